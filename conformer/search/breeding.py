"""The peptide search's variation: which members have children, and how low those must get."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from conformer.engine.problem import Candidate, Point
from conformer.engine.state import State
from conformer.search.history import SURVEYING, History
from conformer.search.ledger import Ledger
from conformer.search.moves import Moves
from conformer.search.population import POPULATION_SIZE
from conformer.search.settings import Settings

NO_PARENT = -1
_LEAST_BROOD, _LARGEST_BROOD = 24, 128
# In kcal/mol. Parents are drawn by a Boltzmann weight, and tire by `_WEAR` for as many children as
# the molecule has choices. A child is of no use this far above the best, or above its parent.
_WARMTH, _WEAR = 1.5, 1.0
_ABOVE_BEST, _ABOVE_PARENT = 10.0, 5.5


@dataclass(frozen=True)
class Breeding:
    """Makes each generation's candidates. A candidate's tag is its parent's rank."""

    moves: Moves
    settings: Settings

    def propose(self, state: State) -> list[Candidate]:
        random = Random(int(state.rng.integers(2**63)))
        population, count = (
            state.population,
            min(max(self.moves.size, _LEAST_BROOD), _LARGEST_BROOD),
        )
        if not population:
            return [Candidate(self.moves.start(random), None, NO_PARENT) for _ in range(count // 2)]
        ranks = random.choices(range(len(population)), self._weights(state), k=count)
        np.add.at(state.memory["children"], ranks, 1)
        candidates = [
            Candidate(*self.moves.child(population[rank], random.choice(population), random), rank)
            for rank in ranks
        ]
        last = population[-1]
        if not last.converged:  # The model step put it there, and it is yet to be refined.
            candidates.append(Candidate(last.x, last.detail, NO_PARENT))
        return candidates

    def ceilings(self, points: Sequence[Point], state: State) -> list[float]:
        """The energy above which each candidate's minimum would be of no use."""
        population = state.population
        if not (population and population[0].feasible):
            return [math.inf] * len(points)
        if History.read(state.memory).phase == SURVEYING:
            return [Ledger(state.memory, self.moves.space).ensemble(self.settings)[1]] * len(points)
        ceiling, last = population[0].f + _ABOVE_BEST, population[-1]
        if len(population) == POPULATION_SIZE and last.feasible and last.converged:
            ceiling = min(ceiling, last.f)
        return [
            ceiling if p.tag == NO_PARENT else min(ceiling, population[p.tag].f + _ABOVE_PARENT)
            for p in points
        ]

    def _weights(self, state: State) -> list[float]:
        population = state.population
        if population[0].feasible and History.read(state.memory).phase != SURVEYING:
            energies = np.array([point.f if point.feasible else np.inf for point in population])
        else:
            energies = np.linspace(0, 2 * _WARMTH, len(population))
        tired = energies + _WEAR * state.memory["children"] / self.moves.size
        return np.exp((tired.min() - tired) / _WARMTH).tolist()
