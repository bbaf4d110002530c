import numpy as np
import pytest

from conformer.engine import auto, gates, minimize
from conformer.engine.basins import in_known_basin, remember_basin
from conformer.engine.loop import run, start
from conformer.engine.methods import named_method
from conformer.engine.problem import Point
from conformer.suites import load_problem
from conformer.suites.analytic import engine_problem


def search(name, budget, gap=None):
    analytic = load_problem(name)
    problem = engine_problem(analytic)
    method = named_method("auto", problem)
    target = None if gap is None else analytic.optimum + gap
    return run(method, start(problem, method, budget, seed=1, target=target))


@pytest.mark.parametrize("number", [1, *range(3, 20), 21, 23, 24])
def test_it_solves_the_g_series(number):
    assert search(f"g{number:02}", 3_000, gap=1e-4).evaluator.reached_target


def test_it_grows_into_a_population_search_where_restarts_stall():
    state = search("cqa-rastrigin-2d", 2_500)
    assert "evolution.x" in state.memory and state.counters.model_tried
    assert state.evaluator.best.f < load_problem("cqa-rastrigin-2d").optimum


def test_it_needs_no_gradient_information_at_all():
    result = minimize(lambda x: np.floor(np.abs(x - 1.2) * 4).sum(), [(-5, 5)] * 4, target=0, rng=0)
    assert result.fun == 0


def test_a_descent_that_runs_out_of_allowance_at_a_new_best_goes_on():
    def bowl(x):
        return np.arange(1, 5) ** 2 @ (x - 1) ** 2

    result = minimize(bowl, [(-5, 5)] * 4, refinement_evals=30, max_evals=400, rng=0)
    assert result.fun < 1e-8


def test_it_slides_along_a_step_in_the_objective():
    def tariff(x):
        return (x[0] - 3) ** 2 + (x[1] - x[0]) ** 2 + (x[2] - x[1]) ** 2 + 50 * (x[0] >= 2)

    assert minimize(tariff, [(0, 5)] * 3, max_evals=500, rng=0).fun == pytest.approx(1, abs=1e-6)


def test_a_known_basin_covers_only_nearby_points_that_are_no_better(state_with):
    start_point, end, near, better, far = (
        Point(np.array([x]), f, 0.0) for x, f in [(5, 9), (0, 1), (0.1, 2), (0.1, 0), (2, 2)]
    )
    state = state_with([end])
    remember_basin(start_point, end, state)
    assert [in_known_basin(p, state) for p in (near, better, far)] == [True, False, False]
    assert not all(in_known_basin(near, state) for _ in range(20))


@pytest.mark.parametrize(
    ("name", "gate"),
    [
        ("g24", gates.FeasibilityGate),
        ("g11", gates.ZeroCrossingGate),
        ("g03-restricted-2", gates.DerivativeSignGate),
    ],
)
def test_the_gate_follows_the_kind_of_constraint_and_the_signs_seen(name, gate):
    state = search(name, 200)
    assert isinstance(auto.fitting_gate(state.evaluator.best, state), gate)
