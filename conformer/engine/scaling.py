"""A problem as SLSQP sees it: the nearly active rows, each scaled by its gradient."""

import numpy as np

from conformer.engine.problem import Array, Problem, Values

_ALL_ROWS_UP_TO = 100
# What SLSQP is told where a function is not finite; its line search then backs off.
_WALL = 1e20
# Scales are stale once the gradient of a nearly active row has shrunk by this factor.
_SHRUNK = 1e-3


def working_set(g: Array, variables: int) -> Array:
    """The indices of the inequalities that SLSQP sees: all of a few, or the largest of many."""
    kept = max(2 * variables, 40)
    if len(g) <= max(_ALL_ROWS_UP_TO, kept):
        return np.arange(len(g))
    return np.sort(np.argpartition(g, -kept)[-kept:])


class Scaling:
    """Maps ``(f, g[rows], h)`` to an objective, rows that must be >= 0, and rows that must be 0.

    Each equality gets a slack variable, ``h(x) = slack``, which `band` bounds. That lets SLSQP use
    the whole tolerance, and means that equalities never outnumber the variables, which would make
    it corrupt memory.

    Parameters
    ----------
    values, jacobian
        At the start; the Jacobian of ``(f, g[rows], h)`` is with respect to box widths.
    first_step
        The norm that the objective's gradient is given, which is the length of the first step.
    margins
        How far inside the inequalities and the equalities' band to aim, in box widths.
    """

    def __init__(
        self,
        problem: Problem,
        rows: Array,
        values: Values,
        jacobian: Array,
        first_step: float,
        margins: tuple[float, float],
    ) -> None:
        self.rows = rows
        split = 1 + len(rows)
        self.inequalities, self.equalities = slice(1, split), slice(split, len(jacobian))
        # Dividing by a power of two is exact, and keeps the squares from overflowing.
        sizes = np.ldexp(0.5, np.frexp(np.abs(jacobian).max(axis=1))[1])
        norms = sizes * np.linalg.norm(jacobian / sizes[:, None], axis=1)
        norms[norms < 1e-100] = 1.0
        self._factor = 1 / norms
        self._factor[0] *= first_step
        self._factor[self.inequalities] *= -1
        self._aim = np.zeros(len(norms))
        self._aim[0] = values.f
        self._aim[self.inequalities] = -margins[0] * norms[self.inequalities]
        band = problem.equality_tolerance / norms[self.equalities]
        self.band = band - np.minimum(margins[1], band / 2)
        normals = jacobian[self.equalities] / norms[self.equalities, None]
        # The linearised equalities then contradict each other almost everywhere.
        self.overdetermined = len(band) > 1 and np.linalg.matrix_rank(normals, 1e-12) < len(band)
        self._slack_columns = -np.eye(len(norms), len(band), -split)

    def values(self, values: Values) -> Array:
        raw = np.concatenate(([values.f], values.g[self.rows], values.h))
        return np.minimum(self._factor * (raw - self._aim), _WALL)

    def wall(self) -> Array:
        """What stands for `values` at a point where some are not finite."""
        return np.concatenate(([_WALL], np.zeros(len(self._aim) - 1)))

    def with_slacks(self, scaled: Array, slacks: Array) -> Array:
        return scaled + self._slack_columns @ slacks if len(slacks) else scaled

    def jacobian(self, jacobian: Array) -> Array:
        """The scaled Jacobian, with the slacks' columns appended."""
        return np.concatenate((self._factor[:, None] * jacobian, self._slack_columns), axis=1)

    def shortfall(self, scaled: Array) -> float:
        """The distance to the most violated row, in box widths."""
        excess = np.abs(scaled[self.equalities]) - self.band
        return float(np.concatenate((excess, -scaled[self.inequalities])).max(initial=0.0))

    def misses_worst(self, g: Array) -> bool:
        """Whether the most violated inequality is outside the working set."""
        return len(self.rows) < len(g) and bool(g.max() > max(g[self.rows].max(), 0.0))

    def is_stale(self, scaled: Array, jacobian: Array) -> bool:
        rows = jacobian[1:, : jacobian.shape[1] - len(self.band)]
        squares = np.einsum("ij,ij->i", rows, rows)
        return bool(((squares < _SHRUNK**2) & (squares > 0) & (scaled[1:] ** 2 < squares)).any())
