"""The real-biased genetic algorithm (CQA paper, section 4.1) and the paper's count of diversity."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from conformer.engine.problem import Array, Box, Candidate, Point
from conformer.engine.ranking import Penalty
from conformer.engine.state import State


@dataclass(frozen=True)
class RealBiasedGA:
    """Variation and survival of the RBGA. The defaults are those of the paper's experiments."""

    size: int = 20
    crossover_rate: float = 0.6
    bias_rate: float = 0.3
    mutation_rate: float = 0.02
    mutation_size: float = 0.05
    dispersion: float = 1.8
    extrapolation: float = 0.2
    ranking: Penalty = field(default_factory=Penalty)

    def propose(self, state: State) -> list[Candidate]:
        box, rng = state.box, state.rng
        if not state.population:
            return [Candidate(x) for x in box.sample(rng, self.size)]
        ranked = sorted(state.population, key=self.ranking)
        shares = roulette_shares(np.array([self.ranking(p) for p in ranked]), self.dispersion)
        pairs = np.sort(rng.choice(len(ranked), (2, (self.size + 1) // 2), p=shares), axis=0)
        better, worse = np.array([point.x for point in ranked])[pairs]
        children = self.cross(better, worse, box, rng)[: self.size]
        mutated = rng.random((self.size, 1)) < self.mutation_rate
        children += mutated * self.mutation_size * box.width * rng.normal(size=children.shape)
        return [Candidate(x) for x in box.reflect(children)]

    def cross(self, better: Array, worse: Array, box: Box, rng: np.random.Generator) -> Array:
        """Two children for each pair of rows (equations 25 and 26), the biased ones first."""
        count = len(better)
        draws = rng.random((2, count, 1))
        draws[0] *= np.where(rng.random((count, 1)) < self.bias_rate, rng.random((count, 1)), 1.0)
        alpha = (1 + 2 * self.extrapolation) * draws - self.extrapolation
        crossed = rng.random((count, 1)) < self.crossover_rate
        children = np.where(crossed, better + alpha * box.offset(worse, better), [better, worse])
        return children.reshape(2 * count, -1)

    def select(self, offspring: Sequence[Point], state: State) -> list[Point]:
        """The offspring, with the old best in place of their worst if none of them is as good."""
        ranked = sorted(offspring, key=self.ranking)
        elite = min(state.population, key=self.ranking, default=None)
        if elite is not None and (not ranked or self.ranking(elite) < self.ranking(ranked[0])):
            return [elite, *ranked[: self.size - 1]]
        return ranked


def roulette_shares(costs: Array, dispersion: float) -> Array:
    """Selection probabilities by linear scaling: the best gets `dispersion` times the mean's.

    The slope is lowered where the worst would get less than nothing. Infinite costs get nothing.
    """
    finite = np.isfinite(costs)
    if not finite.any():
        return np.full(len(costs), 1 / len(costs))
    advantage = costs[finite].mean() - costs[finite]
    fitness = finite.astype(float)
    if advantage.max() > 0 > advantage.min():
        slope = min((dispersion - 1) / advantage.max(), -1 / advantage.min())
        fitness[finite] = np.maximum(1 + slope * advantage, 0.0)
    return fitness / fitness.sum()


def sphere_count(points: Array, centre: Array, radius: float = 1e-4) -> int:
    """How many spheres cover `points` (k, n), the first placed at `centre` (section 5.1)."""
    count = 1
    while True:
        distances = np.linalg.norm(points - centre, axis=1)
        outside = distances > radius
        if not outside.any():
            return count
        points = points[outside]
        centre = points[distances[outside].argmin()]
        count += 1
