"""The distinct minima that a search has found."""

import math
from collections.abc import MutableMapping

import numpy as np

from conformer.engine.problem import Point
from conformer.peptide.geometry import Floats, Indices
from conformer.search.problem import TorsionProblem
from conformer.search.settings import Settings
from conformer.search.space import TorsionSpace

SAME_ENERGY = 0.03
SAME_ANGLE = 0.35
_LOWEST_KEPT, _LATEST_KEPT, _SLACK = 1000, 200, 200
_COLUMNS = ("known", "violations", "geometries", "times_found")


class Ledger:
    """A view of the arrays in the engine's memory, which is saved with its state.

    Attributes
    ----------
    known : (minima, 1 + dihedrals)
        Each minimum's energy and dihedrals, in the order in which they were found.
    violations, geometries, times_found
        Its violation, its flattened (3, atoms) structure, and how many refinements ended in it.
    """

    def __init__(self, memory: MutableMapping[str, np.ndarray], space: TorsionSpace) -> None:
        self._memory, self._periods = memory, space.periods
        if "ledger.count" not in memory:
            memory["ledger.count"] = np.zeros(1, dtype=np.int64)
            for name, shape in zip(
                _COLUMNS, [(1 + len(space.periods),), (), space.built.shape, ()], strict=True
            ):
                memory[f"ledger.{name}"] = np.zeros((0, *shape))
        self._look()

    def _look(self) -> None:
        count = self._memory["ledger.count"][0]
        columns = (self._memory[f"ledger.{name}"][:count] for name in _COLUMNS)
        self.known, self.violations, self.geometries, self.times_found = columns

    def __len__(self) -> int:
        return len(self.known)

    def ranked(self) -> Indices:
        """The rows by Deb's rules, the best first."""
        return np.lexsort((self.known[:, 0], self.violations))

    def ensemble(self, settings: Settings) -> tuple[Indices, float]:
        """The rows that may belong in the ensemble, the best first, and the energy that bounds it.

        Without a feasible minimum it is the least violating row alone.
        """
        rows = self.ranked()
        feasible = rows[self.violations[rows] == 0]
        if not len(feasible):
            return rows[:1], math.inf
        energies = self.known[feasible, 0]
        # Some rows will turn out to be the same conformer.
        room = _LOWEST_KEPT if settings.top is None else 2 * settings.top + 10
        ceiling = energies[0] + settings.window + SAME_ENERGY if settings.top is None else math.inf
        if len(energies) >= room:
            ceiling = min(ceiling, energies[room - 1])
        return feasible[energies <= ceiling], float(ceiling)

    def entry(self, row: int) -> tuple[Floats, float, float, int]:
        """A copy of the structure (3, atoms), its energy and violation, and the times found."""
        x = self.geometries[row].reshape(3, -1).copy()
        return x, float(self.known[row, 0]), float(self.violations[row]), int(self.times_found[row])

    def point(self, row: int, problem: TorsionProblem) -> Point:
        x, energy, violation, _ = self.entry(row)
        return problem.point(x, self.known[row, 1:], energy, violation)._replace(converged=True)

    def find(self, energy: float, angles: Floats) -> int | None:
        close = np.flatnonzero(np.abs(self.known[:, 0] - energy) < SAME_ENERGY)
        turns = (self.known[close, 1:] - angles) / self._periods
        same = close[(np.abs(turns - np.rint(turns)) * self._periods < SAME_ANGLE).all(axis=1)]
        return int(same[0]) if len(same) else None

    def enter(self, energy: float, angles: Floats, violation: float, x: Floats) -> int:
        """Add a minimum, or improve the row that it repeats, and return that row."""
        row = self.find(energy, angles)
        if row is None:
            row = self._append()
        elif (self.violations[row], self.known[row, 0]) <= (violation, energy):
            return row
        self.known[row, 0], self.known[row, 1:] = energy, angles
        self.violations[row], self.geometries[row] = violation, x.ravel()
        return row

    def prune(self, top: int) -> None:
        """Keep the size bounded: forget all but the lowest and the latest. Rows may move."""
        lowest = max(2 * top, _LOWEST_KEPT)
        if len(self) > lowest + _LATEST_KEPT + _SLACK:
            kept = np.union1d(
                self.ranked()[:lowest], np.arange(len(self) - _LATEST_KEPT, len(self))
            )
            for name in _COLUMNS:
                column = self._memory[f"ledger.{name}"]
                column[: len(kept)] = column[kept]
            self._memory["ledger.count"][0] = len(kept)
            self._look()

    def _append(self) -> int:
        row = len(self)
        for name in _COLUMNS:
            column = self._memory[f"ledger.{name}"]
            if row == len(column):
                more = np.zeros((math.ceil(row / 2) + 4, *column.shape[1:]))
                column = self._memory[f"ledger.{name}"] = np.concatenate([column, more])
            column[row] = 0.0
        self._memory["ledger.count"][0] += 1
        self._look()
        return row
