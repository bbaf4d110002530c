import io
import json

import numpy as np
import pytest

from conformer.engine.loop import finished, start, step
from conformer.engine.methods import METHOD_NAMES, named_method
from conformer.engine.problem import Point
from conformer.engine.state import pack_points, restore, snapshot, unpack_points
from conformer.errors import InputError
from conformer.suites import load_problem
from conformer.suites.analytic import engine_problem


def through_files(saved):
    arrays = {key: value for key, value in saved.items() if isinstance(value, np.ndarray)}
    plain = json.dumps({key: value for key, value in saved.items() if key not in arrays})
    file = io.BytesIO()
    np.savez(file, **arrays)
    file.seek(0)
    return json.loads(plain) | dict(np.load(file, allow_pickle=False))


@pytest.mark.parametrize(
    ("name", "problem_name", "gradients"),
    [
        *((name, "g05", True) for name in METHOD_NAMES),
        ("rbga-cqa", "cqa-multimodal", True),
        ("fsm-ac", "g24", False),
        ("auto", "g08", False),
        ("auto", "g03-restricted-2", True),
    ],
)
def test_a_run_restored_after_every_generation_is_the_same_run(name, problem_name, gradients):
    problem = engine_problem(load_problem(problem_name), free_gradients=gradients)
    method = named_method(name, problem, population=24)
    left_alone, restored = (start(problem, method, budget=700, seed=3) for _ in range(2))
    while not finished(method, left_alone):
        restored = restore(problem, through_files(snapshot(restored)))
        step(method, left_alone)
        step(method, restored)
    expected, actual = snapshot(left_alone), snapshot(restored)
    for saved in expected, actual:
        del saved["counters"]["search_seconds"], saved["counters"]["modelling_seconds"]
    np.testing.assert_equal(actual, expected)


def test_a_finished_run_goes_on_with_more_budget(bowl):
    problem = bowl()[0]
    method = named_method("ga", problem)
    state = start(problem, method, budget=30, seed=0)
    step(method, state)
    state = restore(problem, snapshot(state))
    assert finished(method, state)
    state.evaluator.budget = 60
    step(method, state)
    assert state.evaluator.count == 60


def test_details_of_any_length_survive():
    details = [np.arange(3.0), None, np.empty(0), np.ones(1)]
    points = [Point(np.zeros(2), 1.0, 0.0, detail=d, tag=i) for i, d in enumerate(details)]
    np.testing.assert_equal(unpack_points(pack_points(points)), points)


def test_a_newer_format_is_refused(bowl):
    with pytest.raises(InputError, match="upgrade"):
        restore(bowl()[0], {"format_version": 2})
