"""`conformer optimize` and `conformer resume`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import typer
from rich.table import Column

from conformer.api.options import given
from conformer.cli import options as o
from conformer.cli import terminal
from conformer.errors import InputError

if TYPE_CHECKING:
    from conformer.api.batches import Entry
    from conformer.api.crew import Watcher
    from conformer.cli.progress import Display
    from conformer.search.result import Result

    Work = Callable[[Watcher], Result | list[Entry]]


def optimize(
    context: typer.Context,
    residues: o.Residues = None,
    sequence: o.Sequence = None,
    input: o.Input = None,
    chain: o.Chain = None,
    termini: o.Termini = None,
    disulfide: o.Disulfide = None,
    cyclic: o.Cyclic = False,
    reduced: o.Reduced = False,
    forcefield: o.Forcefield = None,
    solvent: o.Solvent = None,
    surface: o.Surface = None,
    salt: o.Salt = None,
    radii: o.Radii = None,
    steric_scale: o.StericScale = None,
    polar_scale: o.PolarScale = None,
    method: o.Method = None,
    preset: o.Preset = None,
    relax: o.Relax = None,
    max_evals: o.MaxEvals = None,
    target: o.Target = None,
    seed: o.Seed = None,
    start: o.Start = None,
    fix: o.Fix = None,
    distance: o.Distance = None,
    restraints: o.Restraints = None,
    window: o.Window = None,
    top: o.Top = None,
    temperature: o.Temperature = None,
    out: o.NewRunFolder = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint_every: o.CheckpointEvery = None,
) -> None:
    """Search a peptide, given by --residues, --sequence or --input, for its conformers."""
    from conformer.api.batches import start_batch
    from conformer.api.folders import DEFAULT_FOLDER
    from conformer.api.jobs import plan
    from conformer.api.runs import start_run

    options = given(context.params | {"json": None})
    jobs = plan(options)

    def work(watcher: "Watcher") -> "Result | list[Entry]":
        if len(jobs) == 1:
            return start_run(jobs[0], options, watcher, DEFAULT_FOLDER)
        return start_batch(jobs, options, watcher, DEFAULT_FOLDER)

    _watch(work, len(jobs), json)


def resume(
    context: typer.Context,
    folder: o.RunFolder,
    max_evals: o.MaxEvals = None,
    json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint_every: o.CheckpointEvery = None,
) -> None:
    """Go on with an interrupted run, or give a finished one a larger budget."""
    from conformer.api.batches import continue_batch
    from conformer.api.folders import earlier_run_folder
    from conformer.api.runs import continue_run

    options = given(context.params)
    with earlier_run_folder(folder) as (path, state):

        def work(watcher: "Watcher") -> "Result | list[Entry]":
            go_on = continue_batch if "batch" in state else continue_run
            return go_on(path, state, options, watcher)

        _watch(work, len(state.get("batch", [state])), json)


def _watch(work: "Work", records: int, json: bool) -> None:
    """Do `work` with its progress shown, and print how it ended."""
    from conformer.cli.progress import Display

    display = Display(records)
    try:
        with display.shown():
            outcome = work(display)
    except KeyboardInterrupt as interruption:
        if best_so_far := getattr(interruption, "result", None):
            _show_result(best_so_far, display, json)
        terminal.tell(f"Interrupted. {display.how_to_resume()}".strip(), "yellow")
        raise typer.Exit(terminal.INTERRUPTED) from None
    except (OSError, InputError) as error:
        if display.folder is None:
            raise
        terminal.complain(f"{terminal.describe(error)} {display.how_to_resume()}")
        raise typer.Exit(terminal.FAILURE) from None
    show = _show_batch if isinstance(outcome, list) else _show_result
    if not show(outcome, display, json):  # type: ignore[arg-type]
        raise typer.Exit(terminal.FAILURE)


def _show_result(result: "Result", display: "Display", json: bool) -> bool:
    """Print a result, and return whether it is a success."""
    from conformer.report.tables import closing_summary
    from conformer.search.result import run_of

    display.note_once(run_of(result).outcome.notices)
    if json:
        terminal.show_json(result.summary())
    else:
        terminal.out.print(closing_summary(result, display.folder))
    return result.feasible


def _show_batch(entries: "list[Entry]", display: "Display", json: bool) -> bool:
    """Print a line for each record, and return whether all are successes."""
    summaries = [
        {"title": entry.title, "error": terminal.describe(entry.outcome)}
        if isinstance(entry.outcome, Exception)
        else entry.outcome.summary()
        for entry in entries
    ]
    successes = sum(bool(summary.get("feasible")) for summary in summaries)
    if json:
        terminal.show_json(summaries)
        return successes == len(entries)
    table = terminal.table(
        Column("record", overflow="fold"),
        Column("energy", justify="right", no_wrap=True),
        Column("result", overflow="fold"),
    )
    for summary in summaries:
        if "error" in summary:
            cells = ["", summary["error"]]
        else:
            outcome = summary["secondary_structure"] if summary["feasible"] else "infeasible"
            cells = [f"{summary['energy']:.3f}", outcome]
        style = None if summary.get("feasible") else "red"
        table.add_row(*map(terminal.plain, [summary["title"], *cells]), style=style)
    terminal.out.print(table)
    terminal.show(f"{successes} of {len(entries)} records succeeded. Files: {display.folder}")
    return successes == len(entries)
