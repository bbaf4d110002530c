"""A peptide as a problem for the engine."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from conformer.energy.minimiser import Evaluated
from conformer.energy.model import Model
from conformer.engine.problem import (
    NO_VALUES,
    Candidate,
    Derivatives,
    Point,
    Problem,
    Summary,
    Values,
)
from conformer.peptide.geometry import Floats, Indices
from conformer.search.conditions import DISTANCE_TOLERANCE, Conditions
from conformer.search.space import TorsionSpace

_GRADIENTS_KEPT = 10_000


def _key(angles: Floats, geometry: Floats | None) -> tuple[bytes, int]:
    return angles.tobytes(), 0 if geometry is None else hash(geometry.tobytes())


class TorsionProblem:
    """Equations 21 and 22 of the FSM paper, with the restraints and the rings' closure.

    The inequalities are the steric pairs and then the distance ranges. The equalities are the
    exact distances and the closures. With `squared`, a generation's evaluation gives their sum of
    squares instead, which is what the derivative-sign gate is made for.
    """

    def __init__(
        self, model: Model, space: TorsionSpace, conditions: Conditions, squared: bool = False
    ) -> None:
        self.model, self.space, self.conditions, self.squared = model, space, conditions, squared
        self._gradients: dict[tuple[bytes, int], Floats] = {}
        self._generation: dict[tuple[bytes, int], Evaluated] = {}

    def rigid(self) -> Problem:
        """The problem with the force field's own energy and every constraint's value."""
        return Problem(
            self.space.box, self.values, self.derivatives, equality_tolerance=DISTANCE_TOLERANCE
        )

    def walled(self, evaluate: Callable[[list[Floats]], list[Evaluated]]) -> Problem:
        """The same, but `evaluate` takes whole generations, with walls and only a violation."""

        def batch(candidates: Sequence[Candidate], with_gradient: bool) -> Summary:
            structures = [self.space.structure(c.x, c.detail) for c in candidates]
            evaluated = evaluate(structures)
            self._generation = {
                _key(c.x, c.detail): e for c, e in zip(candidates, evaluated, strict=True)
            }
            energies = np.array([e.energy - e.wall for e in evaluated])
            violations = np.array([e.overlap + self.conditions.violation(e.x.T) for e in evaluated])
            if not self.conditions.is_equality.any():
                return Summary(energies, violations)
            h = np.array([self.equalities(x) for x in structures])
            slopes = np.array([self._slopes(x) for x in structures]) if with_gradient else None
            return Summary(energies, violations, h, slopes)

        return Problem(
            self.space.box, self.values, self.derivatives, batch, 0.0, DISTANCE_TOLERANCE
        )

    def evaluated(self, point: Point) -> Evaluated | Floats:
        """A candidate's evaluation if it is of the latest generation, or else its structure."""
        found = self._generation.get(_key(point.x, point.detail))
        return found or self.space.structure(point.x, point.detail)

    def point(self, x: Floats, dihedrals: Floats, energy: float, violation: float) -> Point:
        """The point of a (3, atoms) structure that the minimiser ended on."""
        angles = (dihedrals[self.space.searched] + np.pi) % (2 * np.pi) - np.pi
        return Point(angles, energy, violation, self.equalities(x), detail=x.ravel())

    def equalities(self, x: Floats) -> Floats:
        if not self.conditions.is_equality.any():
            return NO_VALUES
        residuals = self.conditions.residuals(x.T)[self.conditions.is_equality]
        return np.array([residuals @ residuals]) if self.squared else residuals

    def values(self, angles: Floats, geometry: Floats | None) -> Values:
        x = self.space.structure(angles, geometry)
        energy, gradient = self.model.energy_and_gradient(x.T)
        self._gradients[_key(angles, geometry)] = self.space.gradient(x, gradient.T)
        if len(self._gradients) > _GRADIENTS_KEPT:
            del self._gradients[next(iter(self._gradients))]
        pairs, signs, limits = self._inequalities
        apart = x.take(pairs[0], axis=1) - x.take(pairs[1], axis=1)
        distances = np.sqrt(np.einsum("ij,ij->j", apart, apart))
        return Values(energy, signs * (distances - limits), self.equalities(x))

    def derivatives(self, angles: Floats, geometry: Floats | None, rows: Indices) -> Derivatives:
        if _key(angles, geometry) not in self._gradients:
            self.values(angles, geometry)
        x = self.space.structure(angles, geometry)
        pairs, signs, _ = self._inequalities
        return Derivatives(
            self._gradients[_key(angles, geometry)],
            signs[rows, None] * self.space.distance_jacobian(x, pairs[:, rows]),
            self._slopes(x) if self.conditions.is_equality.any() else NO_VALUES,
        )

    def _slopes(self, x: Floats) -> Floats:
        """The Jacobian of `equalities`."""
        conditions, exact = self.conditions, self.conditions.is_equality
        jacobian = self.space.distance_jacobian(x, conditions.pairs[:, exact])
        jacobian *= conditions.scale[exact, None]
        return 2 * conditions.residuals(x.T)[None, exact] @ jacobian if self.squared else jacobian

    @cached_property
    def _inequalities(self) -> tuple[Indices, Floats, Floats]:
        """The pairs, signs and limits of the rows sign * (distance - limit) <= 0."""
        conditions, steric = self.conditions, self.model.sterics.pairs()
        ranged = ~conditions.is_equality
        pairs = np.hstack([steric, conditions.pairs[:, ranged], conditions.pairs[:, ranged]])
        signs = np.repeat([-1.0, 1.0], [pairs.shape[1] - ranged.sum(), ranged.sum()])
        limits = (
            self.model.sterics.limits(*steric),
            conditions.lower[ranged],
            conditions.upper[ranged],
        )
        return pairs, signs, np.concatenate(limits)
