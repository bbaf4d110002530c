"""What the engine minimises, and the points that pass through it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conformer.errors import InputError

Array = NDArray[Any]

NO_VALUES: Array = np.empty(0)


class Candidate(NamedTuple):
    """A point that has yet to be evaluated.

    `detail` is a float array that only the problem understands; two candidates are the same point
    if `x` and `detail` both agree. `tag` is a label that survives evaluation and refinement.
    """

    x: Array
    detail: Array | None = None
    tag: int = 0


class Point(NamedTuple):
    """An evaluated point.

    `violation` is the summed excess of the constraints over their tolerances. It and `f` are both
    infinite where any value was not finite. `slopes` holds the signs of the equalities' gradients,
    shape (equalities, n), if the method asks for them. `converged` marks a local minimum.
    """

    x: Array
    f: float
    violation: float
    h: Array = NO_VALUES
    slopes: Array | None = None
    detail: Array | None = None
    tag: int = 0
    converged: bool = False

    @property
    def feasible(self) -> bool:
        return self.violation == 0.0

    def moved_to(self, x: Array) -> Candidate:
        """A candidate at `x` with this point's detail and tag."""
        return Candidate(x, self.detail, self.tag)


class Values(NamedTuple):
    """The objective, the inequalities ``g <= 0`` and the equalities ``h = 0`` at one point."""

    f: float
    g: Array = NO_VALUES
    h: Array = NO_VALUES


class Derivatives(NamedTuple):
    """Gradients at one point: `f` (n,), the requested rows of `g` (rows, n), `h` (m, n)."""

    f: Array
    g: Array = NO_VALUES
    h: Array = NO_VALUES


class Summary(NamedTuple):
    """A batch of k evaluations: `f` (k,), `violation` (k,), `h` (k, m), `h_gradient` (k, m, n)."""

    f: Array
    violation: Array
    h: Array | None = None
    h_gradient: Array | None = None


class Box:
    """Finite bounds on n variables. A periodic variable has the period ``upper - lower``."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike, periodic: ArrayLike = False) -> None:
        self.lower = np.array(lower, dtype=float, ndmin=1)
        self.upper = np.array(upper, dtype=float, ndmin=1)
        if self.lower.ndim != 1 or self.lower.shape != self.upper.shape or not self.lower.size:
            raise InputError("bounds need one lower and one upper value for each variable")
        with np.errstate(invalid="ignore", over="ignore"):
            self.width = self.upper - self.lower
        for i in np.flatnonzero(~np.isfinite(self.width)):
            raise InputError(f"the bounds of variable {i} are not finite; give it a finite range")
        for i in np.flatnonzero(self.width < 0):
            raise InputError(
                f"the bounds of variable {i} are reversed ({self.lower[i]:g} > {self.upper[i]:g}); "
                "give the lower one first"
            )
        self.size = len(self.lower)
        self.free = np.flatnonzero(self.width > 0)
        self.periodic = np.broadcast_to(np.asarray(periodic, bool), self.size) & (self.width > 0)
        self.wraps = bool(self.periodic.any())
        self.scale = np.where(self.width > 0, self.width, 1.0)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Uniform points, shape (count, n)."""
        return self.lower + self.width * rng.random((count, self.size))

    def confine(self, x: Array) -> Array:
        """A copy of `x`, shape (..., n), with periodic variables wrapped and the others clipped."""
        if self.wraps:
            # Values in range keep their bits, so that a known point stays known.
            outside = self.periodic & ((x < self.lower) | (x >= self.upper))
            if outside.any():
                wrapped = self.lower + (x - self.lower) % self.scale
                x = np.where(outside, np.where(wrapped < self.upper, wrapped, self.lower), x)
        # Adding zero turns -0.0 into 0.0.
        return np.minimum(np.maximum(x, self.lower), self.upper) + 0.0

    def reflect(self, x: Array) -> Array:
        """Mirror `x` at the bounds that it crosses (CQA paper, equations 27 and 28)."""
        mirrored = np.where(x < self.lower, 2 * self.lower - x, np.minimum(x, 2 * self.upper - x))
        return self.confine(np.where(self.periodic, x, mirrored))

    def offset(self, x: Array, origin: Array) -> Array:
        """``x - origin``, the short way round for periodic variables."""
        difference = x - origin
        if self.wraps:
            difference -= np.rint(difference / self.scale) * (self.width * self.periodic)
        return difference

    def distance(self, x: Array, origin: Array) -> Any:
        """The largest offset in any variable, in box widths, for each point of `x` (..., n)."""
        return np.abs(self.offset(x, origin) / self.scale).max(axis=-1)


@dataclass(frozen=True)
class Problem:
    """A constrained minimisation over a box.

    Attributes
    ----------
    values
        ``values(x, detail)``. It must not write into its arguments or reuse the arrays it returns.
    derivatives
        ``derivatives(x, detail, rows)``, where `rows` indexes the inequalities whose gradients are
        wanted. It is asked only at evaluated points and costs no evaluation. Without it the engine
        takes finite differences, which count.
    batch
        ``batch(candidates, with_h_gradient)`` evaluates a generation in one call. Its violations
        must agree with `violation`.
    inequality_tolerance, equality_tolerance
        A point is feasible if ``g <= inequality_tolerance`` and ``|h| <= equality_tolerance``.
    """

    box: Box
    values: Callable[[Array, Array | None], Values]
    derivatives: Callable[[Array, Array | None, Array], Derivatives] | None = None
    batch: Callable[[Sequence[Candidate], bool], Summary] | None = None
    inequality_tolerance: float = 0.0
    equality_tolerance: float = 1e-4

    def violation(self, values: Values) -> float:
        """The summed excess over the tolerances; NaN if a constraint is NaN."""
        total = 0.0
        if len(values.g):
            total += np.maximum(values.g - self.inequality_tolerance, 0.0).sum()
        if len(values.h):
            total += np.maximum(np.abs(values.h) - self.equality_tolerance, 0.0).sum()
        return float(total)
