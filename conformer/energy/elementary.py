"""Elementary functions on lanes, from series that are good over the ranges that kernels need."""

import math

from conformer.energy.compilation import inline
from conformer.energy.lanes import (
    Lanes,
    fused,
    polynomial,
    rough_rsqrt,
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
def rsqrt(x: Lanes) -> Lanes:
    """1 / sqrt(x) to 1e-13: one Newton step doubles the digits of the rough value."""
    rough = rough_rsqrt(x)
    return rough * fused(-0.5 * x * rough, rough, 1.5)


@inline
def exp(x: Lanes) -> Lanes:
    """exp(x) to 1e-12, for x up to 700."""
    exponent = larger(x * (1 / math.log(2)), spread(-200.0))
    nearest, power = split_power_of_two(exponent)
    return power * polynomial(exponent - nearest, _EXP_SERIES)


@inline
def log_ratio(a: Lanes, b: Lanes) -> Lanes:
    """log(a / b) to 1e-12 for ratios from 1/8 to 2.8, as 2 atanh((a - b) / (a + b))."""
    small = a < 0.5 * b
    scaled = where(small, 4.0 * a, a)
    t = (scaled - b) / (scaled + b)
    return 2.0 * t * polynomial(t * t, _ATANH_SERIES) - where(small, math.log(4), 0.0)


@inline
def angle_from(cosine: Lanes, sine: Lanes) -> Lanes:
    """The angle from 0 to pi, by the arctangent series at a quarter of its distance from pi/2."""
    half = cosine / (1.0 + sine)
    t = half / (1.0 + math.sqrt(1.0 + half * half))
    return 0.5 * math.pi - 4.0 * t * polynomial(-t * t, _ATANH_SERIES)
