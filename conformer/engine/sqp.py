"""Local refinement by sequential quadratic programming: SciPy's SLSQP on a scaled problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from conformer.engine.evaluator import BudgetSpent, Evaluator
from conformer.engine.parts import Refinement
from conformer.engine.problem import Array, Candidate, Derivatives, Point, Values
from conformer.engine.ranking import feasibility_rules
from conformer.engine.state import State

_ALL_ROWS_UP_TO = 100
# How far inside a constraint SLSQP aims, in box widths, so that rounding leaves it feasible.
_MARGIN = 1e-12
# An equality with a wider tolerance than this is handed over as a band, to use all of it.
_NARROWEST_BAND = 1e-6
# What SLSQP is told where a function is not finite; its line search then backs off.
_WALL = 1e20


@dataclass(frozen=True)
class SQP:
    """The SQP refiner.

    Attributes
    ----------
    first_step
        The length of the first step, in box widths. It sets the scale of the objective.
    tolerance
        SLSQP's tolerance on the scaled objective and constraints.
    """

    first_step: float = 1.0
    tolerance: float = 1e-14

    def refine(
        self, points: Sequence[Point], allowances: Sequence[int], state: State
    ) -> list[Refinement]:
        return [
            self.descend(state.evaluator, point, allowance)
            for point, allowance in zip(points, allowances, strict=True)
        ]

    def descend(
        self,
        evaluator: Evaluator,
        point: Point,
        allowance: int,
        give_up: Callable[[Point], bool] | None = None,
    ) -> Refinement:
        """Refine an evaluated point, and return the best one met by Deb's rules.

        Every evaluation goes through `evaluator`. `give_up` is asked at each new iterate, before
        its gradient is paid for.
        """
        if point.f == inf or not len(evaluator.problem.box.free):
            return Refinement(point, 0, False)
        budget = evaluator.budget
        evaluator.budget = min(budget, evaluator.count + allowance)
        descent = _Descent(self, evaluator, point, give_up)
        try:
            converged = descent.run()
        except (BudgetSpent, _Abandon):
            converged = False
        finally:
            evaluator.budget = budget
        return Refinement(descent.best, 0, converged and descent.best.feasible)


class _Abandon(Exception):
    """The descent cannot or need not go on."""


class _Rechoose(Exception):
    """The most violated inequality is not in the working set."""


class _Descent:
    """One refinement. SLSQP's variables are the offsets from its start, in box widths."""

    def __init__(
        self,
        settings: SQP,
        evaluator: Evaluator,
        point: Point,
        give_up: Callable[[Point], bool] | None,
    ) -> None:
        self.settings = settings
        self.evaluator = evaluator
        self.problem = evaluator.problem
        self.box = self.problem.box
        self.width = self.box.width[self.box.free]
        self.give_up = give_up
        self.best = self.point = point

    def run(self) -> bool:
        while True:
            try:
                return self._solve()
            except _Rechoose:
                continue

    def _solve(self) -> bool:
        from scipy.optimize import Bounds, minimize

        self._begin()
        box, origin = self.box, self.origin.x
        lower = np.where(box.periodic, -inf, (box.lower - origin) / box.scale)[box.free]
        upper = np.where(box.periodic, inf, (box.upper - origin) / box.scale)[box.free]
        constraints = [
            {
                "type": kind,
                "fun": lambda u, part=part: self._scaled_values(u)[part],
                "jac": lambda u, part=part: self._scaled_jacobian(u)[part],
            }
            for kind, part in self.parts.items()
            if part.stop > part.start
        ]
        result = minimize(
            lambda u: self._scaled_values(u)[0],
            np.zeros(len(self.width)),
            jac=lambda u: self._scaled_jacobian(u)[0].copy(),
            method="SLSQP",
            bounds=Bounds(lower, upper),
            constraints=constraints,
            options={"ftol": self.settings.tolerance, "maxiter": 100 + 20 * len(self.width)},
        )
        # Status 8, a direction that does not descend, is how SLSQP ends at the limit of rounding.
        return result.status in (0, 8)

    def _begin(self) -> None:
        """Choose the working set and the scales at the current point.

        SLSQP gets one vector ``factor * (raw[source] - aim)`` from ``raw = (f, g[rows], h)``: the
        objective, then the rows that must not be negative, then those that must be zero.
        """
        self.origin, self.values = self.evaluator.inspect(Candidate(self.point.x, *self.point[5:7]))
        self.point = self.origin
        g, h = self.values.g, self.values.h
        self.rows = np.arange(len(g))
        kept = max(2 * len(self.width), 40)
        if len(g) > max(_ALL_ROWS_UP_TO, kept):
            self.rows = np.sort(np.argpartition(g, -kept)[-kept:])
        jacobian = self._jacobian()
        norms = np.linalg.norm(jacobian, axis=1)
        norms[norms < 1e-100] = 1.0

        band = self.problem.equality_tolerance
        g_rows = np.arange(1, 1 + len(self.rows))
        h_rows = np.arange(len(h)) + 1 + len(self.rows)
        g_aim = np.minimum(0.0, self.problem.inequality_tolerance - _MARGIN * norms[g_rows])
        blocks = [([0], [self.values.f], self.settings.first_step), (g_rows, g_aim, -1.0)]
        # SLSQP corrupts memory when given more equalities than variables, and fails on dependent
        # ones. As bands they are harmless.
        if len(h) and band <= _NARROWEST_BAND and np.linalg.matrix_rank(jacobian[h_rows]) == len(h):
            blocks.append((h_rows, np.zeros(len(h)), 1.0))
            exact = len(h)
        else:
            edge = band - np.minimum(_MARGIN * norms[h_rows], band / 2)
            blocks += [(h_rows, edge, -1.0), (h_rows, -edge, 1.0)]
            exact = 0
        self.source = np.concatenate([rows for rows, _, _ in blocks])
        self.aim = np.concatenate([aim for _, aim, _ in blocks])
        self.factor = np.concatenate([sign / norms[rows] for rows, _, sign in blocks])
        total = len(self.source)
        self.parts = {"ineq": slice(1, total - exact), "eq": slice(total - exact, total)}
        self.position = np.zeros(len(self.width)).tobytes()
        self.scaled = self._scale_values()
        self.scaled_jacobian: Array | None = self.factor[:, None] * jacobian[self.source]

    def _scaled_values(self, u: Array) -> Array:
        position = u.tobytes()
        if position != self.position:
            if not np.isfinite(u).all():
                raise _Abandon
            x = self.origin.x.copy()
            x[self.box.free] += u * self.width
            candidate = Candidate(self.box.confine(x), self.origin.detail, self.origin.tag)
            self.point, self.values = self.evaluator.inspect(candidate)
            self.best = min(self.best, self.point, key=feasibility_rules)
            self.position, self.scaled, self.scaled_jacobian = position, self._scale_values(), None
        return self.scaled

    def _scaled_jacobian(self, u: Array) -> Array:
        self._scaled_values(u)
        if self.scaled_jacobian is None:
            if self.point.f == inf or (self.give_up is not None and self.give_up(self.point)):
                raise _Abandon
            g = self.values.g
            if len(self.rows) < len(g) and g.max() > max(g[self.rows].max(), 0.0):
                raise _Rechoose
            self.scaled_jacobian = self.factor[:, None] * self._jacobian()[self.source]
        return self.scaled_jacobian

    def _scale_values(self) -> Array:
        if self.point.f == inf:
            return np.concatenate(([_WALL], np.zeros(len(self.source) - 1)))
        values: Values = self.values
        raw = np.concatenate(([values.f], values.g[self.rows], values.h))
        return self.factor * np.maximum(raw[self.source] - self.aim, -_WALL)

    def _jacobian(self) -> Array:
        """The gradients of ``(f, g[rows], h)`` with respect to SLSQP's variables."""
        gradients: Derivatives = self.evaluator.differentiate(self.point, self.values, self.rows)
        jacobian = np.concatenate(([gradients.f], gradients.g, gradients.h))[:, self.box.free]
        if not np.isfinite(jacobian).all():
            raise _Abandon
        return jacobian * self.width
