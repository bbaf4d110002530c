"""The only caller of a problem's functions: it counts, keeps the budget and tracks the best."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from hashlib import blake2b
from math import inf, isfinite

import numpy as np

from conformer.engine.archive import Archive
from conformer.engine.problem import (
    NO_VALUES,
    Array,
    Candidate,
    Derivatives,
    Point,
    Problem,
    Values,
)

DIGEST_BYTES = 16
_CACHE_BYTES = 2**26
_CACHE_ENTRY_BYTES = 500
_RELATIVE_STEP = 2.0**-26

# A point's f, violation, h and slopes.
Outcome = tuple[float, float, Array, Array | None]


class BudgetSpent(Exception):
    """A new point was asked for when no evaluation was left."""


def digest(x: Array, detail: Array | None) -> bytes:
    """What identifies a point."""
    content = x.tobytes() if detail is None else x.tobytes() + detail.tobytes()
    return blake2b(content, digest_size=DIGEST_BYTES).digest()


class Evaluator:
    """Evaluates each point once, within a budget.

    Attributes
    ----------
    budget, target
        The run is over after `budget` evaluations, or at a feasible point with ``f <= target``.
        Both may be changed between generations.
    count, best, evaluations_to_best
        The evaluations so far, and the best point by Deb's rules with the count that found it.
    trace
        ``(count, f, violation)`` at each improvement of `best`.
    known
        The outcome at every evaluated point, by digest. Whole constraint vectors are kept only for
        the latest 64 MB of points; reading an older one again calls the problem without counting.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int,
        target: float | None = None,
        archive: Archive | None = None,
        with_slopes: bool = False,
    ) -> None:
        self.problem = problem
        self.budget = budget
        self.target = target
        self.archive = Archive(problem.box, 0) if archive is None else archive
        self.with_slopes = with_slopes
        self.count = 0
        self.best: Point | None = None
        self.trace: list[tuple[int, float, float]] = []
        self.known: dict[bytes, Outcome] = {}
        self._cache: OrderedDict[bytes, Values] = OrderedDict()

    @property
    def evaluations_to_best(self) -> int:
        return self.trace[-1][0] if self.trace else 0

    @property
    def found_feasible(self) -> bool:
        return self.best is not None and self.best.feasible

    @property
    def reached_target(self) -> bool:
        best = self.best
        if self.target is None or best is None:
            return False
        return best.feasible and best.f <= self.target

    @property
    def remaining(self) -> int:
        return 0 if self.reached_target else max(self.budget - self.count, 0)

    @contextmanager
    def allowing(self, evaluations: int) -> Iterator[None]:
        """A block that may spend at most `evaluations`, and ends quietly when it runs out."""
        budget = self.budget
        self.budget = min(budget, self.count + evaluations)
        try:
            with suppress(BudgetSpent):
                yield
        finally:
            self.budget = budget

    def evaluate(self, candidates: Sequence[Candidate]) -> list[Point]:
        """Confine the candidates to the box and evaluate them, dropping those past the budget."""
        if not candidates:
            return []
        positions = self.problem.box.confine(np.array([c.x for c in candidates], dtype=float))
        confined = [Candidate(x, c[1], c[2]) for x, c in zip(positions, candidates, strict=True)]
        keys = [digest(x, detail) for x, detail, _ in confined]
        new = {k: c for k, c in zip(keys, confined, strict=True) if k not in self.known}
        if self.problem.batch is None:
            with suppress(BudgetSpent):
                for candidate in new.values():
                    self.inspect(candidate)
        else:
            self._evaluate_batch(list(new.items())[: self.remaining])
        return [
            Point(x, *self.known[key], detail, tag)
            for key, (x, detail, tag) in zip(keys, confined, strict=True)
            if key in self.known
        ]

    def inspect(self, candidate: Candidate) -> tuple[Point, Values]:
        """One point of the box with all its constraint values. May raise `BudgetSpent`."""
        x, detail, tag = candidate
        key = digest(x, detail)
        is_new = key not in self.known
        values = self._values(key, candidate)
        point = Point(x, *self.known[key], detail, tag)
        if is_new:
            if self.with_slopes and len(values.h):
                point = point._replace(slopes=self._slopes(point, values))
                self.known[key] = point[1:5]
            self.archive.add(point)
        return point, values

    def differentiate(self, point: Point, values: Values, rows: Array) -> Derivatives:
        """Gradients at an evaluated point, of the inequalities `rows`. May raise `BudgetSpent`."""
        size = len(point.x)
        if self.problem.derivatives is not None:
            f, g, h = self.problem.derivatives(point.x, point.detail, rows)
            return Derivatives(f, g.reshape(-1, size), h.reshape(-1, size))
        centre = np.concatenate(([values.f], values.g[rows], values.h))
        jacobian = np.zeros((len(centre), size))
        for i, probe, step in self._probes(point.x):
            # Probes stay out of the archive: they would fill every neighbourhood with one point.
            near = self._values(digest(probe, point.detail), point.moved_to(probe))
            with np.errstate(invalid="ignore", over="ignore"):
                jacobian[:, i] = (np.concatenate(([near.f], near.g[rows], near.h)) - centre) / step
        return Derivatives(jacobian[0], jacobian[1 : 1 + len(rows)], jacobian[1 + len(rows) :])

    def book(self, point: Point, evaluations: int) -> None:
        """Count `evaluations` that a refiner made by itself, and take in the point it ended at."""
        self.count += evaluations
        if not (isfinite(point.f) and isfinite(point.violation)):
            return
        key = digest(point.x, point.detail)
        if key not in self.known:
            self.known[key] = point[1:5]
            self.archive.add(point)
        self._track(point)

    def difference_steps(self, x: Array) -> Array:
        """The step of a finite difference in each variable."""
        width = self.problem.box.width
        magnitude = np.clip(np.abs(x), np.minimum(width, 1.0), 10 * width)
        steps = np.maximum(_RELATIVE_STEP * magnitude, 16 * np.spacing(np.abs(x)))
        return np.minimum(steps, width / 2)

    def _probes(self, x: Array) -> list[tuple[int, Array, float]]:
        """Forward-difference points, taken backwards at the upper bound."""
        box = self.problem.box
        steps = self.difference_steps(x)
        moved = box.confine(np.where(x + steps < box.upper, x + steps, x - steps))
        probes = []
        for i in np.flatnonzero(moved != x).tolist():
            probe = x.copy()
            probe[i] = moved[i]
            probes.append((i, probe, moved[i] - x[i]))
        return probes

    def _values(self, key: bytes, candidate: Candidate) -> Values:
        values = self._cache.get(key)
        if values is not None:
            return values
        is_new = key not in self.known
        if is_new and not self.remaining:
            raise BudgetSpent
        values = self.problem.values(candidate.x, candidate.detail)
        self._cache[key] = values
        entry_bytes = _CACHE_ENTRY_BYTES + values.g.nbytes + values.h.nbytes
        if len(self._cache) * entry_bytes > _CACHE_BYTES:
            self._cache.popitem(last=False)
        if is_new:
            self._record(key, candidate, values.f, self.problem.violation(values), values.h, None)
        return values

    def _evaluate_batch(self, new: list[tuple[bytes, Candidate]]) -> None:
        if not new or self.problem.batch is None:
            return
        summary = self.problem.batch([candidate for _, candidate in new], self.with_slopes)
        signs = None if summary.h_gradient is None else _signs(summary.h_gradient)
        f, violation = summary.f.tolist(), summary.violation.tolist()
        for i, (key, candidate) in enumerate(new):
            h = NO_VALUES if summary.h is None else summary.h[i]
            slopes = signs[i] if self.with_slopes and signs is not None and len(h) else None
            self.archive.add(self._record(key, candidate, f[i], violation[i], h, slopes))

    def _record(
        self,
        key: bytes,
        candidate: Candidate,
        f: float,
        violation: float,
        h: Array,
        slopes: Array | None,
    ) -> Point:
        if not (isfinite(f) and isfinite(violation)):
            f = violation = inf
        self.count += 1
        outcome = self.known[key] = float(f), violation, h, slopes
        point = Point(candidate.x, *outcome, candidate.detail, candidate.tag)
        self._track(point)
        return point

    def _track(self, point: Point) -> None:
        best = self.best
        if best is None or (point.violation, point.f) < (best.violation, best.f):
            self.best = point
            self.trace.append((self.count, float(point.f), float(point.violation)))

    def _slopes(self, point: Point, values: Values) -> Array:
        try:
            return _signs(self.differentiate(point, values, np.empty(0, int)).h)
        except BudgetSpent:
            return np.zeros((len(values.h), len(point.x)), np.int8)


def _signs(gradient: Array) -> Array:
    return (gradient > 0).astype(np.int8) - (gradient < 0)
