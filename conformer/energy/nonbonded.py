"""Coulomb and Lennard-Jones energies, with the steric walls that a search adds.

Inside a pair's steric limit the force field is of no use to a minimiser: the repulsion is too
steep to follow, and a hydroxyl hydrogen, which has none, falls into an oxygen. With walls, the
pair's energy goes on from the limit as a straight slope that always pushes apart. Structures that
keep `MARGIN` clear of every limit have exactly the force field's energy.
"""

from conformer.energy.access import gather, load, peek, scatter, store
from conformer.energy.compilation import inline, routine
from conformer.energy.elementary import larger
from conformer.energy.field import (
    ATTRACTION,
    ELECTROSTATIC,
    LIMIT,
    OVERLAP,
    REPULSION,
    VDW,
    WALL,
    WALL_REACH,
    Pairwise,
    Terms,
)
from conformer.energy.lanes import (
    WIDTH,
    Lanes,
    fused,
    rsqrt,
    spread,
    total,
    where,
    widened,
    width_of,
    zeros,
)
from conformer.energy.vectors import (
    Vector,
    add_at,
    at,
    block_at,
    minus,
    no_vector,
    plus,
    put_block,
    times,
    totals,
)
from conformer.peptide.geometry import Floats

MARGIN = 0.02  # The wall's force builds up over this distance outside the limit.
WALL_FORCE = 60.0


@inline
def squared_length(a: Vector) -> Lanes:
    """It is never zero, so that atoms in one place give no NaN."""
    return fused(a[0], a[0], fused(a[1], a[1], fused(a[2], a[2], 1e-12)))


@inline
def _walled_pair(
    distance: Lanes,
    inverse: Lanes,
    limit: Lanes,
    charges: Lanes,
    repulsion: Lanes,
    attraction: Lanes,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Six times the Lennard-Jones energy, the Coulomb energy, the wall's energy, and -dE/dr."""
    if distance < limit:
        inverse = where(distance < limit, 1.0 / limit, inverse)
    sixth = (inverse * inverse) * (inverse * inverse) * (inverse * inverse)
    vdw, coulomb = (repulsion * sixth - attraction) * sixth, charges * inverse
    force = (vdw + repulsion * sixth * sixth + coulomb) * inverse
    force = where(distance < limit, larger(force, 0.0), force)
    overlap = larger(limit - distance, 0.0)
    ramp = larger(limit + MARGIN - distance - overlap, 0.0)
    wall = (force + WALL_FORCE) * overlap + (0.5 * WALL_FORCE / MARGIN) * ramp * ramp
    return vdw, coulomb, wall, force + (WALL_FORCE / MARGIN) * ramp


@inline
def _measure_row(terms: Pairwise, x: Floats, i: int, row: Floats) -> bool:
    """Store 1 / r from atom `i` to its partners, and tell whether any touches a wall.

    In a loop of its own, the square roots overlap each other and hold up no other work.
    """
    here, reach, touching = at(x, i), terms.kinds[i] + WALL_REACH, 0
    for block in range((i + 1) // width_of(x), terms.partners.shape[1]):
        j, present = block * width_of(x), peek(terms.partners, i, block)
        squared = squared_length(minus(block_at(x, j), here))
        store(row, 0, j, where(present, rsqrt(squared), 0.0))
        touching |= present & (squared < load(terms.pairs, reach, j))
    return touching != 0


@routine
def _take_touching(
    terms: Pairwise, x: Floats, i: int, gradient: Floats, sums: Floats, row: Floats
) -> None:
    """Add the pairs of atom `i` that touch a wall, and strike them from the `row`."""
    here, kind, pairs = at(x, i), terms.kinds[i], terms.pairs
    for block in range((i + 1) // width_of(x), terms.partners.shape[1]):
        j = block * width_of(x)
        apart = minus(block_at(x, j), here)
        squared = squared_length(apart)
        near = peek(terms.partners, i, block) & (squared < load(pairs, kind + WALL_REACH, j))
        if near:
            inverse, limit = load(row, 0, j), load(pairs, kind + LIMIT, j)
            store(row, 0, j, where(near, 0.0, inverse))
            vdw, coulomb, wall, force = _walled_pair(
                squared * inverse,
                inverse,
                limit,
                terms.charges[0, i] * load(terms.charges, 0, j),
                load(pairs, kind + REPULSION, j),
                load(pairs, kind + ATTRACTION, j),
            )
            sums[VDW] += total(where(near, vdw, 0.0)) / 6.0
            sums[ELECTROSTATIC] += total(where(near, coulomb, 0.0))
            sums[WALL] += total(where(near, wall, 0.0))
            sums[OVERLAP] += total(where(near, larger(limit - squared * inverse, 0.0), 0.0))
            push = times(where(near, force * inverse, 0.0), apart)
            put_block(gradient, j, minus(block_at(gradient, j), push))
            add_at(gradient, i, totals(push))


@routine
def pair_energy(
    terms: Pairwise, x: Floats, gradient: Floats, sums: Floats, row: Floats, walls: bool
) -> None:
    """Add up the pairs more than three bonds apart: each atom against blocks of later ones."""
    charges, pairs = terms.charges, terms.pairs
    vdw_sum = coulomb_sum = zeros()
    for i in range(len(terms.kinds)):
        if _measure_row(terms, x, i, row) and walls:
            _take_touching(terms, x, i, gradient, sums, row)
        here, kind, own_charge = at(x, i), terms.kinds[i], charges[0, i]
        vdw, potential, pushes = spread(0.0, x), spread(0.0, x), no_vector(x)
        for block in range((i + 1) // width_of(x), terms.partners.shape[1]):
            j = block * width_of(x)
            inverse = load(row, 0, j)
            squared = inverse * inverse
            sixth = squared * squared * squared
            repulsion = load(pairs, kind + REPULSION, j) * sixth
            net = repulsion - load(pairs, kind + ATTRACTION, j)
            felt = load(charges, 0, j) * inverse
            vdw, potential = fused(net, sixth, vdw), potential + felt
            virial = fused(own_charge, felt, (net + repulsion) * sixth)
            push = times(virial * squared, minus(block_at(x, j), here))
            put_block(gradient, j, minus(block_at(gradient, j), push))
            pushes = plus(pushes, push)
        vdw_sum += widened(vdw)
        coulomb_sum += widened(own_charge * potential)
        add_at(gradient, i, totals(pushes))
    sums[VDW] += total(vdw_sum) / 6.0
    sums[ELECTROSTATIC] += total(coulomb_sum)


@routine
def scaled_pair_energy(
    scaled_pairs: Terms, x: Floats, gradient: Floats, sums: Floats, walls: bool
) -> None:
    """Add up the pairs that have parameters of their own. `x` and `gradient` are records."""
    atoms, values = scaled_pairs
    vdw_sum = coulomb_sum = wall_sum = overlap_sum = zeros()
    for k in range(0, atoms.shape[1], WIDTH):
        apart = minus(gather(x, atoms, 0, k), gather(x, atoms, 1, k))
        squared = squared_length(apart)
        inverse = rsqrt(squared)
        distance, limit = squared * inverse, where(255 * walls, load(values, LIMIT, k), -MARGIN)
        vdw, coulomb, wall, force = _walled_pair(
            distance,
            inverse,
            limit,
            load(values, LIMIT + 1, k),
            load(values, REPULSION, k),
            load(values, ATTRACTION, k),
        )
        vdw_sum += vdw
        coulomb_sum += coulomb
        wall_sum += wall
        overlap_sum += larger(limit - distance, 0.0)
        push = times(force * inverse, apart)
        scatter(gradient, atoms, 0, k, times(-1.0, push))
        scatter(gradient, atoms, 1, k, push)
    sums[VDW] += total(vdw_sum) / 6.0
    sums[ELECTROSTATIC] += total(coulomb_sum)
    sums[WALL] += total(wall_sum)
    sums[OVERLAP] += total(overlap_sum)
