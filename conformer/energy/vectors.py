"""Geometry on (x, y, z) tuples, whose components are floats or lanes.

Coordinates and gradients are tables of shape (3, atoms), padded to whole blocks of lanes.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from conformer.energy.access import load, peek, poke, store
from conformer.energy.compilation import inline
from conformer.energy.lanes import (
    WIDTH,
    Lanes,
    fused,
    padded,
    spread,
    total,
)
from conformer.peptide.geometry import Floats

Vector: TypeAlias = tuple[Lanes, Lanes, Lanes]

_CACHE_LINE = 8 * WIDTH


def table(rows: int, columns: int, precision: DTypeLike = np.float64) -> Floats:
    """Zeros, padded to whole blocks, of which none straddles a cache line."""
    width = _CACHE_LINE // np.dtype(precision).itemsize
    size = rows * padded(columns, width)
    block = np.zeros(size + width, precision)
    start = -block.ctypes.data // block.itemsize % width
    return block[start : start + size].reshape(rows, padded(columns, width))


def as_table(rows: Floats, precision: DTypeLike = np.float64) -> Floats:
    """A padded, aligned copy of a two-dimensional array."""
    copy = table(len(rows), rows.shape[1], precision)
    copy[:, : rows.shape[1]] = rows
    return copy


@inline
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def times(factor: Lanes, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def plus_times(a: Vector, factor: Lanes, b: Vector) -> Vector:
    return fused(factor, b[0], a[0]), fused(factor, b[1], a[1]), fused(factor, b[2], a[2])


@inline
def dot(a: Vector, b: Vector) -> Lanes:
    return fused(a[0], b[0], fused(a[1], b[1], a[2] * b[2]))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return (
        fused(a[1], b[2], -a[2] * b[1]),
        fused(a[2], b[0], -a[0] * b[2]),
        fused(a[0], b[1], -a[1] * b[0]),
    )


@inline
def at(points: Floats, atom: int) -> Vector:
    return peek(points, 0, atom), peek(points, 1, atom), peek(points, 2, atom)


@inline
def put(points: Floats, atom: int, a: Vector) -> None:
    poke(points, 0, atom, a[0])
    poke(points, 1, atom, a[1])
    poke(points, 2, atom, a[2])


@inline
def add_at(points: Floats, atom: int, a: Vector) -> None:
    put(points, atom, plus(at(points, atom), a))


@inline
def block_at(points: Floats, first: int) -> Vector:
    """A block of consecutive atoms."""
    return load(points, 0, first), load(points, 1, first), load(points, 2, first)


@inline
def put_block(points: Floats, first: int, a: Vector) -> None:
    store(points, 0, first, a[0])
    store(points, 1, first, a[1])
    store(points, 2, first, a[2])


@inline
def add_to_block(points: Floats, first: int, factor: Lanes, a: Vector) -> None:
    put_block(points, first, plus_times(block_at(points, first), factor, a))


@inline
def no_vector(like: Floats) -> Vector:
    return spread(0.0, like), spread(0.0, like), spread(0.0, like)


@inline
def totals(a: Vector) -> Vector:
    return total(a[0]), total(a[1]), total(a[2])


@inline
def bend(a: Vector, centre: Vector, b: Vector) -> tuple[Lanes, Lanes, Vector, Vector]:
    """The cosine and sine of a bond angle, and the angle's gradient at its two outer atoms."""
    u, v = minus(a, centre), minus(b, centre)
    uu, vv = dot(u, u), dot(v, v)
    inverse = 1.0 / math.sqrt(uu * vv)
    cosine = dot(u, v) * inverse
    sine = math.sqrt(abs(1.0 - cosine * cosine) + 1e-24)
    scale = inverse / sine
    along = cosine * inverse * scale
    at_a = minus(times(along * vv, u), times(scale, v))
    return cosine, sine, at_a, minus(times(along * uu, v), times(scale, u))


@inline
def dihedral(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Lanes, Lanes, tuple[Vector, ...]]:
    """The cosine and sine of a dihedral, and the angle's gradient at its four atoms."""
    first, axis, last = minus(b, a), minus(c, b), minus(d, c)
    m, n = cross(first, axis), cross(axis, last)
    mm, nn, squared = dot(m, m) + 1e-24, dot(n, n) + 1e-24, dot(axis, axis)
    inverse, length = 1.0 / math.sqrt(mm * nn), math.sqrt(squared)
    scale = length * inverse * inverse
    at_a, at_d = times(-scale * nn, m), times(scale * mm, n)
    per_axis = 1.0 / squared
    shift = minus(times(dot(last, axis) * per_axis, at_d), times(dot(first, axis) * per_axis, at_a))
    gradient = at_a, minus(shift, at_a), times(-1.0, plus(shift, at_d)), at_d
    return dot(m, n) * inverse, length * dot(first, n) * inverse, gradient
