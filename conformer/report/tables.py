"""A result for the terminal. Every cell is a `Text`, so that Rich reads no markup in it."""

from os import PathLike

from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from conformer.report import wording
from conformer.sanitise import one_line
from conformer.search.result import Result, run_of
from conformer.search.verdict import verdict, worst_offenders

MOOD_STYLES = {"confirmed": "green", "doubtful": "yellow", "infeasible": "bold red"}
DSSP_STYLES = {"helix": "magenta", "strand": "yellow", "turn": "cyan", "coil": "dim"}
CONFORMERS_SHOWN = 5


def closing_summary(result: Result, folder: str | PathLike[str] | None = None) -> RenderableType:
    """What a run ends with: its figures, lowest conformers, restraints, verdict and folder."""
    parts: list[RenderableType] = [Text(result.title, "bold"), _figures(result, folder), Text()]
    if len(result.conformers) > 1:
        caveat = Text(wording.weights_caveat(result), "dim")
        parts += [_conformer_table(result), caveat, Text()]
    if result.best.restraints:
        parts += [_restraint_table(result), Text()]
    word = verdict(run_of(result).outcome)
    parts.append(Text(word.text, MOOD_STYLES[word.mood]))
    parts += [Text(f"  {line}") for line in worst_offenders(run_of(result).outcome.minima[0])]
    return Group(*parts)


def _figures(result: Result, folder: str | PathLike[str] | None) -> Table:
    outcome = run_of(result).outcome
    energy = Text(f"{result.best.energy:.3f} kcal/mol", "bold")
    if not result.feasible:
        energy.append(" (infeasible)", MOOD_STYLES["infeasible"])
    rows: dict[str, str | Text] = {
        "Energy": energy,
        "Secondary structure": _dssp(result.best.secondary_structure),
        "Ensemble": wording.ensemble_extent(result),
        "Problem": wording.problem_size(result),
        "Evaluations": f"{outcome.evaluations:,} in {run_of(result).seconds:.1f} s "
        f"(best after {outcome.evaluations_to_best:,})",
        "Gate": f"{outcome.gate}: spared {outcome.spared:,} of "
        f"{wording.counted(outcome.assessed, 'candidate')}, refined {outcome.refined:,}",
    }
    if outcome.model_steps:
        steps = wording.counted(outcome.model_steps, "step")
        rows["CQA"] = f"{steps}, {outcome.model_steps_accepted:,} accepted"
    rows["Seed"] = str(result.seed)
    if folder is not None:
        rows["Files"] = f"{one_line(str(folder))} (best.pdb, ensemble.pdb, report.html and more)"
    table = Table.grid(Column(style="dim", no_wrap=True), Column(overflow="fold"), padding=(0, 2))
    for name, value in rows.items():
        table.add_row(name, Text.assemble(value))
    return table


def _conformer_table(result: Result) -> Table:
    table = _table(wording.CONFORMER_COLUMNS, words="DSSP")
    for conformer in result.conformers[:CONFORMERS_SHOWN]:
        cells = map(Text, wording.conformer_cells(conformer))
        table.add_row(*cells, _dssp(conformer.secondary_structure))
    return table


def _restraint_table(result: Result) -> Table:
    table = _table(wording.RESTRAINT_COLUMNS, words="restraint")
    for reading, row in zip(result.best.restraints, wording.restraint_rows(result), strict=True):
        table.add_row(*map(Text, row), style=None if reading.met else "red")
    return table


def _table(names: tuple[str, ...], words: str) -> Table:
    """A table of numbers, except for the column named `words`."""
    columns = [
        Column(name, overflow="fold")
        if name == words
        else Column(name, justify="right", no_wrap=True)
        for name in names
    ]
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _dssp(letters: str) -> Text:
    return Text.assemble(*((letter, DSSP_STYLES[wording.DSSP_KINDS[letter]]) for letter in letters))
