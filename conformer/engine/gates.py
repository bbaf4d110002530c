"""Gates, which decide whether a point is worth refining.

Each paper's rule is a plain function of a point's neighbours, given as offsets (k, n) from it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from conformer.engine.archive import Records
from conformer.engine.problem import Array, Point
from conformer.engine.state import State
from conformer.engine.svm import decision_value

# Gives the neighbours' offsets and whether each is feasible. It is a call, because some answers
# do not depend on the neighbours.
Neighbourhood = Callable[[], tuple[Array, Array]]


def fsm_active(feasible: bool, neighbourhood: Neighbourhood) -> bool:
    """FSM-ac (FSM paper, Algorithm 3): refine near the boundary of the feasible region."""
    offsets, classes = neighbourhood()
    if _mixed(classes):
        decision = decision_value(offsets, classes)
        return abs(decision) <= 1 or (decision > 0) != feasible
    return bool(classes.all()) != feasible


def fsm_inactive(feasible: bool, neighbourhood: Neighbourhood) -> bool:
    """FSM-ic (Algorithm 4): refine feasible points, but for those in the margin's feasible half.

    The test is read as ``(D >= 1 or D <= 0) and x is feasible``, as in the paper's text.
    """
    if not feasible:
        return False
    offsets, classes = neighbourhood()
    return not (_mixed(classes) and 0 < decision_value(offsets, classes) < 1)


def fsm_general(feasible: bool, neighbourhood: Neighbourhood) -> bool:
    """FSM (Algorithm 5): refine everywhere but deep in the infeasible region.

    A feasible point passes on every branch, since it is misclassified wherever ``D < -1``.
    """
    if feasible:
        return True
    offsets, classes = neighbourhood()
    if _mixed(classes):
        return decision_value(offsets, classes) >= -1
    return bool(classes.all())


def zero_crossing(offsets: Array, h: Array) -> bool:
    """Whether the point lies in the margin between neighbours with h > 0 and the rest."""
    return _mixed(h > 0) and abs(decision_value(offsets, h > 0)) <= 1


def derivative_sign(offsets: Array, slopes: Array) -> bool:
    """Whether the point lies where each partial derivative of h changes sign; `slopes` is (k, n).

    This is Figure 1 of the derivative-sign paper, except that a derivative with one sign throughout
    rules the point out, as the text says. One that is zero throughout is of a variable that h does
    not depend on, and is skipped. Negating h swaps the classes and changes nothing.
    """
    varying = slopes.T[slopes.any(axis=0)]
    if not len(varying) or not all(_mixed(signs[signs != 0] > 0) for signs in varying):
        return False
    return all(
        abs(decision_value(offsets[signs != 0], signs[signs != 0] > 0)) <= 1 for signs in varying
    )


@dataclass(frozen=True)
class Constant:
    """Refine every point (the simple memetic algorithm, Algorithm 1) or none (a plain GA)."""

    refine: bool

    def admit(self, points: Sequence[Point], state: State) -> list[bool]:
        return [self.refine] * len(points)


@dataclass(frozen=True)
class FeasibilityGate:
    """One of the three FSM rules on k = 2n neighbours. All points pass until one is feasible."""

    rule: Callable[[bool, Neighbourhood], bool] = fsm_general

    def admit(self, points: Sequence[Point], state: State) -> list[bool]:
        if not state.evaluator.found_feasible:
            return [True] * len(points)
        return [self._assess(point, state) for point in points]

    def _assess(self, point: Point, state: State) -> bool:
        def neighbourhood() -> tuple[Array, Array]:
            near = _neighbours(point, state)
            return near.x, near.violation == 0

        return self.rule(point.feasible, neighbourhood)


@dataclass(frozen=True)
class ZeroCrossingGate:
    """Refine a point near the zero of any equality. Without equalities every point passes."""

    def admit(self, points: Sequence[Point], state: State) -> list[bool]:
        return [not len(p.h) or self._assess(_neighbours(p, state)) for p in points]

    def _assess(self, near: Records) -> bool:
        return any(zero_crossing(near.x, h) for h in near.h.T)


@dataclass(frozen=True)
class DerivativeSignGate:
    """Refine a point near where any equality touches zero. It needs `Method.with_slopes`."""

    def admit(self, points: Sequence[Point], state: State) -> list[bool]:
        return [not len(p.h) or self._assess(_neighbours(p, state)) for p in points]

    def _assess(self, near: Records) -> bool:
        return any(derivative_sign(near.x, slopes) for slopes in near.slopes.swapaxes(0, 1))


def _neighbours(point: Point, state: State) -> Records:
    return state.archive.neighbours(point.x, 2 * state.box.size)


def _mixed(classes: Array) -> bool:
    return bool(classes.any() and not classes.all())
