"""Bonds, angles, torsions and CMAP. Each routine returns its energy and adds to the gradient."""

import math

from conformer.energy.access import gather, load, scatter
from conformer.energy.compilation import inline, routine
from conformer.energy.elementary import angle_from
from conformer.energy.field import Terms
from conformer.energy.lanes import (
    WIDTH,
    fused,
    rsqrt,
    total,
    zeros,
)
from conformer.energy.vectors import Vector, add_at, at, bend, dihedral, dot, minus, plus, times
from conformer.peptide.geometry import Floats, Indices


@routine
def bond_energy(bonds: Terms, x: Floats, gradient: Floats) -> float:
    atoms, values = bonds
    energy = zeros()
    for k in range(0, atoms.shape[1], WIDTH):
        bond = minus(gather(x, atoms, 0, k), gather(x, atoms, 1, k))
        squared = dot(bond, bond)
        inverse = rsqrt(squared)
        stiffness, stretch = load(values, 0, k), squared * inverse - load(values, 1, k)
        energy += stiffness * stretch * stretch
        pull = times(2.0 * stiffness * stretch * inverse, bond)
        scatter(gradient, atoms, 0, k, pull)
        scatter(gradient, atoms, 1, k, times(-1.0, pull))
    return total(energy)


@routine
def angle_energy(angles: Terms, x: Floats, gradient: Floats) -> float:
    atoms, values = angles
    energy = zeros()
    for k in range(0, atoms.shape[1], WIDTH):
        cosine, sine, at_first, at_last = bend(
            gather(x, atoms, 0, k), gather(x, atoms, 1, k), gather(x, atoms, 2, k)
        )
        stiffness, strain = load(values, 0, k), angle_from(cosine, sine) - load(values, 1, k)
        energy += stiffness * strain * strain
        slope = 2.0 * stiffness * strain
        scatter(gradient, atoms, 0, k, times(slope, at_first))
        scatter(gradient, atoms, 1, k, times(-slope, plus(at_first, at_last)))
        scatter(gradient, atoms, 2, k, times(slope, at_last))
    return total(energy)


@routine
def torsion_energy(torsions: Terms, x: Floats, gradient: Floats) -> float:
    """The Fourier series of equation 21 of the FSM paper, by angle addition."""
    atoms, values = torsions
    energy = zeros()
    for k in range(0, atoms.shape[1], WIDTH):
        cosine, sine, directions = dihedral(
            gather(x, atoms, 0, k),
            gather(x, atoms, 1, k),
            gather(x, atoms, 2, k),
            gather(x, atoms, 3, k),
        )
        energy += load(values, 0, k)
        cos_n, sin_n, slope = cosine, sine, zeros()
        for n in range(1, len(values) // 2 + 1):
            even, odd = load(values, 2 * n - 1, k), load(values, 2 * n, k)
            energy += fused(even, cos_n, odd * sin_n)
            slope = fused(n, fused(odd, cos_n, -even * sin_n), slope)
            cos_n, sin_n = fused(cos_n, cosine, -sin_n * sine), fused(sin_n, cosine, cos_n * sine)
        for place in range(4):
            scatter(gradient, atoms, place, k, times(slope, directions[place]))
    return total(energy)


@routine
def measure_dihedral(
    x: Floats, atoms: Indices, row: int, k: int
) -> tuple[float, tuple[Vector, ...]]:
    """The angle of `atoms[row : row + 4, k]`, and its gradient at each of them."""
    cosine, sine, directions = dihedral(
        at(x, atoms[row, k]),
        at(x, atoms[row + 1, k]),
        at(x, atoms[row + 2, k]),
        at(x, atoms[row + 3, k]),
    )
    return math.atan2(sine, cosine), directions


@inline
def _cell(angle: float, size: int) -> tuple[int, float]:
    position = (angle / (2 * math.pi) + 1.0) * size if angle == angle else 0.0
    return int(position) % size, position - int(position)


@routine
def cmap_energy(cmaps: Indices, patches: Floats, x: Floats, gradient: Floats) -> float:
    size, energy = patches.shape[1], 0.0
    for k in range(cmaps.shape[1]):
        phi, along_phi = measure_dihedral(x, cmaps, 0, k)
        psi, along_psi = measure_dihedral(x, cmaps, 4, k)
        (row, s), (column, t) = _cell(phi, size), _cell(psi, size)
        value = by_s = by_t = 0.0
        for i in range(3, -1, -1):
            inner = inner_by_t = 0.0
            for j in range(3, -1, -1):
                inner_by_t = inner_by_t * t + inner
                inner = inner * t + patches[cmaps[8, k], row, column, i, j]
            by_s, by_t, value = by_s * s + value, by_t * s + inner_by_t, value * s + inner
        energy += value
        cells_per_radian = size / (2 * math.pi)
        for place in range(4):
            add_at(gradient, cmaps[place, k], times(by_s * cells_per_radian, along_phi[place]))
            add_at(gradient, cmaps[4 + place, k], times(by_t * cells_per_radian, along_psi[place]))
    return energy
