"""The refiner of `auto`: SQP to convergence, cut short where it would learn nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from conformer.engine.evaluator import Evaluator
from conformer.engine.jumps import JumpDetector, region_before_jump
from conformer.engine.parts import Refinement
from conformer.engine.problem import Box, Point
from conformer.engine.ranking import feasibility_rules
from conformer.engine.sqp import SQP
from conformer.engine.state import State

# In box widths.
BASIN_RADIUS = 0.02
_REMEMBERED = 400
_MOST_JUMPS = 3
_POLISHES = 8
# Now and then a descent may enter a known basin, in case the first one there stopped short.
_SECOND_OPINION_EVERY = 7
# Columns of the table of basins, after the n coordinates.
_VIOLATION, _F, _VISITS = -3, -2, -1


def stalls(state: State) -> int:
    """How many tries have found nothing better than what was known."""
    return int(state.memory.get("auto.stalls", 0))


def count_stall(state: State, stalled: bool) -> None:
    state.memory["auto.stalls"] = np.array(stalls(state) + stalled)


def in_known_basin(point: Point, state: State) -> bool:
    """Whether `point` is near the start or end of a descent that did at least as well.

    Each such answer shrinks that neighbourhood, so that a minimum next to a known one is not
    hidden for ever.
    """
    table = state.memory.get("auto.basins")
    if table is None:
        return False
    distances = state.box.distance(table[:, :_VIOLATION], point.x)
    for row in np.flatnonzero(distances * np.sqrt(table[:, _VISITS]) <= BASIN_RADIUS):
        if (table[row, _VIOLATION], table[row, _F]) <= feasibility_rules(point):
            table[row, _VISITS] += 1
            return True
    return False


def remember_basin(start: Point, end: Point, state: State) -> None:
    rows = np.array([[*point.x, end.violation, end.f, 1.0] for point in (start, end)])
    table = np.vstack([rows, state.memory.get("auto.basins", rows[:0])])
    # The better half stays for good, and the rest make way for newer ones.
    if len(table) > _REMEMBERED:
        order = np.lexsort((table[:, _F], table[:, _VIOLATION]))
        table = np.delete(table, np.sort(order[_REMEMBERED // 2 :])[-len(rows) :], axis=0)
    state.memory["auto.basins"] = table


@dataclass(frozen=True)
class WatchedSQP:
    """Descends, goes on beside any jump in the objective, and polishes a new best point.

    ``state.memory["auto.unfinished"]`` says whether it ran out of allowance at a new best point.
    Points with one of the `local_tags` get a short first step, which keeps them in their basin.
    """

    local_tags: tuple[int, ...] = ()

    def refine(
        self, points: Sequence[Point], allowances: Sequence[int], state: State
    ) -> list[Refinement]:
        ends = []
        for point, allowance in zip(points, allowances, strict=True):
            end = Refinement(point, 0, False)
            with state.evaluator.allowing(allowance):
                end = self._descend(point, allowance, state)
            ends.append(end)
        return ends

    def _descend(self, start: Point, allowance: int, state: State) -> Refinement:
        evaluator = state.evaluator
        rival = _best_end(state)
        first_step = 0.05 if start.tag in self.local_tags else 1.0
        sqp = SQP(first_step, corrects=state.problem.derivatives is None)
        end, origin, region = Refinement(start, 0, False), start, state.box
        for _ in range(1 + _MOST_JUMPS):
            watch = _Watch(origin, rival, state)
            end = _better(sqp.descend(evaluator, origin, allowance, watch, region), end)
            if watch.jumps.found is None:
                break
            origin, beyond = watch.jumps.found
            region = region_before_jump(evaluator, origin, beyond, region)
        improved = _improves(end.point, rival)
        if improved and end.point.feasible:
            end = _polish(end, allowance, region, evaluator)
        count_stall(state, not improved)
        state.memory["auto.unfinished"] = np.array(improved and not evaluator.remaining)
        remember_basin(start, end.point, state)
        return end


def _polish(end: Refinement, allowance: int, region: Box, evaluator: Evaluator) -> Refinement:
    """Descend again with fresh scales and a thin margin, while that gains anything."""
    sqp = SQP(first_step=0.1, margin=1e-14, tolerance=1e-16)
    for _ in range(_POLISHES):
        before = end.point.f
        end = _better(end, sqp.descend(evaluator, end.point, allowance, None, region))
        if before - end.point.f <= 1e-9 * abs(before):
            break
    # A root has an infinite slope at zero, which swamps the others until its variable is pinned.
    x = end.point.x
    pinned = ~region.periodic & (
        np.minimum(x - region.lower, region.upper - x) <= 1e-12 * region.width
    )
    if pinned.all() or not pinned[region.free].any():
        return end
    face = Box(
        np.where(pinned, x, region.lower), np.where(pinned, x, region.upper), region.periodic
    )
    return _better(end, sqp.descend(evaluator, end.point, allowance, None, face))


class _Watch:
    """Ends a descent that enters a known basin, settles above the best, or meets a jump."""

    def __init__(self, start: Point, rival: tuple[float, float], state: State) -> None:
        self.path = [start]
        self.rival = rival
        self.state = state
        self.is_second_opinion = (stalls(state) + 1) % _SECOND_OPINION_EVERY == 0
        self.jumps = JumpDetector(state.box)

    def __call__(self, point: Point, moved: bool) -> bool:
        if not moved:
            last = self.path[-1]
            return (self.rival[0] > 0 or last.f < self.rival[1]) and self.jumps.notice(last, point)
        self.path.append(point)
        if self._is_hopeless() or self._is_stuck():
            return True
        return not self.is_second_opinion and in_known_basin(point, self.state)

    def _is_hopeless(self) -> bool:
        """The last moves were short and changed f by a small share of its excess over the best."""
        if self.rival[0] > 0 or len(self.path) < 4:
            return False
        recent = self.path[-3:]
        f = [point.f for point in recent]
        settled = max(f) - min(f) < 0.01 * (min(f) - self.rival[1])
        return settled and self._span(recent) < 0.01

    def _is_stuck(self) -> bool:
        """It is infeasible and has gone nowhere for several moves."""
        recent = self.path[-5:]
        violations = [point.violation for point in recent]
        flat = len(recent) == 5 and min(violations) > 0.99 * max(violations)
        return flat and self._span(recent) < 0.01

    def _span(self, points: list[Point]) -> float:
        return self.state.box.distance(np.array([p.x for p in points]), points[-1].x).max()


def _best_end(state: State) -> tuple[float, float]:
    table = state.memory.get("auto.basins")
    return (inf, inf) if table is None else min(map(tuple, table[:, _VIOLATION:_VISITS].tolist()))


def _improves(point: Point, rival: tuple[float, float]) -> bool:
    violation, f = rival
    if violation > 0:
        return point.violation < 0.99 * violation
    return point.feasible and point.f < f - 1e-13 * abs(f)


def _better(a: Refinement, b: Refinement) -> Refinement:
    return min(a, b, key=lambda end: feasibility_rules(end.point))
