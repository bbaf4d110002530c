"""Symmetric positive definite matrices whose rows end soon after the diagonal."""

from typing import NamedTuple

import numpy as np

from conformer.energy.access import load, peek, poke, store
from conformer.energy.compilation import inline, routine
from conformer.energy.lanes import (
    WIDTH,
    Lanes,
    fused,
    lane,
    total,
    where,
    zeros,
)
from conformer.energy.vectors import table
from conformer.peptide.geometry import Floats, Indices


class Banded(NamedTuple):
    """The upper triangle of a matrix, or after `factorise` of U and D in U' D U.

    Row k is stored from the start of the block that holds its diagonal up to column `ends[k]`, so
    that the blocks of all rows line up. `pivots` is 1 / D.
    """

    rows: Floats
    ends: Indices
    pivots: Floats


def blank_banded(ends: Indices) -> Banded:
    """A matrix whose row k has entries before column `ends[k]` only; `ends` must not fall."""
    width = (ends - np.arange(len(ends)) // WIDTH * WIDTH).max(initial=0)
    return Banded(table(len(ends), int(width)), ends, np.zeros(len(ends)))


@inline
def first_column(row: int) -> int:
    return row & -WIDTH


@inline
def add_entry(matrix: Banded, row: int, column: int, value: float) -> None:
    place = column - first_column(row)
    poke(matrix.rows, row, place, peek(matrix.rows, row, place) + value)


@inline
def add_to_row(matrix: Banded, row: int, factor: float, vector: Floats, end: int) -> None:
    """Add `factor * vector[0, :end]`. What falls to the left of the diagonal is ignored."""
    start = first_column(row)
    for column in range(start, end, WIDTH):
        updated = fused(factor, load(vector, 0, column), load(matrix.rows, row, column - start))
        store(matrix.rows, row, column - start, updated)


@routine
def clear(matrix: Banded) -> None:
    for k in range(len(matrix.ends)):
        for j in range(0, matrix.ends[k] - first_column(k), WIDTH):
            store(matrix.rows, k, j, 0.0)


@routine
def factorise(matrix: Banded) -> None:
    """Eliminate a panel of eight rows at a time, so that each later row is rewritten only once."""
    rows, ends, pivots = matrix
    for start in range(0, len(ends), WIDTH):
        stop = min(start + WIDTH, len(ends))
        end = ends[stop - 1]
        for k in range(start, stop):
            pivot = pivots[k] = 1.0 / peek(rows, k, k - start)
            for j in range(0, ends[k] - start, WIDTH):
                scaled = pivot * load(rows, k, j)
                for i in range(k + 1, stop):
                    store(rows, i, j, fused(-peek(rows, k, i - start), scaled, load(rows, i, j)))
        for j in range(WIDTH, end - start, WIDTH):
            panel = _scaled_panel(matrix, start, j)
            for i in range(WIDTH, min(j + WIDTH, end - start)):
                place = j - first_column(i)
                block = load(rows, start + i, place)
                for k in range(WIDTH):
                    block = fused(-peek(rows, start + k, i), panel[k], block)
                store(rows, start + i, place, block)
        for k in range(start, stop):
            for j in range(0, ends[k] - start, WIDTH):
                store(rows, k, j, load(rows, k, j) * pivots[k])
            store(rows, k, 0, where((254 << k - start) & 255, load(rows, k, 0), 0.0))


@inline
def _scaled(matrix: Banded, k: int, j: int) -> Lanes:
    return matrix.pivots[k] * load(matrix.rows, k, j)


@inline
def _scaled_panel(matrix: Banded, k: int, j: int) -> tuple[Lanes, ...]:
    """One block of the eight rows from `k` on, each over its diagonal."""
    upper = _scaled(matrix, k, j), _scaled(matrix, k + 1, j), _scaled(matrix, k + 2, j)
    middle = _scaled(matrix, k + 3, j), _scaled(matrix, k + 4, j), _scaled(matrix, k + 5, j)
    return (*upper, *middle, _scaled(matrix, k + 6, j), _scaled(matrix, k + 7, j))


@routine
def solve(matrix: Banded, vectors: Floats, row: int, offset: int) -> None:
    """Solve in place for `vectors[row, offset:]`, where `offset` is a whole number of blocks."""
    rows, ends, pivots = matrix
    for start in range(0, len(ends), WIDTH):
        count = min(WIDTH, len(ends) - start)
        block = load(vectors, row, offset + start)
        for k in range(count):
            block = fused(-lane(block, k), load(rows, start + k, 0), block)
        store(vectors, row, offset + start, block)
        for j in range(WIDTH, ends[start + count - 1] - start, WIDTH):
            later = load(vectors, row, offset + start + j)
            for k in range(count):
                solved = peek(vectors, row, offset + start + k)
                later = fused(-solved, load(rows, start + k, j), later)
            store(vectors, row, offset + start + j, later)
    for start in range(first_column(len(ends) - 1), -1, -WIDTH):
        count, first = min(WIDTH, len(ends) - start), offset + start
        for k in range(count):
            later = zeros()
            for j in range(WIDTH, ends[start + count - 1] - start, WIDTH):
                later = fused(load(vectors, row, first + j), load(rows, start + k, j), later)
            own = peek(vectors, row, first + k) * pivots[start + k]
            poke(vectors, row, first + k, own - total(later))
        for k in range(count - 1, 0, -1):
            solved = peek(vectors, row, first + k)
            for i in range(k):
                rest = peek(vectors, row, first + i) - solved * peek(rows, start + i, k)
                poke(vectors, row, first + i, rest)
