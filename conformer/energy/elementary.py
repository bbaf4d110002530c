"""Elementary functions on lanes, from series that are good over the ranges that kernels need."""

import math

from conformer.energy.compilation import inline
from conformer.energy.lanes import (
    Lanes,
    series,
    split_power_of_two,
    spread,
    where,
)

_EXP_SERIES = tuple(math.log(2) ** k / math.factorial(k) for k in range(11))
_ATANH_SERIES = tuple(1 / (2 * k + 1) for k in range(12))


@inline
def larger(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, b, a)


@inline
def exp(x: Lanes) -> Lanes:
    """exp(x) to 1e-12 for x from -40 to 80, and below 1e-17 for lower x."""
    exponent = larger(x * (1 / math.log(2)), -60.0)
    nearest, power = split_power_of_two(exponent)
    return power * series(exponent - nearest, _EXP_SERIES)


@inline
def log_ratio(a: Lanes, b: Lanes) -> Lanes:
    """log(a / b) to 1e-12 for ratios from 1/8 to 2.8, as 2 atanh((a - b) / (a + b))."""
    small = a < 0.5 * b
    scaled = where(small, 4.0 * a, a)
    t = (scaled - b) / (scaled + b)
    return 2.0 * t * series(t * t, _ATANH_SERIES) - where(small, spread(math.log(4), t), 0.0)


@inline
def angle_from(cosine: Lanes, sine: Lanes) -> Lanes:
    """The angle from 0 to pi, by the arctangent series at a quarter of its distance from pi/2."""
    half = cosine / (1.0 + sine)
    t = half / (1.0 + math.sqrt(1.0 + half * half))
    return 0.5 * math.pi - 4.0 * t * series(-t * t, _ATANH_SERIES)
