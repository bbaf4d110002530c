"""`conformer export` and `conformer report`."""

from conformer.cli import options as o
from conformer.cli import terminal


def export(
    folder: o.RunFolder,
    format: o.Format = "pdb",
    top: o.Top = None,
    out: o.ExportFolder = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write the ensemble of a run in another format."""
    from conformer.api.runs import load
    from conformer.search.export import export_ensemble, export_files

    result, out = load(folder), out or folder / "export"
    if not overwrite:
        o.refuse_to_replace(out / name for name in export_files(result, format, top))
    for path in export_ensemble(out, result, format, top):
        terminal.show(path)


def report(folder: o.RunFolder, plots: o.Plots = None) -> None:
    """Summarise a run, and write its report.html again."""
    from conformer.api.runs import load
    from conformer.report import REPORT, save_plots, write_report
    from conformer.report.tables import closing_summary

    result = load(folder)
    paths = [] if plots is None else save_plots(folder / "plots", result, plots)
    write_report(folder / REPORT, result)
    terminal.out.print(closing_summary(result, folder))
    for path in (folder / REPORT, *paths):
        terminal.show(f"Wrote {path}")
