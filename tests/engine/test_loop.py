from dataclasses import dataclass, field

import numpy as np
import pytest

from conformer.engine.genetic import BestSurvive
from conformer.engine.loop import run, start, step
from conformer.engine.methods import METHOD_NAMES, named_method
from conformer.engine.parts import Method, Refinement
from conformer.engine.problem import Box, Candidate, Derivatives, Point, Problem, Values


class Tagged:
    def propose(self, state):
        return [
            Candidate(x, np.zeros(3), tag) for tag, x in enumerate(state.box.sample(state.rng, 6))
        ]


class AllButTheFirst:
    def admit(self, points, state):
        return [point.tag > 0 for point in points]


@dataclass
class Outside:
    """A refiner that counts for itself, and spends up to 8 evaluations on each point."""

    waves: list = field(default_factory=list)

    def refine(self, points, allowances, state):
        self.waves.append(list(allowances))
        return [
            Refinement(Point(p.x, -float(p.tag), 0.0, detail=np.ones(3)), min(allowance, 8), True)
            for p, allowance in zip(points, allowances, strict=True)
        ]


def test_a_supplied_refiner_gets_waves_that_fit_the_budget(bowl):
    refiner = Outside()
    method = Method(Tagged(), AllButTheFirst(), refiner, BestSurvive(3), allowance=10, batch=None)
    state = run(method, start(bowl()[0], method, budget=41, seed=0))
    assert refiner.waves == [[10, 10, 10], [10], [3]]
    assert [count for count, f, _ in state.evaluator.trace if f < 0] == [14, 22, 30, 38, 41]
    assert [(point.tag, point.converged) for point in state.population] == [
        (5, True),
        (4, True),
        (3, True),
    ]
    counters = state.counters
    assert (counters.assessed, counters.refined, counters.spared) == (6, 5, 1)


def test_with_a_batch_of_one_the_gate_sees_earlier_refinements(bowl):
    problem = bowl()[0]
    sizes = []

    class Watching:
        def admit(self, points, state):
            sizes.append(len(state.archive))
            return [True]

    method = Method(Tagged(), Watching(), Outside(), BestSurvive(3), allowance=10)
    step(method, start(problem, method, budget=100, seed=0))
    assert sizes == [6, 7, 8, 9, 10, 11]


@pytest.mark.parametrize("name", [*METHOD_NAMES, "fsm-cqa"])
def test_every_method_takes_periodic_variables_many_rows_and_an_equality(name):
    normals = np.random.default_rng(0).normal(size=(2_000, 3))
    seen = []

    def values(x, _):
        seen.append(x.tobytes())
        assert (np.abs(x) <= np.pi).all()
        return Values(np.cos(x).sum(), normals @ np.sin(x) - 3, np.sin(x[:1] - x[1:2]))

    def derivatives(x, _, rows):
        slope = np.cos(x[0] - x[1])
        return Derivatives(-np.sin(x), normals[rows] * np.cos(x), np.array([[slope, -slope, 0]]))

    problem = Problem(Box([-np.pi] * 3, [np.pi] * 3, True), values, derivatives)
    method = named_method(name, problem, population=20)
    evaluator = run(method, start(problem, method, budget=400, seed=1)).evaluator
    assert len(set(seen)) == len(seen) == evaluator.count == 400
    if name not in ("ga", "rbga", "derivative-sign"):
        # The equality has two branches, whose minima are -3 and -1.
        assert evaluator.best.feasible and evaluator.best.f < -1 + 1e-6
