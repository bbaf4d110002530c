"""The last step of a search: converge the minima that belong in the ensemble."""

import math
from typing import NamedTuple

from conformer.energy.minimiser import End, Goal, Verdict
from conformer.peptide.geometry import Floats
from conformer.search.outcome import Minimum
from conformer.search.problem import TorsionProblem
from conformer.search.refinement import Refiner

TOLERANCE = 1e-6
_ALLOWANCE = 1000


class Draft(NamedTuple):
    """A (3, atoms) structure at or near a minimum."""

    x: Floats
    energy: float
    violation: float
    times_found: int


class Polished(NamedTuple):
    """The feasible minima by rising energy, or else the least violating structure."""

    minima: tuple[Minimum, ...]
    evaluations: int = 0
    evaluations_to_first: int = 0
    notices: tuple[str, ...] = ()


def polish(refiner: Refiner, drafts: list[Draft], budget: int) -> Polished:
    """Minimise the drafts in order while the budget lasts, and drop those that do not converge."""
    done: list[tuple[Draft, int]] = []
    fallback, spent, pending, converged = drafts[0], 0, drafts, 0
    while pending and spent < budget:
        size = max((budget - spent) // _ALLOWANCE, 1)
        wave, pending = pending[:size], pending[size:]
        goal = Goal(refiner.settings.relax, TOLERANCE, min(_ALLOWANCE, budget - spent))
        ends: list[End] = refiner.run_tasks([(draft.x, goal) for draft in wave])
        for draft, end in zip(wave, ends, strict=True):
            end = refiner.hand_over(end, goal.allowance)
            spent += end.evaluations
            moved = Draft(end.x, end.energy, refiner.violation(end), draft.times_found)
            if math.isfinite(end.energy) and _rank(moved) < _rank(fallback):
                fallback = moved
            if end.verdict == Verdict.CONVERGED and math.isfinite(end.energy):
                converged += 1
                done += [] if moved.violation else [(moved, spent)]
    done.sort(key=lambda pair: pair[0].energy)
    notices = []
    if not done or fallback.energy < done[0][0].energy - 0.05:
        done.insert(0, (fallback, spent))
        if not fallback.violation:
            notices.append("The best structure has not converged to a minimum: raise the budget.")
    elif converged < len(drafts):
        notices.append(
            f"{len(drafts) - converged} more minima were seen, but did not converge within "
            "the budget and are left out."
        )
    minima = tuple(describe(refiner.problem, draft) for draft, _ in done)
    return Polished(minima, spent, done[0][1], tuple(notices))


def _rank(draft: Draft) -> tuple[float, float]:
    return draft.violation, draft.energy


def describe(problem: TorsionProblem, draft: Draft) -> Minimum:
    coordinates = draft.x.T.copy()
    terms = problem.model.terms(coordinates, draft.energy)
    return Minimum(
        coordinates=coordinates,
        energy=sum(terms.values()),
        terms=terms,
        feasible=not draft.violation,
        times_found=draft.times_found,
        restraints=problem.conditions.readings(coordinates),
        clashes=tuple(
            map(str, problem.model.sterics.clashes(coordinates) if draft.violation else ())
        ),
    )
