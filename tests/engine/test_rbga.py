import numpy as np
import pytest

from conformer.engine.loop import start, step
from conformer.engine.methods import named_method
from conformer.engine.problem import Box
from conformer.engine.ranking import Penalty
from conformer.engine.rbga import RealBiasedGA, roulette_shares, sphere_count


def test_the_biased_child_leans_to_the_better_parent():
    rbga = RealBiasedGA(crossover_rate=1, bias_rate=1)
    better, worse = np.zeros((20_000, 1)), np.ones((20_000, 1))
    children = rbga.cross(better, worse, Box([-1], [2]), np.random.default_rng(0))
    # Equation 26 has the mean 1.4 / 4 - 0.2.
    assert children.reshape(2, -1).mean(axis=1) == pytest.approx([0.15, 0.5], abs=0.01)
    assert (children.min(), children.max()) == pytest.approx((-0.2, 1.2), abs=0.01)


@pytest.mark.parametrize(
    ("costs", "fitness"),
    [
        ([0, 1, 2], [1.8, 1, 0.2]),
        ([0, 0, 9], [1.5, 1.5, 0]),
        ([4, 4, np.inf], [1.5, 1.5, 0]),
        ([np.inf] * 3, [1, 1, 1]),
    ],
)
def test_roulette_shares(costs, fitness):
    assert 3 * roulette_shares(np.array(costs, float), 1.8) == pytest.approx(fitness)


def test_the_best_member_is_never_lost(bowl):
    problem = bowl()[0]
    method = named_method("rbga", problem)
    state = start(problem, method, 10_000, seed=0)
    line = []
    for _ in range(30):
        step(method, state)
        line.append(Penalty()(state.population[0]))
        assert len(state.population) == 20
    assert line == sorted(line, reverse=True) and line[-1] < line[0]


def test_sphere_count_moves_to_the_nearest_point_left():
    points = np.array([[0.0], [0.9], [1.5], [2.4], [9]])
    assert sphere_count(points, points[0], radius=1) == 3
    assert sphere_count(points, points[0], radius=10) == 1
