"""Summaries as tables for the terminal. Each fits 80 columns."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from rich.box import SIMPLE_HEAD
from rich.table import Column, Table

from conformer.suites.catalogue import load_problem
from conformer.suites.summary import Comparison, Row

_STATISTICS = ("min", "median", "max", "mean", "deviation")
_SIGNIFICANT = 0.05


def verdict_table(rows: Sequence[Row]) -> Table:
    """One line for each problem, which passes if every run of every method succeeded."""
    table = _table("Validation", ["problem", "verdict", "runs solved (median evaluations)"], 3)
    for problem, group in groupby(rows, lambda row: row.problem):
        methods = list(group)
        passed = all(row.solved == row.runs for row in methods)
        counts = (
            f"{r.method} {r.solved}/{r.runs} ({r.evaluations['median']:,.0f})" for r in methods
        )
        table.add_row(problem, "[green]pass" if passed else "[bold red]FAIL", ", ".join(counts))
    return table


def experiment_tables(rows: Sequence[Row], comparisons: Sequence[Comparison]) -> Iterator[Table]:
    """The tables that apply to these rows."""
    counted = [row for row in rows if row.rules.generations is None]
    fixed = [row for row in rows if row.rules.generations is not None]
    tables = [
        _by_problem(
            "Evaluations to the end of the generation that succeeded",
            ["solved", *_STATISTICS],
            counted,
            _evaluation_lines,
        ),
        _by_problem(
            "Best penalised value above the optimum, and diversity (means)",
            ["solved", "at 10%", "at 50%", "at end", "spheres", "paper"],
            fixed,
            _convergence_lines,
        ),
        _by_problem(
            "Means of one run",
            ["first hit", "generations", "paper", "search s", "model s"],
            rows,
            _cost_lines,
        ),
        _by_problem(
            "Within a budget", ["evaluations", "success", "normalised gap"], rows, _budget_lines
        ),
        _comparison_table(comparisons),
    ]
    return (table for table in tables if table.row_count)


def _evaluation_lines(row: Row) -> Iterator[list[str]]:
    yield [
        row.method,
        f"{row.solved}/{row.runs}",
        *(_number(row.evaluations[s]) for s in _STATISTICS),
    ]
    if row.published:
        yield ["[dim]  paper", "", *(f"[dim]{_number(row.published.get(s))}" for s in _STATISTICS)]


def _convergence_lines(row: Row) -> Iterator[list[str]]:
    optimum, last = load_problem(row.problem).optimum, len(row.line) - 1
    errors = (f"{row.line[i] - optimum:.3g}" for i in (last // 10, last // 2, last))
    spheres = _number(row.spheres, 2), _number(row.published.get("spheres"), 2)
    yield [row.method, f"{row.solved}/{row.runs}", *errors, *spheres]


def _cost_lines(row: Row) -> Iterator[list[str]]:
    generations = _number(row.generations, 1), _number(row.published.get("generations"), 1)
    seconds = _number(row.search_seconds, 3), _number(row.modelling_seconds, 3)
    yield [row.method, _number(row.first_hit), *generations, *seconds]


def _budget_lines(row: Row) -> Iterator[list[str]]:
    for i, at in enumerate(row.at_budgets):
        figures = f"{at.evaluations:,}", f"{at.success_rate:.0%}", f"{at.normalised_gap:.3g}"
        yield ["" if i else row.method, *figures]


def _comparison_table(comparisons: Sequence[Comparison]) -> Table:
    table = _table("t-tests on evaluations", ["problem", "methods", "fewer at 95%", "t", "p"], 3)
    for c in comparisons:
        cells = ["-", "-", "-"]
        if c.t is not None and c.p is not None:
            winner = c.first if c.t < 0 else c.second
            cells = [winner if c.p < _SIGNIFICANT else "-", f"{c.t:.2f}", f"{c.p:.2g}"]
        table.add_row(c.problem, f"{c.first} vs {c.second}", *cells)
    return table


def _by_problem(
    title: str, headers: list[str], rows: Sequence[Row], lines: Callable[[Row], Iterator[list[str]]]
) -> Table:
    """Each problem's name stands on a line of its own, above its methods."""
    table = _table(title, ["", *headers], 1)
    for problem, group in groupby(rows, lambda row: row.problem):
        body = [line for row in group for line in lines(row)]
        if body:
            table.add_row(f"[bold]{problem}")
        for label, *cells in body:
            table.add_row(f"  {label}", *cells)
    return table


def _table(title: str, headers: list[str], text_columns: int) -> Table:
    columns = (
        Column(header, justify="left" if i < text_columns else "right", overflow="fold")
        for i, header in enumerate(headers)
    )
    return Table(*columns, title=title, title_justify="left", box=SIMPLE_HEAD, padding=(0, 1, 0, 0))


def _number(value: float | None, decimals: int = 0) -> str:
    return "-" if value is None else f"{value:,.{decimals}f}"
