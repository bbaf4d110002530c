"""Steps in the objective, such as a tariff's, which SQP cannot cross or slide along.

A step at some value of one variable is found by bisection and handed to SQP as a bound.
"""

from math import inf

import numpy as np

from conformer.engine.evaluator import Evaluator
from conformer.engine.problem import Array, Box, Point


class JumpDetector:
    """Notices when the rise in f over a trial step stays the same as the step shrinks tenfold."""

    def __init__(self, box: Box) -> None:
        self.box = box
        self.found: tuple[Point, Point] | None = None
        self._rise, self._length = 0.0, inf

    def notice(self, origin: Point, trial: Point) -> bool:
        """Whether a jump lies between `origin` and `trial`; if so the pair is kept in `found`."""
        rise = trial.f - origin.f
        if not 1e-7 * abs(origin.f) < rise < inf:
            return False
        length = self.box.distance(trial.x, origin.x)
        same_rise = 0.7 * self._rise < rise < 1.3 * self._rise
        if same_rise and length < min(self._length / 10, 1e-3):
            self.found = origin, trial
        elif not same_rise:
            self._rise, self._length = rise, length
        return self.found is not None


def region_before_jump(evaluator: Evaluator, low: Point, high: Point, region: Box) -> Box:
    """`region`, cut off just before the jump between `low` and `high`.

    It is unchanged if the budget runs out, or if the variable at fault is periodic.
    """
    threshold = (low.f + high.f) / 2

    def is_beyond(x: Array) -> bool:
        points = evaluator.evaluate([low.moved_to(x)])
        return not points or points[0].f > threshold

    near, far = low.x, high.x
    while len(differing := np.flatnonzero(near != far)) > 1:
        trial = near.copy()
        half = differing[: len(differing) // 2]
        trial[half] = far[half]
        near, far = (near, trial) if is_beyond(trial) else (trial, far)
    (i,) = differing
    # Finite differences taken on the new bound must not reach across the jump.
    clearance = 2 * evaluator.difference_steps(near)[i]
    while abs(far[i] - near[i]) > clearance / 2 and evaluator.remaining:
        middle = (near + far) / 2
        near, far = (near, middle) if is_beyond(middle) else (middle, far)
    if region.periodic[i] or not evaluator.remaining:
        return region
    lower, upper = region.lower.copy(), region.upper.copy()
    if high.x[i] > low.x[i]:
        upper[i] = max(near[i] - clearance, low.x[i])
    else:
        lower[i] = min(near[i] + clearance, low.x[i])
    return Box(lower, upper, region.periodic)
