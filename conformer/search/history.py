"""The record of a run's populations, from which follow its restarts and its end.

A population grows from unrelated starts until it stalls, and then a new one takes its place. That
several of them reach the same lowest energy is the evidence of convergence. A last population, the
survey, is made of the lowest minima of all, and fills in the ensemble.
"""

import math
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from conformer.energy.vectors import Floats
from conformer.engine.problem import Point

EXPLORING, SURVEYING, SURVEYED = range(3)
SAME_BEST = 0.05
_CONFIRMATIONS = 3


@dataclass
class History:
    """It is kept in the engine's memory, one array to a field.

    Attributes
    ----------
    finishes : (populations, 2)
        The best energy and violation of each population that has ended.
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

    def note(self, leader: Point, tried: int) -> None:
        """Take in a generation of `tried` candidates, after which `leader` is the best member."""
        self.tried += tried
        self.stalled += tried
        if leader.violation < 0.98 * self.violation or (
            leader.feasible and leader.f < self.energy - SAME_BEST
        ):
            self.stalled, self.energy, self.violation = 0, leader.f, leader.violation

    def finish(self) -> None:
        """End the current population."""
        self.finishes = self._all_finishes()
        self.tried, self.stalled, self.energy, self.violation = 0, 0, math.inf, math.inf

    def tally(self, best: Point | None) -> tuple[int, int]:
        """How many populations there have been, and how many of them reached `best`."""
        if best is None:
            return 0, 0
        energies, violations = self._all_finishes().T
        reached = violations <= 1.02 * best.violation
        if best.feasible:
            reached &= energies <= best.f + 1.5 * SAME_BEST
        return max(len(reached), 1), max(int(reached.sum()), 1)

    def has_converged(self, best: Point | None, size: int) -> bool:
        """Whether the best is confirmed, or enough populations have failed to confirm it.

        A wide funnel can catch three populations in a row, so there is a least number too. Both
        limits fall for a long chain of `size` choices, whose populations take much longer.
        """
        starts, finds = self.tally(best)
        least, most = min(max(400 // size, 3), 12), min(max(900 // size, 3), 30)
        return starts >= most or (starts >= least and finds >= _CONFIRMATIONS)

    def _all_finishes(self) -> Floats:
        current = [[self.energy, self.violation]]
        return np.vstack([self.finishes, current]) if self.tried else self.finishes
