"""Steps back onto the active constraints with an old Jacobian, each for one evaluation.

Near a solution SQP's iterates lag mostly in feasibility. Where a gradient costs n evaluations,
these steps reach a feasible point of the same quality an iteration or two sooner.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conformer.engine.problem import Array

_MOST_STEPS = 7
_LEAST_GAIN = 3.0
_CLOSE_ENOUGH = 1e-8
# The longest SQP step, in box widths, after which the old Jacobian is still worth trying: where
# the active constraints fix the point, and where they leave it free to slide.
_REACH_AT_VERTEX, _REACH_ON_FACE = 1.0, 2e-3


class Iterate(NamedTuple):
    """SQP's variables, its scaled objective and constraints there, and their Jacobian."""

    u: Array
    values: Array
    jacobian: Array


def correct(
    last: Iterate,
    u: Array,
    values: Array,
    limits: Array,
    size: int,
    values_at: Callable[[Array], tuple[Array, bool]],
) -> bool:
    """Broyden's method from `u`, on the constraints that the step from `last` made active.

    It moves those of the first `size` variables that are not at their `limits`. `values_at` gives
    the scaled values and whether the point is feasible. The answer is whether it ended on a
    feasible vertex, from which SQP may as well start afresh.
    """
    stride = u - last.u
    active = 1 + np.flatnonzero(np.abs(last.values + last.jacobian @ stride)[1:] < 1e-9)
    loose = np.flatnonzero((np.minimum(u - limits[0], limits[1] - u) > 1e-11)[:size])
    at_vertex = len(active) >= len(loose)
    reach = _REACH_AT_VERTEX if at_vertex else _REACH_ON_FACE
    if not len(active) or not len(loose) or np.abs(stride).max() > reach:
        return False
    jacobian, residual, u = last.jacobian[np.ix_(active, loose)], values[active], u.copy()
    for _ in range(_MOST_STEPS):
        step = -np.linalg.lstsq(jacobian, residual, rcond=1e-10)[0]
        if not step.any():
            break
        u[loose] += step
        values, feasible = values_at(u)
        change, residual = values[active] - residual, values[active]
        if feasible and np.abs(residual).max() < _CLOSE_ENOUGH:
            return at_vertex
        if _LEAST_GAIN * np.linalg.norm(residual) >= np.linalg.norm(residual - change):
            break
        jacobian = jacobian + np.outer(change - jacobian @ step, step) / (step @ step)
    return False
