"""Generalised Born solvation after Onufriev, Bashford and Case, as OpenMM defines it.

Three passes over the pairs: how far each atom is buried, which gives its Born radius; the energy
at those radii; and the part of the gradient that acts through the radii.
"""

from typing import NamedTuple

from conformer.energy.access import load, store
from conformer.energy.compilation import inline, routine
from conformer.energy.elementary import exp, larger, log_ratio
from conformer.energy.field import (
    BORN_CHARGE,
    OFFSET_RADIUS,
    SCREENED_RADIUS,
    SOLVATION,
    SURFACE,
    Solvent,
)
from conformer.energy.lanes import (
    WIDTH,
    Lanes,
    fused,
    rsqrt,
    series,
    spread,
    total,
    where,
    widened,
    width_of,
    zeros,
)
from conformer.energy.vectors import (
    add_at,
    add_to_block,
    at,
    block_at,
    dot,
    minus,
    no_vector,
    plus_times,
    table,
    totals,
)
from conformer.peptide.geometry import Floats

OFFSET = 0.09
PROBE = 1.4
WATER_DIELECTRIC = 78.5
_BURIAL, _RADIUS, _INVERSE, _CHAIN, _SLOPE = range(5)
# Burial by a distant sphere, as a series in (its radius / the distance)**2, good to 1e-10.
_DISTANT = 0.3
_BURIAL_SERIES = tuple(k / (2 * k + 1) for k in range(1, 10))
_SLOPE_SERIES = tuple(-k * (2 * k + 2) / (2 * k + 1) for k in range(1, 10))


class Born(NamedTuple):
    """Scratch space: five numbers for each atom, and two slopes for each pair, in loop order."""

    atoms: Floats
    pairs: Floats


def born_scratch(solvent: Solvent) -> Born:
    size = solvent.atoms.shape[1] if len(solvent.atoms) else 0
    precision = solvent.atoms.dtype
    return Born(table(5, size, precision), table(2, size * (size // 2 + WIDTH), precision))


@inline
def _later(i: int, first: int, count: int, width: int) -> int:
    """The bits of a block's atoms that come after atom `i` and are not padding."""
    return (-1 << max(i + 1 - first, 0)) & ((1 << min(count - first, width)) - 1)


@inline
def _burial(distance: Lanes, inverse: Lanes, own: Lanes, other: Lanes) -> tuple[Lanes, Lanes]:
    """How much a sphere of radius `other` buries one of radius `own`, and the slope over r."""
    ratio = other * inverse
    squared = ratio * ratio
    if not (ratio > _DISTANT) | (distance - other < own):
        leading = squared * ratio * inverse
        slope = leading * inverse * inverse * series(squared, _SLOPE_SERIES)
        return leading * series(squared, _BURIAL_SERIES), slope
    outer, inner = distance + other, larger(own, abs(distance - other))
    product = 1.0 / (outer * inner)
    difference = (inner - outer) * product  # 1 / outer - 1 / inner
    of_squares = difference * (inner + outer) * product
    logarithm = 0.25 * log_ratio(inner, outer) * inverse
    burial = 0.125 * distance * (1.0 - squared) * of_squares + logarithm - 0.5 * difference
    slope = (0.125 * (1.0 + squared) * of_squares - logarithm * inverse) * inverse
    reaches = own < outer
    return where(reaches, burial, 0.0), where(reaches, slope, 0.0)


@routine
def _bury(solvent: Solvent, count: int, x: Floats, born: Born) -> None:
    atoms, scratch, width = solvent.atoms, born.atoms, width_of(born.atoms)
    for j in range(0, count, width):
        store(scratch, _BURIAL, j, 0.0)
        store(scratch, _SLOPE, j, 0.0)
    slot = 0
    for i in range(count):
        here, buried = at(x, i), spread(0.0, x)
        own, screen = spread(atoms[OFFSET_RADIUS, i], x), spread(atoms[SCREENED_RADIUS, i], x)
        for j in range((i + 1) // width * width, count, width):
            apart = minus(block_at(x, j), here)
            squared = where(_later(i, j, count, width), dot(apart, apart) + 1e-12, 1e7)
            inverse = rsqrt(squared)
            distance = squared * inverse
            burial, slope = _burial(distance, inverse, own, load(atoms, SCREENED_RADIUS, j))
            buried += burial
            store(born.pairs, 0, slot, slope)
            burial, slope = _burial(distance, inverse, load(atoms, OFFSET_RADIUS, j), screen)
            store(scratch, _BURIAL, j, load(scratch, _BURIAL, j) + burial)
            store(born.pairs, 1, slot, slope)
            slot += width
        scratch[_BURIAL, i] += total(buried)


@inline
def _screening(kappa: float, distance: Lanes) -> tuple[Lanes, Lanes]:
    """The dielectric factor s of an energy -s / f, and s - f ds/df."""
    if kappa == 0.0:
        screen = spread(1.0 - 1.0 / WATER_DIELECTRIC, distance)
        return screen, screen
    decay = exp(-kappa * distance) * (1.0 / WATER_DIELECTRIC)
    return 1.0 - decay, 1.0 - decay * (1.0 + kappa * distance)


@routine
def _born_radii(solvent: Solvent, count: int, born: Born, sums: Floats) -> None:
    """Turn burial into radii, and add each atom's own energy and its surface term."""
    atoms, scratch, width = solvent.atoms, born.atoms, width_of(born.atoms)
    alpha, beta, gamma = solvent.rescaling
    for j in range(0, count, width):
        real = _later(-1, j, count, width)
        offset_radius = where(real, load(atoms, OFFSET_RADIUS, j), 1.0)
        full, psi = offset_radius + OFFSET, load(scratch, _BURIAL, j) * offset_radius
        decay = exp(-2.0 * larger(psi * (alpha + psi * (beta + psi * gamma)), -10.0))
        tanh = (1.0 - decay) / (1.0 + decay)
        inverse = 1.0 / offset_radius - tanh / full
        radius = 1.0 / inverse
        rate = (1.0 - tanh * tanh) * (alpha + psi * (2.0 * beta + 3.0 * gamma * psi))
        store(scratch, _RADIUS, j, radius)
        store(scratch, _INVERSE, j, inverse)
        store(scratch, _CHAIN, j, radius * radius * rate * offset_radius / full)

        charge = load(atoms, BORN_CHARGE, j)
        screen, steepness = _screening(solvent.kappa, radius)
        own = 0.5 * charge * charge * inverse
        cubed = (full * inverse) * (full * inverse) * (full * inverse)
        area = where(real, solvent.tension * (full + PROBE) * (full + PROBE) * cubed * cubed, 0.0)
        sums[SOLVATION] -= total(own * screen)
        sums[SURFACE] += total(area)
        store(scratch, _SLOPE, j, (own * steepness - 6.0 * area) * inverse)


@routine
def _polarise(solvent: Solvent, count: int, x: Floats, gradient: Floats, born: Born) -> float:
    """Still's pair energy, and its slopes in the coordinates and in the Born radii."""
    atoms, scratch, width = solvent.atoms, born.atoms, width_of(born.atoms)
    energy = zeros()
    for i in range(count):
        here, push, own_slope = at(x, i), no_vector(x), spread(0.0, x)
        own_charge, own_radius = atoms[BORN_CHARGE, i], scratch[_RADIUS, i]
        own_inverse, own_energy = spread(0.25 * scratch[_INVERSE, i], x), spread(0.0, x)
        for j in range((i + 1) // width * width, count, width):
            apart = minus(block_at(x, j), here)
            squared, radius = dot(apart, apart), load(scratch, _RADIUS, j)
            exponent = squared * own_inverse * load(scratch, _INVERSE, j)
            decay = exp(-exponent)
            effective = fused(own_radius * radius, decay, squared)
            inverse = rsqrt(effective)
            screen, steepness = _screening(solvent.kappa, effective * inverse)
            charge = where(
                _later(i, j, count, width), own_charge * load(atoms, BORN_CHARGE, j), 0.0
            )
            own_energy = fused(charge * inverse, screen, own_energy)
            slope = charge * inverse * inverse * inverse * steepness
            pull = slope * fused(-0.25, decay, 1.0)
            add_to_block(gradient, j, pull, apart)
            push = plus_times(push, -pull, apart)
            by_product = 0.5 * slope * decay * (1.0 + exponent)
            own_slope = fused(by_product, radius, own_slope)
            store(scratch, _SLOPE, j, fused(by_product, own_radius, load(scratch, _SLOPE, j)))
        add_at(gradient, i, totals(push))
        scratch[_SLOPE, i] += total(own_slope)
        energy -= widened(own_energy)
    return total(energy)


@routine
def _through_radii(count: int, x: Floats, gradient: Floats, born: Born) -> None:
    scratch, width = born.atoms, width_of(x)
    for j in range(0, count, width):
        store(scratch, _SLOPE, j, load(scratch, _SLOPE, j) * load(scratch, _CHAIN, j))
    slot = 0
    for i in range(count):
        here, push, own = at(x, i), no_vector(x), scratch[_SLOPE, i]
        for j in range((i + 1) // width * width, count, width):
            slope = own * load(born.pairs, 0, slot)
            slope = fused(load(scratch, _SLOPE, j), load(born.pairs, 1, slot), slope)
            apart = minus(block_at(x, j), here)
            add_to_block(gradient, j, slope, apart)
            push = plus_times(push, -slope, apart)
            slot += width
        add_at(gradient, i, totals(push))


@routine
def solvation_energy(
    solvent: Solvent, count: int, x: Floats, gradient: Floats, sums: Floats, born: Born
) -> None:
    """Add the polar and surface energies of `count` atoms to `sums`."""
    _bury(solvent, count, x, born)
    _born_radii(solvent, count, born, sums)
    sums[SOLVATION] += _polarise(solvent, count, x, gradient, born)
    _through_radii(count, x, gradient, born)
