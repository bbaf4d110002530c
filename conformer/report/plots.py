"""The report's charts as image files."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conformer.checks import choose
from conformer.report.charts import BLUE, ORANGE, Bars, Plot, charts
from conformer.search.result import Result
from conformer.search.staging import staged

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOT_FORMATS = ("png", "svg")
MARKS: dict[str, dict[str, Any]] = {
    "steps": {"drawstyle": "steps-post"},
    "dots": {"linestyle": "", "marker": "o", "markeredgecolor": "white"},
    "specks": {"linestyle": "", "marker": ".", "markeredgewidth": 0, "alpha": 0.5},
}


def save_plots(folder: str | PathLike[str], result: Result, format: str = "png") -> list[Path]:
    """Write each chart of the report into `folder`, as "png" or "svg", and return the paths."""
    suffix = choose("plot format", format, PLOT_FORMATS)
    from matplotlib.figure import Figure  # Slow to import, and a run does not need it.

    paths = []
    with staged(folder) as stage:
        for name, chart in charts(result).items():
            figure = Figure(figsize=(5, 4), layout="constrained")
            axes = figure.add_subplot()
            axes.set_title(chart.title, loc="left")
            if isinstance(chart, Bars):
                _draw_bars(axes, chart)
            else:
                _draw_plot(axes, chart)
            paths.append(Path(folder, f"{name}.{suffix}"))
            figure.savefig(stage(paths[-1].name), dpi=200)
    return paths


def _draw_bars(axes: "Axes", chart: Bars) -> None:
    values = list(chart.values.values())
    colours = [ORANGE if value < 0 else BLUE for value in values]
    bars = axes.barh(list(chart.values), values, height=0.6, color=colours)
    axes.bar_label(bars, [f"{value:,.{chart.decimals}f}" for value in values], padding=3)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.margins(x=0.3)
    axes.invert_yaxis()
    axes.set_xlabel(chart.unit)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_plot(axes: "Axes", chart: Plot) -> None:
    for series in chart.series:
        axes.plot(series.x, series.y, color=series.colour, label=series.label, **MARKS[series.mark])
    axes.set(xlim=chart.x.limits, ylim=chart.y.limits, xlabel=chart.x.label, ylabel=chart.y.label)
    for axis, wanted in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        if wanted.ticks:
            axis.set_ticks(wanted.ticks)
    axes.grid(alpha=0.3)
    axes.figure.legend(loc="outside lower center", ncols=len(chart.series), frameon=False)
