from dataclasses import replace

import numpy as np
import pytest

from conformer.engine.archive import Archive
from conformer.engine.evaluator import Evaluator
from conformer.engine.problem import Candidate, Summary


def at(*x, detail=None, tag=0):
    return Candidate(np.array(x, float), detail, tag)


def test_a_point_is_evaluated_once_and_keeps_its_tag(bowl):
    problem, calls = bowl()
    evaluator = Evaluator(problem, 10)
    evaluator.evaluate([at(0, 2), at(-0.0, 2)])
    (point,) = evaluator.evaluate([at(0, 5, tag=7)])
    assert (len(calls), evaluator.count) == (1, 1)
    assert (point.f, point.violation, point.tag) == (2, 1, 7)


def test_detail_tells_points_apart(bowl):
    evaluator = Evaluator(bowl()[0], 10)
    points = evaluator.evaluate([at(0, 0, detail=np.full(2, d)) for d in (1.0, 2.0, 1.0)])
    assert [point.f for point in points] == [4, 6, 4]
    assert evaluator.count == 2


def test_budget_trace_and_target(bowl):
    evaluator = Evaluator(bowl()[0], 4)
    assert len(evaluator.evaluate([at(1, 1), at(-1, 0), at(-2, 0), at(0, 0), at(0, 1)])) == 4
    assert evaluator.trace == [(1, 0, 1), (2, 5, 0), (4, 2, 0)]
    evaluator.budget, evaluator.target = 100, 1.0
    assert len(evaluator.evaluate([at(0, 1), at(0.5, 0.5)])) == 1
    assert (evaluator.evaluations_to_best, evaluator.remaining) == (5, 0)


def test_a_batch_is_one_call_for_the_new_points_within_the_budget(bowl):
    sizes = []

    def batch(candidates, with_h_gradient):
        x = np.array([candidate.x for candidate in candidates])
        sizes.append(len(x))
        f = np.where(x[:, 0] < 0, np.nan, x[:, 0])
        return Summary(f, np.zeros(len(x)), x[:, :1], x[:, None] if with_h_gradient else None)

    problem = replace(bowl()[0], batch=batch)
    evaluator = Evaluator(problem, 3, archive=Archive(problem.box), with_slopes=True)
    points = evaluator.evaluate([at(-1, 1), at(1, -1), at(1, -1), at(2, 0), at(0, 0)])
    assert sizes == [3]
    assert [point.f for point in points] == [np.inf, 1, 1, 2]
    assert evaluator.archive.recent().slopes[:, 0].tolist() == [[-1, 1], [1, -1], [1, 0]]


def test_finite_differences_count_stay_in_the_box_and_out_of_the_archive(bowl):
    problem, calls = bowl(gradients=False)
    evaluator = Evaluator(problem, 10, archive=Archive(problem.box))
    point, values = evaluator.inspect(at(2, -2))
    gradients = evaluator.differentiate(point, values, np.array([0]))
    assert gradients.f == pytest.approx([2, -6], rel=1e-6)
    assert gradients.g[0] == pytest.approx([1, 1], rel=1e-6)
    assert (evaluator.count, len(evaluator.archive), np.abs(calls).max()) == (3, 1, 2)
