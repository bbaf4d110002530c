"""A benchmark problem given by formulas, with exact derivatives by complex step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conformer.engine.problem import Array, Box, Derivatives, Problem, Values

# Maps x to (f, inequalities, equalities). x is either one point, shape (n,), or n complex points
# side by side, shape (n, n), so a formula must work on x[i] as a scalar and as a row.
Formula = Callable[[Array], tuple[Any, Sequence[Any], Sequence[Any]]]

_STEP = 1e-30


@dataclass(frozen=True)
class AnalyticProblem:
    """Minimise f subject to ``g <= 0`` and ``h = 0`` between `lower` and `upper`.

    `optimum` is the best known value of f. It serves to score runs, and no search sees it.
    """

    name: str
    _formula: Formula = field(repr=False)
    lower: Sequence[float]
    upper: Sequence[float]
    optimum: float

    def values(self, x: Array) -> Values:
        """``(f, g, h)`` at `x`, shape (n,). Some problems are NaN or infinite on a bound."""
        with np.errstate(all="ignore"):
            f, g, h = self._formula(np.asarray(x, dtype=float))
        return Values(float(f), np.array(g, dtype=float), np.array(h, dtype=float))

    def derivatives(self, x: Array) -> Derivatives:
        """The gradient of f, shape (n,), and the Jacobians of g and h, shape (rows, n)."""
        size = len(x)
        with np.errstate(all="ignore"):
            f, g, h = self._formula(np.asarray(x)[:, None] + 1j * _STEP * np.eye(size))
            jacobian = np.array([f, *g, *h]).imag / _STEP
        return Derivatives(jacobian[0], jacobian[1 : 1 + len(g)], jacobian[1 + len(g) :])


def engine_problem(
    analytic: AnalyticProblem,
    inequality_tolerance: float = 0.0,
    equality_tolerance: float = 1e-4,
    free_gradients: bool = True,
) -> Problem:
    """The engine's form. Without `free_gradients` the engine pays for finite differences."""

    def derivatives(x: Array, _detail: Array | None, rows: Array) -> Derivatives:
        f, g, h = analytic.derivatives(x)
        return Derivatives(f, g[rows], h)

    return Problem(
        Box(analytic.lower, analytic.upper),
        lambda x, _detail: analytic.values(x),
        derivatives if free_gradients else None,
        inequality_tolerance=inequality_tolerance,
        equality_tolerance=equality_tolerance,
    )


def collect(
    table: dict[str, AnalyticProblem],
    lower: Sequence[float],
    upper: Sequence[float],
    optimum: float,
) -> Callable[[Formula], Formula]:
    """A decorator that enters a formula in `table` under its own name, with dashes."""

    def enter(formula: Formula) -> Formula:
        name = formula.__name__.replace("_", "-")
        table[name] = AnalyticProblem(name, formula, lower, upper, optimum)
        return formula

    return enter
