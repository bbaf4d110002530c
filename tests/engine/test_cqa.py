import numpy as np
import pytest

from conformer.engine.cqa import Quadratic, bisect_multiplier, fit_quadratics, model_optimum
from conformer.engine.loop import start, step
from conformer.engine.methods import named_method
from conformer.suites import load_problem
from conformer.suites.analytic import engine_problem

CIRCLE = Quadratic(np.eye(2), np.zeros(2), -1.0)
Z = np.random.default_rng(0).uniform(-1, 1, (30, 2))


def test_the_fit_recovers_a_quadratic():
    true = Quadratic(np.array([[2.0, 0.5], [0.5, -1]]), np.array([3.0, -4]), 5.0)
    (fitted,) = fit_quadratics(Z, np.array([[true.value(z)] for z in Z]))
    for ours, expected in zip(fitted, true, strict=True):
        np.testing.assert_allclose(ours, expected)


@pytest.mark.parametrize(
    ("matrix", "linear"),
    [
        pytest.param([[1, 0], [0, 3]], [-6, 8], id="minimum outside"),
        pytest.param([[1, 0], [0, 3]], [-0.2, 0.3], id="minimum inside"),
        pytest.param([[1, 2], [2, -3]], [1, 1], id="indefinite"),
        pytest.param([[0, 0], [0, 0]], [3, 4], id="singular"),
    ],
)
def test_bisection_agrees_with_a_scan_of_the_circle(matrix, linear):
    objective = Quadratic(np.array(matrix, float), np.array(linear, float), 0.0)
    angles = np.linspace(0, 2 * np.pi, 4_000)
    expected = min(np.column_stack([np.cos(angles), np.sin(angles)]), key=objective.value)
    assert bisect_multiplier(objective, CIRCLE) == pytest.approx(expected, abs=2e-3)


def test_a_constraint_model_with_no_zero_gives_no_point():
    assert bisect_multiplier(CIRCLE, CIRCLE._replace(constant=1.0)) is None


def test_models_with_no_equality_or_two():
    f = ((Z - [0.3, -0.2]) ** 2).sum(axis=1)
    assert model_optimum(Z, f, Z[:, :0]) == pytest.approx([0.3, -0.2], abs=1e-5)
    assert model_optimum(Z, f, Z - [0.5, 0.1]) == pytest.approx([0.5, 0.1], abs=1e-5)
    assert model_optimum(Z[:5], f[:5], Z[:5, :1]) is None


def test_every_fifth_generation_one_evaluation_replaces_the_worst_member():
    analytic = load_problem("cqa-nonquadratic")
    problem = engine_problem(analytic, equality_tolerance=1e-3)
    plain, hybrid = (named_method(name, problem, population=300) for name in ("rbga", "rbga-cqa"))
    without, state = (start(problem, method, 10_000, seed=1) for method in (plain, hybrid))
    for _ in range(5):
        assert state.counters.model_tried == 0
        step(plain, without)
        step(hybrid, state)
    assert state.evaluator.count == without.evaluator.count + 1
    assert [p.f for p in state.population[:-1]] == [p.f for p in without.population[:-1]]
    assert abs(state.population[-1].h[0]) < 1e-9
