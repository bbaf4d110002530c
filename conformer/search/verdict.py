"""How far the result of a search can be trusted, in words."""

from dataclasses import dataclass
from typing import Literal

from conformer.search.outcome import Minimum, Outcome, Reading

LONGER = 4  # How many times the work done to advise for a longer search.
WORST_SHOWN = 5


@dataclass(frozen=True)
class Verdict:
    """A sentence or two, and their tone."""

    mood: Literal["confirmed", "doubtful", "infeasible"]
    text: str


def verdict(outcome: Outcome) -> Verdict:
    """Say how often the best was found independently, and what to do if that was at most once."""
    finds, starts = outcome.independent_finds, outcome.starts
    budget = int(float(f"{max(LONGER * outcome.evaluations, 10_000):.1e}"))
    longer = f"search longer with --max-evals {budget}"
    opening = {
        "interrupted": "The search was interrupted. ",
        "target": "The search stopped at its target energy. ",
    }.get(outcome.stop, "")
    if outcome.stop == "interrupted":
        longer = "resume the search"
    elif outcome.stop == "target":
        longer = "search without --target"

    best = outcome.minima[0]
    if not best.feasible:
        restrained = any(not reading.met for reading in best.restraints)
        remedy = f"Loosen the restraints that conflict, or {longer}" if restrained else longer
        return Verdict(
            "infeasible",
            f"{opening}No structure met every constraint: this is the least violating one. "
            f"{remedy[0].upper()}{remedy[1:]}.",
        )
    if finds > 1:
        return Verdict(
            "confirmed", f"{opening}{finds} of {starts} independent starts reached the best energy."
        )
    found = f"Only 1 of {starts} independent starts reached the best energy"
    if not finds:
        found = (
            f"The best energy comes from merging {starts} starts, of which none reached it alone"
        )
    if starts <= 1:
        found = "The best energy comes from a single start"
    return Verdict("doubtful", f"{opening}{found}, so lower ones may exist: {longer}.")


def worst_offenders(minimum: Minimum) -> list[str]:
    """The restraints that a structure misses most, and then its worst clashes."""
    missed = sorted((r for r in minimum.restraints if not r.met), key=lambda r: -r.excess)
    return [
        *(
            f"{reading.label} is {quantity(reading, reading.value)}, not {target(reading)}"
            for reading in missed[:WORST_SHOWN]
        ),
        *minimum.clashes[:WORST_SHOWN],
    ]


def quantity(reading: Reading, value: float) -> str:
    """Spell `value` in the unit of a restraint."""
    return f"{value:.1f}°" if reading.unit == "degree" else f"{value:.3f} Å"


def target(reading: Reading) -> str:
    """Spell what a restraint asks for."""
    upper = quantity(reading, reading.upper)
    if reading.lower == reading.upper:
        return upper
    return f"{quantity(reading, reading.lower)} to {upper}"
