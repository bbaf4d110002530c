"""The five problems of the CQA paper (equations 31 to 35), with their optima at h = 0.

The paper gives no bounds. Every variable lies in [-5.12, 5.12] here, Rastrigin's usual range.
"""

from functools import partial

import numpy as np

from conformer.engine.problem import Array
from conformer.suites.analytic import AnalyticProblem, collect

PROBLEMS: dict[str, AnalyticProblem] = {}
problem = partial(collect, PROBLEMS)

_BOUND = 5.12


@problem([-_BOUND] * 3, [_BOUND] * 3, 2.3660956)
def cqa_quadratic(x: Array) -> tuple:
    x1, x2, x3 = x
    return x1**2 + x2**2 + x3**2, [], [(x1 - 2) ** 2 + (x2 - 1) ** 2 + 4 * (x3 - 1) ** 2 - 1]


@problem([-_BOUND] * 2, [_BOUND] * 2, 1.9461837)
def cqa_nonquadratic(x: Array) -> tuple:
    x1, x2 = x
    return (x1 - 2) ** 4 + (x1 - 2 * x2) ** 2, [], [x1**2 - x2]


@problem([-_BOUND] * 2, [_BOUND] * 2, -0.0186563)
def cqa_multimodal(x: Array) -> tuple:
    return _rastrigin(x[0]) + _rastrigin(4 * x[1]), [], [_unit_sphere(x, 2.0)]


@problem([-_BOUND] * 2, [_BOUND] * 2, -18.960138)
def cqa_rastrigin_2d(x: Array) -> tuple:
    return _rastrigin(x[0]) + _rastrigin(2 * x[1]), [], [_unit_sphere(x, 0.9)]


@problem([-_BOUND] * 3, [_BOUND] * 3, -28.9395941)
def cqa_rastrigin_3d(x: Array) -> tuple:
    return _rastrigin(x).sum(axis=0), [], [_unit_sphere(x, 0.65)]


def _rastrigin(y: Array) -> Array:
    return y**2 - 10 * np.cos(2 * np.pi * y)


def _unit_sphere(x: Array, centre: float) -> Array:
    return ((x - centre) ** 2).sum(axis=0) - 1
