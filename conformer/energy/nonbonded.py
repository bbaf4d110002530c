"""Coulomb and Lennard-Jones energies, with the steric walls that a search adds.

Inside a pair's steric limit the force field is of no use to a minimiser: the repulsion is too
steep to follow, and a hydroxyl hydrogen, which has none, falls into an oxygen. With walls, the
pair's energy goes on from the limit as a straight slope that always pushes apart. Structures that
keep `MARGIN` clear of every limit have exactly the force field's energy.
"""

from conformer.energy.compilation import inline, routine
from conformer.energy.elementary import larger, rsqrt
from conformer.energy.field import (
    CHARGE,
    ELECTROSTATIC,
    HALF_SIGMA,
    OVERLAP,
    POLAR,
    RADIUS,
    ROOT_DEPTH,
    VDW,
    WALL,
    Field,
)
from conformer.energy.lanes import WIDTH, Lanes, fused, load, peek, spread, store, total, where
from conformer.energy.vectors import (
    Floats,
    add_at,
    add_to_block,
    at,
    block_at,
    dot,
    gather,
    minus,
    plus_times,
    scatter,
    times,
    totals,
)

MARGIN = 0.02  # The wall's force builds up over this distance outside the limit.
WALL_FORCE = 60.0
_TINY = 1e-12


@inline
def _pair(inverse: Lanes, charge: Lanes, sigma: Lanes, depth: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Lennard-Jones and Coulomb energies at 1 / r, and -r dE/dr."""
    squared = (sigma * inverse) * (sigma * inverse)
    sixth = squared * squared * squared
    attraction, coulomb = depth * sixth, charge * inverse
    return attraction * (sixth - 1.0), coulomb, fused(attraction, fused(12.0, sixth, -6.0), coulomb)


@inline
def _walled_pair(
    distance: Lanes, limit: Lanes, charge: Lanes, sigma: Lanes, depth: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """As `_pair`, for pairs that may be inside their limit, and the wall's energy."""
    inverse = 1.0 / larger(distance, limit)
    vdw, coulomb, virial = _pair(inverse, charge, sigma, depth)
    overlap = larger(limit - distance, 0.0)
    ramp = larger(limit + MARGIN - distance - overlap, 0.0)
    force = virial * inverse
    force = where(distance < limit, larger(force, 0.0), force)
    wall = (force + WALL_FORCE) * overlap + (0.5 * WALL_FORCE / MARGIN) * ramp * ramp
    return vdw, coulomb, (force + (WALL_FORCE / MARGIN) * ramp) * distance, wall


@inline
def steric_limits(field: Field, i: int, first: int) -> Lanes:
    """The least distances allowed between atom `i` and a block of atoms."""
    atoms = field.atoms
    polar = atoms[POLAR, i] + load(atoms, POLAR, first) > 0.0
    scale = where(polar, field.scales[1], field.scales[0])
    return scale * (atoms[RADIUS, i] + load(atoms, RADIUS, first))


@inline
def _measure_row(field: Field, x: Floats, i: int, row: Floats) -> int:
    """Store r**2 and 1 / r from atom `i` to its partners, and tell whether any may touch a wall.

    In a loop of its own, the square roots overlap each other and hold up no other work.
    """
    here, near = at(x, i), 0
    reach = (
        max(field.scales[0], field.scales[1]) * (field.atoms[RADIUS, i] + field.largest_radius)
        + MARGIN
    )
    for block in range((i + 1) // WIDTH, field.partners.shape[1]):
        j, present = block * WIDTH, peek(field.partners, i, block)
        apart = minus(block_at(x, j), here)
        squared = dot(apart, apart) + _TINY
        store(row, 0, j, squared)
        store(row, 1, j, where(present, rsqrt(squared), 0.0))
        near |= present & (squared < reach * reach)
    return near


@routine
def pair_energy(
    field: Field, x: Floats, gradient: Floats, sums: Floats, row: Floats, walls: bool
) -> None:
    """Add up the pairs more than three bonds apart: each atom against blocks of later ones."""
    atoms, partners = field.atoms, field.partners
    vdw_sum = coulomb_sum = wall_sum = overlap_sum = spread(0.0)
    widest = max(field.scales[0], field.scales[1])
    for i in range(len(partners)):
        here, push = at(x, i), (spread(0.0), spread(0.0), spread(0.0))
        own_charge, own_sigma = atoms[CHARGE, i], atoms[HALF_SIGMA, i]
        own_depth, own_reach = atoms[ROOT_DEPTH, i], widest * atoms[RADIUS, i] + MARGIN
        may_touch = _measure_row(field, x, i, row) != 0 and walls
        for block in range((i + 1) // WIDTH, partners.shape[1]):
            j = block * WIDTH
            apart, inverse = minus(block_at(x, j), here), load(row, 1, j)
            charge = own_charge * load(atoms, CHARGE, j)
            sigma = own_sigma + load(atoms, HALF_SIGMA, j)
            depth = own_depth * load(atoms, ROOT_DEPTH, j)
            vdw, coulomb, virial = _pair(inverse, charge, sigma, depth)
            if may_touch:
                present, squared = peek(partners, i, block), load(row, 0, j)
                reach = fused(widest, load(atoms, RADIUS, j), own_reach)
                if present & (squared < reach * reach):
                    distance = where(present, squared * inverse, 1e12)
                    limit = steric_limits(field, i, j)
                    vdw, coulomb, virial, wall = _walled_pair(
                        distance, limit, where(present, charge, 0.0), sigma, depth
                    )
                    wall_sum += wall
                    overlap_sum += larger(limit - distance, 0.0)
            vdw_sum += vdw
            coulomb_sum += coulomb
            repulsion = virial * (inverse * inverse)
            add_to_block(gradient, j, -repulsion, apart)
            push = plus_times(push, repulsion, apart)
        add_at(gradient, i, totals(push))
    sums[VDW] += total(vdw_sum)
    sums[ELECTROSTATIC] += total(coulomb_sum)
    sums[WALL] += total(wall_sum)
    sums[OVERLAP] += total(overlap_sum)


@routine
def scaled_pair_energy(
    field: Field, x: Floats, gradient: Floats, sums: Floats, walls: bool
) -> None:
    """Add up the pairs that have parameters of their own."""
    atoms, values = field.scaled_pairs
    vdw_sum = coulomb_sum = wall_sum = overlap_sum = spread(0.0)
    for k in range(0, atoms.shape[1], WIDTH):
        apart = minus(gather(x, atoms, 0, k), gather(x, atoms, 1, k))
        squared = dot(apart, apart) + _TINY
        inverse = rsqrt(squared)
        distance, limit = squared * inverse, load(values, 3, k) if walls else spread(-MARGIN)
        vdw, coulomb, virial, wall = _walled_pair(
            distance, limit, load(values, 0, k), load(values, 1, k), load(values, 2, k)
        )
        vdw_sum += vdw
        coulomb_sum += coulomb
        wall_sum += wall
        overlap_sum += larger(limit - distance, 0.0)
        push = times(virial * inverse * inverse, apart)
        scatter(gradient, atoms, 0, k, times(-1.0, push))
        scatter(gradient, atoms, 1, k, push)
    sums[VDW] += total(vdw_sum)
    sums[ELECTROSTATIC] += total(coulomb_sum)
    sums[WALL] += total(wall_sum)
    sums[OVERLAP] += total(overlap_sum)
