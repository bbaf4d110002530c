"""The limited-memory BFGS update, around the preconditioner's two models.

All vectors are rows of one table. A vector holds the torsions' turns, padded to whole blocks, and
then each atom's displacement in the orientation that its frame had when the models were built.
"""

from conformer.energy.access import load, store
from conformer.energy.banded import solve
from conformer.energy.compilation import inline, routine
from conformer.energy.lanes import (
    WIDTH,
    fused,
    total,
    zeros,
)
from conformer.energy.preconditioner import Curvature
from conformer.peptide.geometry import Floats

MEMORY = 10
# Rows of the table: a ring of steps, a ring of the gradient's changes, and then single vectors.
STEPS, CHANGES = 0, MEMORY
GRADIENT, OLD_GRADIENT, DIRECTION, ROWS = range(2 * MEMORY, 2 * MEMORY + 4)


@inline
def first_atom(model: Curvature) -> int:
    """Where the displacements begin in a vector."""
    return -(-len(model.torsional.ends) // WIDTH) * WIDTH


@inline
def inner(vectors: Floats, a: int, b: int, length: int) -> float:
    product = zeros()
    for j in range(0, length, WIDTH):
        product = fused(load(vectors, a, j), load(vectors, b, j), product)
    return total(product)


@inline
def combine(vectors: Floats, into: int, a: int, factor: float, b: int, length: int) -> None:
    """Row `into` becomes row `a` plus `factor` times row `b`."""
    for j in range(0, length, WIDTH):
        store(vectors, into, j, fused(factor, load(vectors, b, j), load(vectors, a, j)))


@inline
def assign(vectors: Floats, into: int, factor: float, a: int, length: int) -> None:
    for j in range(0, length, WIDTH):
        store(vectors, into, j, factor * load(vectors, a, j))


@routine
def remember(vectors: Floats, weights: Floats, pairs: int, step: float, length: int) -> bool:
    """Store the step just taken as pair number `pairs`, if the energy curved upwards along it."""
    before, after = (
        inner(vectors, OLD_GRADIENT, DIRECTION, length),
        inner(vectors, GRADIENT, DIRECTION, length),
    )
    if not after - before > -0.05 * before:
        return False
    slot = pairs % MEMORY
    assign(vectors, STEPS + slot, step, DIRECTION, length)
    combine(vectors, CHANGES + slot, GRADIENT, -1.0, OLD_GRADIENT, length)
    weights[0, slot] = 1.0 / (step * (after - before))
    return True


@routine
def choose_direction(
    vectors: Floats, weights: Floats, pairs: int, model: Curvature, length: int, scale: float
) -> float:
    """The two-loop recursion over the latest pairs. Returns the slope along the direction."""
    assign(vectors, DIRECTION, -1.0, GRADIENT, length)
    oldest = max(pairs - MEMORY, 0)
    for pair in range(pairs - 1, oldest - 1, -1):
        slot = pair % MEMORY
        weights[1, slot] = weights[0, slot] * inner(vectors, STEPS + slot, DIRECTION, length)
        combine(vectors, DIRECTION, DIRECTION, -weights[1, slot], CHANGES + slot, length)
    solve(model.torsional, vectors, DIRECTION, 0)
    if length > first_atom(model):
        solve(model.cartesian, vectors, DIRECTION, first_atom(model))
    assign(vectors, DIRECTION, scale, DIRECTION, length)
    for pair in range(oldest, pairs):
        slot = pair % MEMORY
        correction = weights[0, slot] * inner(vectors, CHANGES + slot, DIRECTION, length)
        combine(vectors, DIRECTION, DIRECTION, weights[1, slot] - correction, STEPS + slot, length)
    return inner(vectors, GRADIENT, DIRECTION, length)
