"""The real-coded genetic algorithm under the methods of the FSM and derivative-sign papers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conformer.engine.evaluator import digest
from conformer.engine.problem import Array, Box, Candidate, Point
from conformer.engine.ranking import feasibility_rules
from conformer.engine.state import State


@dataclass(frozen=True)
class RealCodedGA:
    """Binary tournaments, simulated binary crossover, polynomial mutation and elitism.

    The papers name no operators, so these are Deb's, whose ranking they use. The best member
    enters each generation unchanged, so a refinement that ran out of allowance can go on.
    """

    size: int = 100
    crossover_rate: float = 0.9
    crossover_index: float = 15.0
    mutation_index: float = 20.0

    def propose(self, state: State) -> list[Candidate]:
        box, rng = state.box, state.rng
        if not state.population:
            return [Candidate(x) for x in box.sample(rng, self.size)]
        ranked = sorted(state.population, key=feasibility_rules)
        positions = np.array([point.x for point in ranked])
        mothers, fathers = rng.integers(len(ranked), size=(2, 2, self.size - 1)).min(axis=0)
        children = self._cross(positions[mothers], positions[fathers], box, rng)
        children = box.reflect(self._mutate(children, box, rng))
        return [ranked[0].moved_to(ranked[0].x), *map(Candidate, children)]

    def _cross(self, mothers: Array, fathers: Array, box: Box, rng: np.random.Generator) -> Array:
        u = rng.random(mothers.shape)
        spread = np.where(u <= 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (self.crossover_index + 1))
        crossed = rng.random((len(mothers), 1)) < self.crossover_rate
        crossed = crossed & (rng.random(mothers.shape) < 0.5)
        return mothers + crossed * (1 + spread) / 2 * box.offset(fathers, mothers)

    def _mutate(self, children: Array, box: Box, rng: np.random.Generator) -> Array:
        u = rng.uniform(-1, 1, children.shape)
        shift = np.sign(u) * (1 - np.abs(u) ** (1 / (self.mutation_index + 1)))
        return children + (rng.random(children.shape) < 1 / box.size) * shift * box.width


@dataclass(frozen=True)
class BestSurvive:
    """The best `size` distinct points among parents and offspring, by Deb's rules."""

    size: int = 100

    def select(self, offspring: Sequence[Point], state: State) -> list[Point]:
        distinct = {digest(p.x, p.detail): p for p in (*state.population, *offspring)}
        return sorted(distinct.values(), key=feasibility_rules)[: self.size]
