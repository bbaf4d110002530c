"""The eleven problems of CEC 2006 that have equalities.

Constraints are in the order of the competition's C code. The optima are those within the
competition's band, ``|h| <= 1e-4``.
"""

from functools import partial

import numpy as np

from conformer.engine.problem import Array
from conformer.suites.analytic import AnalyticProblem, collect

PROBLEMS: dict[str, AnalyticProblem] = {}
problem = partial(collect, PROBLEMS)


@problem([0] * 10, [1] * 10, -1.0005001000100013)
def g03(x: Array) -> tuple:
    return -(np.sqrt(len(x)) * x).prod(axis=0), [], [(x**2).sum(axis=0) - 1]


@problem([0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55], 5126.4967140071)
def g05(x: Array) -> tuple:
    x1, x2, x3, x4 = x
    f = 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3
    h = [
        1000 * (np.sin(-x3 - 0.25) + np.sin(-x4 - 0.25)) + 894.8 - x1,
        1000 * (np.sin(x3 - 0.25) + np.sin(x3 - x4 - 0.25)) + 894.8 - x2,
        1000 * (np.sin(x4 - 0.25) + np.sin(x4 - x3 - 0.25)) + 1294.8,
    ]
    return f, [x3 - x4 - 0.55, x4 - x3 - 0.55], h


@problem([-1, -1], [1, 1], 0.7499)
def g11(x: Array) -> tuple:
    x1, x2 = x
    return x1**2 + (x2 - 1) ** 2, [], [x2 - x1**2]


@problem([-2.3, -2.3, -3.2, -3.2, -3.2], [2.3, 2.3, 3.2, 3.2, 3.2], 0.05394151404189802)
def g13(x: Array) -> tuple:
    x1, x2, x3, x4, x5 = x
    h = [(x**2).sum(axis=0) - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1]
    return np.exp(x.prod(axis=0)), [], h


_G14_C = -np.array([6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179])


@problem([0] * 10, [10] * 10, -47.764888459491466)
def g14(x: Array) -> tuple:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    h = [
        x1 + 2 * x2 + 2 * x3 + x6 + x10 - 2,
        x4 + 2 * x5 + x6 + x7 - 1,
        x3 + x7 + x8 + 2 * x9 + x10 - 1,
    ]
    return _G14_C @ x + (x * np.log(x / x.sum(axis=0))).sum(axis=0), [], h


@problem([0] * 3, [10] * 3, 961.7150222899609)
def g15(x: Array) -> tuple:
    x1, x2, x3 = x
    f = 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3
    return f, [], [x1**2 + x2**2 + x3**2 - 25, 8 * x1 + 14 * x2 + 7 * x3 - 56]


@problem([0, 0, 340, 340, -1000, 0], [400, 1000, 420, 420, 1000, 0.5236], 8853.539674806483)
def g17(x: Array) -> tuple:
    """The form of the C code, which prices the two outputs that x1 and x2 must equal."""
    x1, x2, x3, x4, x5, x6 = x
    shared, own3, own4 = x3 * x4 / 131.078, 0.90798 * x3**2 / 131.078, 0.90798 * x4**2 / 131.078
    output1 = 300 - shared * np.cos(1.48477 - x6) + own3 * np.cos(1.47588)
    output2 = -shared * np.cos(1.48477 + x6) + own4 * np.cos(1.47588)
    h = [
        output1 - x1,
        output2 - x2,
        -shared * np.sin(1.48477 + x6) + own4 * np.sin(1.47588) - x5,
        200 - shared * np.sin(1.48477 - x6) + own3 * np.sin(1.47588),
    ]
    f = (30 + (x1.real >= 300)) * output1 + (28 + (x2.real >= 100) + (x2.real >= 200)) * output2
    return f, [], h


_G20_A = np.array([0.0693, 0.0577, 0.05, 0.2, 0.26, 0.55, 0.06, 0.1, 0.12, 0.18, 0.1, 0.09])
_G20_B = np.array(
    [44.094, 58.12, 58.12, 137.4, 120.9, 170.9, 62.501, 84.94, 133.425, 82.507, 46.07, 60.097]
)
_G20_C = np.array([123.7, 31.7, 45.7, 14.7, 84.7, 27.7, 49.7, 7.1, 2.1, 17.7, 0.85, 0.64])
_G20_D = np.array([31.244, 36.12, 34.784, 92.7, 82.7, 91.6, 56.708, 82.7, 80.8, 64.517, 49.4, 49.1])
_G20_E = {0: 0.1, 1: 0.3, 2: 0.4, 6: 0.3, 7: 0.6, 8: 0.3}


@problem([0] * 24, [10] * 24, 0.204979400285636)
def g20(x: Array) -> tuple:
    """No feasible point is known; the listed optimum is slightly infeasible."""
    first, second, total = x[:12], x[12:], x.sum(axis=0)
    moles1, moles2 = (1 / _G20_B) @ first, (1 / _G20_B) @ second
    g = [(first[i] + second[i]) / (total + e) for i, e in _G20_E.items()]
    h = list((((second / moles2).T - _G20_C / 40 * (first / moles1).T) / _G20_B).T)
    h += [total - 1, (1 / _G20_D) @ first + 0.7302 * 530 * 14.7 / 40 * moles2 - 1.671]
    return _G20_A @ (first + second), g, h


@problem([0, 0, 0, 100, 6.3, 5.9, 4.5], [1000, 40, 40, 300, 6.7, 6.4, 6.25], 193.72451007003497)
def g21(x: Array) -> tuple:
    x1, x2, x3, x4, x5, x6, x7 = x
    h = [
        -300 * x3 + 7500 * x5 - 7500 * x6 - 25 * x4 * x5 + 25 * x4 * x6 + x3 * x4,
        100 * x2 + 155.365 * x4 + 2500 * x7 - x2 * x4 - 25 * x4 * x7 - 15536.5,
        np.log(900 - x4) - x5,
        np.log(x4 + 300) - x6,
        np.log(700 - 2 * x4) - x7,
    ]
    return x1, [35 * x2**0.6 + 35 * x3**0.6 - x1], h


@problem(
    [0] * 7 + [100, 100, 100.01, 100, 100, 0, 0, 0, 0.01, 0.01] + [-4.7] * 5,
    [2e4, 1e6, 1e6, 1e6, 4e7, 4e7, 4e7, 299.99, 399.99, 300, 400, 600, 500, 500, 500, 300, 400]
    + [6.25] * 5,
    236.43097550400105,
)
def g22(x: Array) -> tuple:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11 = x[:11]
    x12, x13, x14, x15, x16, x17, x18, x19, x20, x21, x22 = x[11:]
    h = [
        x5 - 1e5 * x8 + 1e7,
        x6 + 1e5 * x8 - 1e5 * x9,
        x7 + 1e5 * x9 - 5e7,
        x5 + 1e5 * x10 - 3.3e7,
        x6 + 1e5 * x11 - 4.4e7,
        x7 + 1e5 * x12 - 6.6e7,
        x5 - 120 * x2 * x13,
        x6 - 80 * x3 * x14,
        x7 - 40 * x4 * x15,
        x8 - x11 + x16,
        x9 - x12 + x17,
        np.log(x10 - 100) - x18,
        np.log(300 - x8) - x19,
        np.log(x16) - x20,
        np.log(400 - x9) - x21,
        np.log(x17) - x22,
        -x8 - x10 + x13 * x18 - x13 * x19 + 400,
        x8 - x9 - x11 + x14 * x20 - x14 * x21 + 400,
        x9 - x12 - 4.60517 * x15 + x15 * x22 + 100,
    ]
    return x1, [x2**0.6 + x3**0.6 + x4**0.6 - x1], h


@problem([0] * 8 + [0.01], [300, 300, 100, 200, 100, 300, 100, 200, 0.03], -400.0550999999997)
def g23(x: Array) -> tuple:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    f = -9 * x5 - 15 * x8 + 6 * x1 + 16 * x2 + 10 * (x6 + x7)
    g = [x9 * x3 + 0.02 * x6 - 0.025 * x5, x9 * x4 + 0.02 * x7 - 0.015 * x8]
    h = [x1 + x2 - x3 - x4, 0.03 * x1 + 0.01 * x2 - x9 * (x3 + x4), x3 + x6 - x5, x4 + x7 - x8]
    return f, g, h


def restricted_g03(size: int) -> AnalyticProblem:
    """g03 with a constraint that is never negative (derivative-sign paper, section V).

    The constraint is zero at one point, where f is -1. That is the `optimum`, although a tolerance
    on h admits lower values nearby.
    """

    def formula(x: Array) -> tuple:
        return g03(x)[0], [], [((x - 1 / np.sqrt(size)) ** 2).sum(axis=0)]

    return AnalyticProblem(f"g03-restricted-{size}", formula, [0] * size, [1] * size, -1.0)
