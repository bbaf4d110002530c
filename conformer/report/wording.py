"""The phrases and table cells that the terminal and the HTML report share."""

from conformer.search.result import Conformer, Result, run_of
from conformer.search.verdict import quantity, target

CONFORMER_COLUMNS = ("#", "energy", "ΔE", "weight", "found", "Rg (Å)", "DSSP")
RESTRAINT_COLUMNS = ("restraint", "target", "final", "met")
DSSP_KINDS = {
    **dict.fromkeys("HGI", "helix"),
    **dict.fromkeys("EB", "strand"),
    **dict.fromkeys("TS", "turn"),
    "C": "coil",
}


def conformer_cells(conformer: Conformer) -> tuple[str, ...]:
    """The numbers of one row under `CONFORMER_COLUMNS`. The DSSP letters follow them."""
    return (
        str(conformer.rank),
        f"{conformer.energy:.3f}",
        f"{conformer.relative_energy:.3f}",
        f"{conformer.weight:.1%}",
        str(conformer.times_found),
        f"{conformer.radius_of_gyration:.2f}",
    )


def restraint_rows(result: Result) -> list[tuple[str, ...]]:
    """The rows under `RESTRAINT_COLUMNS`, for the best conformer."""
    return [
        (r.label, target(r), quantity(r, r.value), "yes" if r.met else "NO")
        for r in result.best.restraints
    ]


def counted(number: int, noun: str) -> str:
    """Spell a count, as in "1 conformer" and "1,200 conformers"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def ensemble_extent(result: Result) -> str:
    """Say how many conformers there are, and what bounds them."""
    conformers = counted(len(result.conformers), "conformer")
    if not result.feasible:
        return "the least violating structure"
    if run_of(result).settings.top:
        return f"the lowest {conformers.removeprefix('1 ')}"
    return f"{conformers} within {run_of(result).settings.window:g} kcal/mol"


def weights_caveat(result: Result) -> str:
    """Say what the weights mean."""
    return f"Boltzmann weights at {run_of(result).settings.temperature:g} K, which ignore entropy."


def problem_size(result: Result) -> str:
    """Say how large the problem was."""
    outcome = run_of(result).outcome
    return f"{counted(outcome.variables, 'variable')}, {counted(outcome.constraints, 'constraint')}"
