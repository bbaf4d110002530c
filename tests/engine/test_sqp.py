import numpy as np
import pytest

from conformer.engine.evaluator import Evaluator
from conformer.engine.problem import Box, Candidate, Derivatives, Problem, Values
from conformer.engine.sqp import SQP
from conformer.suites import load_problem
from conformer.suites.analytic import engine_problem


def descend(problem, x, allowance=500, sqp=None):
    evaluator = Evaluator(problem, 10_000)
    (start,) = evaluator.evaluate([Candidate(np.array(x, float))])
    return (sqp or SQP()).descend(evaluator, start, allowance), evaluator


@pytest.mark.parametrize("gradients", [True, False])
def test_it_ends_feasible_on_an_active_constraint(bowl, gradients):
    end, _ = descend(bowl(gradients=gradients)[0], [2, -1])
    assert end.converged and end.point.feasible
    assert end.point.x == pytest.approx([0.5, 0.5], abs=1e-6)


def test_it_keeps_to_its_allowance():
    end, evaluator = descend(engine_problem(load_problem("g09")), [3] * 7, allowance=5)
    assert (evaluator.count, evaluator.budget, end.converged) == (6, 10_000, False)


def test_it_uses_the_whole_band_of_an_equality():
    end, _ = descend(engine_problem(load_problem("g11")), [0.5, 0.4])
    assert end.point.f == pytest.approx(0.7499, abs=1e-9)


def test_a_periodic_variable_passes_its_bound():
    problem = Problem(Box([-np.pi], [np.pi], True), lambda x, _: Values(-np.cos(x[0] + 3)))
    end, _ = descend(problem, [2.8], sqp=SQP(first_step=0.02))
    assert end.point.x == pytest.approx([-3], abs=1e-6)


def test_thousands_of_rows_reach_it_as_a_small_working_set():
    angles = np.linspace(0, 2 * np.pi, 5_000, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    asked = []

    def derivatives(x, _, rows):
        asked.append(len(rows))
        return Derivatives(np.array([3.0, 4.0]), normals[rows])

    polygon = Problem(
        Box([-2, -2], [2, 2]),
        lambda x, _: Values(3 * x[0] + 4 * x[1], normals @ x - 1),
        derivatives,
    )
    end, _ = descend(polygon, [0.9, 0.1])
    assert end.point.feasible and end.point.f == pytest.approx(-5, abs=1e-5)
    assert max(asked) == 40


def test_it_converges_beside_a_bound_where_the_objective_is_undefined():
    g14 = load_problem("g14")
    end, _ = descend(engine_problem(g14), np.linspace(1, 9, 10))
    assert end.point.feasible and end.point.f == pytest.approx(g14.optimum, abs=1e-6)


def test_corrections_reach_the_optimum_for_fewer_evaluations():
    g07 = load_problem("g07")
    problem = engine_problem(g07, free_gradients=False)

    def first_hit(sqp):
        trace = descend(problem, np.linspace(-5, 5, 10), sqp=sqp)[1].trace
        return next(n for n, f, violation in trace if not violation and f < g07.optimum + 1e-4)

    assert first_hit(SQP(corrects=True)) < first_hit(SQP())
