"""Local refinement by sequential quadratic programming: SciPy's SLSQP on a scaled problem."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf

import numpy as np

from conformer.engine.correction import Iterate, correct
from conformer.engine.evaluator import Evaluator
from conformer.engine.parts import Refinement
from conformer.engine.problem import Array, Box, Point
from conformer.engine.ranking import feasibility_rules
from conformer.engine.scaling import Scaling, working_set
from conformer.engine.state import State

# How far from the bounds a descent keeps, in box widths, once it found a function undefined there.
_INSET = 1e-9
# A move shorter than this, in box widths, is rounding noise.
_STANDSTILL = 1e-13
# SLSQP is started afresh after this many points in a row that its line search turned down, with no
# full step between them: its penalties or its Hessian have gone wrong.
_PATIENCE = 8
# A descent that ends this near to feasibility, in box widths, tries again with a wider margin.
_NEAR_MISS = 1e-6
_RETRIES = 2
_MOST_STARTS = 200

# Told of each point that a descent tries, and whether SLSQP moved there. True ends the descent.
Observer = Callable[[Point, bool], bool]


@dataclass(frozen=True)
class SQP:
    """The SQP refiner.

    Attributes
    ----------
    first_step
        The length of the first step, in box widths. It sets the scale of the objective.
    tolerance
        SLSQP's tolerance on the scaled objective and constraints.
    margin
        How far inside the constraints it aims, in box widths, so that it ends feasible. An
        inequality tolerance above zero serves as the margin instead.
    corrects
        Whether to try `correct` before paying for a gradient near a solution.
    """

    first_step: float = 1.0
    margin: float = 1e-11
    tolerance: float = 1e-14
    corrects: bool = False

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
        observer: Observer | None = None,
        region: Box | None = None,
    ) -> Refinement:
        """Refine an evaluated point, and return the best one met by Deb's rules.

        Every evaluation goes through `evaluator`. `observer` hears of a move before its gradient
        is paid for. `region` narrows the problem's bounds.
        """
        if point.f == inf or not len(evaluator.problem.box.free):
            return Refinement(point, 0, False)
        descent = _Descent(self, evaluator, point, observer, region or evaluator.problem.box)
        converged = False
        with evaluator.allowing(allowance), suppress(_Abandon):
            converged = descent.run()
        return Refinement(descent.best, 0, converged and descent.best.feasible)


class _Abandon(Exception):
    """The descent cannot or need not go on."""


class _Restart(Exception):
    """SLSQP needs a new working set or a fresh start."""


class _Standstill(Exception):
    """SLSQP has stopped moving."""


class _Descent:
    """One refinement. SLSQP's variables are offsets from its start, in box widths, and slacks."""

    def __init__(
        self,
        settings: SQP,
        evaluator: Evaluator,
        point: Point,
        observer: Observer | None,
        region: Box,
    ) -> None:
        self.settings = settings
        self.evaluator = evaluator
        self.observer = observer
        self.region = region
        self.box = evaluator.problem.box
        self.width = self.box.width[self.box.free]
        self.size = len(self.width)
        self.best = self.point = point

    def run(self) -> bool:
        """Start SLSQP as often as it needs; whether it converged."""
        first_step, retries = self.settings.first_step, 0
        for attempt in range(_MOST_STARTS):
            restart = False
            try:
                self._begin(first_step, retries)
                if self.scaling.overdetermined and not attempt and not self.point.feasible:
                    self._fit_equalities()
                    self._begin(first_step, retries)
                converged = self._solve()
            except _Standstill:
                converged = True
            except _Restart:
                converged = restart = True
            travelled = self.box.distance(self.point.x, self.origin.x)
            first_step = min(self.settings.first_step, max(travelled, 1e-2))
            if restart and travelled > 1e3 * _STANDSTILL:
                continue
            if retries == _RETRIES or not self._is_near_miss():
                return converged
            retries += 1
        return False

    def _begin(self, first_step: float, retries: int) -> None:
        """Choose the working set and the scales at the current point."""
        problem = self.evaluator.problem
        self.origin, self.values = self.evaluator.inspect(self.point.moved_to(self.point.x))
        self.point = self.previous = self.origin
        self.trials = self.setbacks = 0
        rows = working_set(self.values.g, self.size)
        jacobian = self._jacobian(rows)
        margin = self.settings.margin * 100**retries
        margins = margin if retries or not problem.inequality_tolerance else 0.0, margin
        self.scaling = Scaling(problem, rows, self.values, jacobian, first_step, margins)
        self.position = np.zeros(self.size).tobytes()
        self.scaled = self.scaling.values(self.values)
        self.scaled_jacobian: Array | None = self.scaling.jacobian(jacobian)

    def _offset_limits(self) -> Array:
        limits = (np.array([self.region.lower, self.region.upper]) - self.origin.x) / self.box.scale
        return np.where(self.region.periodic, [[-inf], [inf]], limits)[:, self.box.free]

    def _fit_equalities(self) -> None:
        """Move to a least-squares solution of the equalities, for SLSQP to start from."""
        from scipy.optimize import least_squares

        rows = self.scaling.equalities

        def residuals(u: Array) -> Array:
            self._move_to(u)
            return self.scaled[rows] if self.point.f < inf else np.full_like(self.scaled[rows], 1e6)

        def jacobian(u: Array) -> Array:
            self._move_to(u)
            return self.scaling.jacobian(self._jacobian(self.scaling.rows))[rows, : self.size]

        limits = self._offset_limits()
        if (limits[0] < limits[1]).all():
            start, ends = np.zeros(self.size), {"ftol": 1e-3, "xtol": 1e-15, "gtol": 1e-15}
            fit = least_squares(residuals, start, jacobian, limits, "dogbox", **ends)
            self._move_to(fit.x)

    def _solve(self) -> bool:
        from scipy.optimize import Bounds, minimize

        band = self.scaling.band
        self.limits = np.hstack([self._offset_limits(), [-band, band]])
        slacks = np.clip(self.scaled[self.scaling.equalities], -band, band)
        start = np.concatenate((np.zeros(self.size), slacks))
        self.iterate = Iterate(start, self._scaled_values(start), self._scaled_jacobian(start))
        parts = {"ineq": self.scaling.inequalities, "eq": self.scaling.equalities}
        result = minimize(
            lambda u: self._scaled_values(u)[0],
            start,
            jac=lambda u: self._scaled_jacobian(u)[0].copy(),
            method="SLSQP",
            bounds=Bounds(*self.limits),
            constraints=[
                {
                    "type": kind,
                    "fun": lambda u, part=part: self._scaled_values(u)[part],
                    "jac": lambda u, part=part: self._scaled_jacobian(u)[part],
                }
                for kind, part in parts.items()
                if part.stop > part.start
            ],
            options={"ftol": self.settings.tolerance, "maxiter": 100 + 20 * self.size},
        )
        # Status 8, a direction that does not descend, is how SLSQP ends at the limit of rounding.
        return result.status in (0, 8)

    def _scaled_values(self, u: Array) -> Array:
        if u[: self.size].tobytes() != self.position:
            self._move_to(u)
            self.trials += 1
            self._report(moved=False)
        return self.scaling.with_slacks(self.scaled, u[self.size :])

    def _scaled_jacobian(self, u: Array) -> Array:
        scaled = self._scaled_values(u)
        if self.scaled_jacobian is None:
            if self.point.f == inf:
                raise _Abandon
            self._report(moved=True)
            self._check_progress()
            if self.settings.corrects and not self.setbacks and not self.point.feasible:
                self._correct(u, scaled)
            self.scaled_jacobian = self.scaling.jacobian(self._jacobian(self.scaling.rows))
            if self.scaling.is_stale(self.scaled, self.scaled_jacobian):
                raise _Restart
            self.iterate = Iterate(u.copy(), scaled, self.scaled_jacobian)
        return self.scaled_jacobian

    def _move_to(self, u: Array) -> None:
        if not np.isfinite(u).all():
            raise _Abandon
        x = self.origin.x.copy()
        x[self.box.free] += u[: self.size] * self.width
        self._visit(x)
        if self.point.f == inf and self._retreat_from_bounds():
            self._visit(x)
        self.position, self.scaled_jacobian = u[: self.size].tobytes(), None
        self.scaled = (
            self.scaling.values(self.values) if self.point.f < inf else self.scaling.wall()
        )

    def _visit(self, x: Array) -> None:
        candidate = self.origin.moved_to(self.region.confine(x))
        self.point, self.values = self.evaluator.inspect(candidate)
        self.best = min(self.best, self.point, key=feasibility_rules)

    def _correct(self, u: Array, scaled: Array) -> None:
        def values_at(v: Array) -> tuple[Array, bool]:
            self._move_to(v)
            return self.scaling.with_slacks(self.scaled, v[self.size :]), self.point.feasible

        if correct(self.iterate, u, scaled, self.limits, self.size, values_at):
            raise _Restart
        self._move_to(u)

    def _retreat_from_bounds(self) -> bool:
        """Narrow the region if the point is on a bound, where logarithms and quotients fail."""
        box, region = self.box, self.region
        inset = _INSET * box.width * ~box.periodic
        lower, upper = box.lower + inset, box.upper - inset
        if not ((self.point.x < lower) | (self.point.x > upper)).any():
            return False
        lower, upper = np.clip([region.lower, region.upper], lower, upper)
        self.region = Box(lower, upper, region.periodic)
        return True

    def _check_progress(self) -> None:
        if self.box.distance(self.point.x, self.previous.x) < _STANDSTILL:
            raise _Standstill
        self.setbacks = self.setbacks + self.trials - 1 if self.trials > 1 else 0
        self.previous, self.trials = self.point, 0
        if self.setbacks >= _PATIENCE or self.scaling.misses_worst(self.values.g):
            raise _Restart

    def _is_near_miss(self) -> bool:
        if self.point.feasible or (self.best.feasible and self.best.f <= self.point.f):
            return False
        return self.point.f < inf and self.scaling.shortfall(self.scaled) < _NEAR_MISS

    def _report(self, moved: bool) -> None:
        if self.observer is not None and self.observer(self.point, moved):
            raise _Abandon

    def _jacobian(self, rows: Array) -> Array:
        """The gradients of ``(f, g[rows], h)`` with respect to the offsets."""
        f, g, h = self.evaluator.differentiate(self.point, self.values, rows)
        jacobian = np.concatenate(([f], g, h))[:, self.box.free]
        if self.region is not self.box:
            jacobian[:, self.region.width[self.box.free] == 0] = 0.0
        if not np.isfinite(jacobian).all():
            raise _Abandon
        return jacobian * self.width
