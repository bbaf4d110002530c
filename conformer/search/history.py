"""The record of a run's populations, from which follow its restarts and its end.

A population grows from unrelated starts until it stalls. After every third one comes a merger: a
population of the best that all of them have reached, in which their parts can combine. That several
unrelated populations reach the same lowest energy is the evidence of convergence. A last
population, the survey, is made of the lowest minima of all, and fills in the ensemble.
"""

import math
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from conformer.engine.problem import Point
from conformer.peptide.geometry import Floats

EXPLORING, MERGING, SURVEYING, SURVEYED = range(4)
SAME_BEST = 0.05
_STARTS_TO_A_MERGER = 3
_SAME_END = 0.02
_CONFIRMATIONS, _FEW_ALONE = 3, 0.25
# A population ends after this many candidates without improvement, for each of the molecule's
# choices. Many short ones beat a few long ones, so it gets fewer if it is `_FAR` kcal/mol above the
# best, or has arrived where an earlier one ended.
_PATIENCE, _MERGER_PATIENCE, _FAR_PATIENCE, _REPEAT_PATIENCE = 6, 10, 1.5, 3
_FAR = 2.0


@dataclass
class History:
    """It is kept in the engine's memory, one array to a field.

    Attributes
    ----------
    finishes : (populations, 2)
        The best energy and violation of each unrelated population that has ended.
    tried, stalled, energy, violation
        The current population: its candidates in all and since it last improved, and its best.
    survey_end
        The count of evaluations at which the survey stops.
    """

    finishes: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    tried: int = 0
    stalled: int = 0
    energy: float = math.inf
    violation: float = math.inf
    phase: int = EXPLORING
    survey_end: float = 0.0

    @classmethod
    def read(cls, memory: Mapping[str, Any]) -> "History":
        if "history.phase" not in memory:
            return cls()
        return cls(*(memory[f"history.{entry.name}"][()] for entry in fields(cls)))

    def write(self, memory: MutableMapping[str, np.ndarray]) -> None:
        memory.update({f"history.{name}": np.asarray(value) for name, value in vars(self).items()})

    def note(self, leader: Point | None, tried: int) -> None:
        """Take in a generation of `tried` candidates, after which `leader` is the best member."""
        if leader is None:
            return
        self.tried += tried
        self.stalled += tried
        if leader.violation < 0.98 * self.violation or (
            leader.feasible and leader.f < self.energy - SAME_BEST
        ):
            self.stalled, self.energy, self.violation = 0, leader.f, leader.violation

    def has_stalled(self, best: Point | None, size: int) -> bool:
        """Whether the current population is to end. `best` is the whole run's."""
        patience: float = _PATIENCE
        if self.phase == MERGING:
            patience = _MERGER_PATIENCE
        elif best is not None and best.feasible and self.energy > best.f + _FAR:
            patience = _FAR_PATIENCE
        elif any(abs(energy - self.energy) < _SAME_END for energy in self.finishes[:, 0].tolist()):
            patience = _REPEAT_PATIENCE
        return self.stalled >= patience * size

    def finish(self) -> None:
        """End the current population, and choose the kind of the next."""
        self.finishes = self._all_finishes()
        is_due = self.phase == EXPLORING and len(self.finishes) % _STARTS_TO_A_MERGER == 0
        self.phase = MERGING if is_due else EXPLORING
        self.tried, self.stalled, self.energy, self.violation = 0, 0, math.inf, math.inf

    def tally(self, best: Point | None) -> tuple[int, int]:
        """How many unrelated populations there have been, and how many of them reached `best`."""
        if best is None:
            return 0, 0
        energies, violations = self._all_finishes().T
        if not len(energies):  # The budget ended before any minimum was reached.
            return 1, 1
        reached = violations <= 1.02 * best.violation
        if best.feasible:
            reached &= energies <= best.f + 1.5 * SAME_BEST
        return len(reached), int(reached.sum())

    def has_converged(self, best: Point | None, size: int, evaluations: int) -> bool:
        """Whether the best is confirmed, or more populations are unlikely to end anywhere new.

        A wide funnel can catch many in a row, so there is a least effort too. The number of starts
        falls for a long chain of `size` choices, whose populations take much longer.
        """
        starts, finds = self.tally(best)
        least = max(min(700 // size, 2 * size), 4)
        if starts >= 3 * least:
            return True
        if starts < least or evaluations < min(350 * size**2, 140_000):
            return False
        # The share of ends that were seen once is the chance of a new one (Good and Turing).
        energies = self.finishes[:, 0]
        alone = (np.abs(energies - energies[:, None]) < _SAME_END).sum(axis=1) == 1
        return finds >= _CONFIRMATIONS or bool(alone.mean() < _FEW_ALONE)

    def _all_finishes(self) -> Floats:
        if self.tried and self.phase == EXPLORING:
            return np.vstack([self.finishes, [[self.energy, self.violation]]])
        return self.finishes
