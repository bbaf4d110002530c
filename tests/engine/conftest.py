import numpy as np
import pytest

from conformer.engine.archive import Archive
from conformer.engine.evaluator import Evaluator
from conformer.engine.problem import Box, Derivatives, Point, Problem, Values
from conformer.engine.state import State


@pytest.fixture
def bowl():
    """Builds |x - 1|^2 with x0 + x1 <= 1, and a list of the points at which it was called."""

    def build(size=2, gradients=True, **options):
        calls = []

        def values(x, detail):
            calls.append(x.copy())
            extra = 0.0 if detail is None else detail.sum()
            return Values(((x - 1) ** 2).sum() + extra, np.array([x[0] + x[1] - 1]))

        def derivatives(x, detail, rows):
            return Derivatives(2 * (x - 1), (np.arange(size) < 2)[None][rows] * 1.0)

        box = Box([-2] * size, [2] * size)
        return Problem(box, values, derivatives if gradients else None, **options), calls

    return build


@pytest.fixture
def state_with():
    """Builds a state in [-10, 10]^n whose archive holds the given points."""

    def build(points: list[Point], periodic=False):
        size = len(points[0].x)
        box = Box([-10] * size, [10] * size, periodic)
        evaluator = Evaluator(Problem(box, lambda x, _: Values(0.0)), 1_000, archive=Archive(box))
        for point in points:
            evaluator.book(point, 1)
        return State(evaluator, np.random.default_rng(0))

    return build
