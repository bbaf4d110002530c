"""Coordinates for a regular shape or for given torsions, with side chains kept apart."""

from collections.abc import Iterable, Sequence
from itertools import groupby, product

import numpy as np

from conformer.errors import InputError
from conformer.peptide.geometry import Floats, dihedrals, rotation, wrap
from conformer.peptide.molecule import Molecule
from conformer.peptide.restraints import FixedTorsion
from conformer.peptide.templates import load_data

_HEAVY_RADIUS, _HYDROGEN_RADIUS = 1.55, 0.95  # Contact radii that leave room for hydrogen bonds.
_NEAR = 12.0  # No side chain touches an atom that is farther than this from its root.
_RARITY_COST = 0.02  # In squared angstrom of overlap, for each step down a list of rotamers.
_PACKING_ROUNDS = 2
_RING_TOLERANCE = 0.5


def shape_names() -> tuple[str, ...]:
    """The regular shapes that `build_shape` knows."""
    return tuple(load_data("ramachandran")["shapes"])


def backbone_torsions(molecule: Molecule, shape: str) -> Floats:
    """A shape's phi and psi for each of `molecule.torsions`, mirrored for D; NaN for the rest."""
    name = {"310": "3-10", "3_10": "3-10"}.get(shape, shape.lower())
    if name not in shape_names():
        raise InputError(f"unknown shape {shape!r}: use one of {', '.join(shape_names())}")
    angles = dict(zip(("phi", "psi"), load_data("ramachandran")["shapes"][name], strict=True))
    degrees = np.full(len(molecule.torsions), np.nan)
    for k, torsion in enumerate(molecule.torsions):
        if torsion.name in angles and torsion.symmetry != 3:  # NH3+ stays staggered.
            sign = -1.0 if molecule.peptide.residues[torsion.residue - 1].d else 1.0
            degrees[k] = sign * angles[torsion.name] - torsion.offset
    return degrees


def build_shape(
    molecule: Molecule, shape: str = "extended", torsions: Sequence[FixedTorsion] = ()
) -> Floats:
    """The (N, 3) coordinates of a regular shape, with `torsions` set on top of it.

    Side chains take the rotamers that clash least. Proline keeps the phi of its ring, and
    disulfides and a head-to-tail bond are left open, since closing them takes a search.
    """
    degrees = backbone_torsions(molecule, shape)
    for fixed in torsions:
        if fixed.index is not None:
            degrees[fixed.index] = fixed.degrees
    coordinates = molecule.tree.set(molecule.coordinates, degrees)
    for fixed in torsions:
        actual = dihedrals(coordinates, fixed.atoms)[0]
        if abs(wrap(actual - fixed.degrees)) > _RING_TOLERANCE:
            raise InputError(
                f"{fixed.label} is part of a ring, which building leaves at {actual:.0f} degrees: "
                "leave it out, or fix it in a search"
            )
    return pack_side_chains(molecule, coordinates, np.flatnonzero(np.isnan(degrees)))


def pack_side_chains(molecule: Molecule, coordinates: Floats, free: Iterable[int]) -> Floats:
    """Turn the side-chain torsions among `free` to the rotamers that overlap least.

    One residue at a time, every combination is tried. No other atom moves.
    """
    turning = [k for k in free if len(molecule.torsions[k].rotamers) > 1]
    chains = [list(run) for _, run in groupby(turning, lambda k: molecule.torsions[k].residue)]
    radii = np.where(np.array(molecule.elements) == "H", _HYDROGEN_RADIUS, _HEAVY_RADIUS)
    packed = coordinates.copy()
    for chain in chains * _PACKING_ROUNDS:
        _pack(molecule, packed, chain, radii)
    return packed


def _pack(molecule: Molecule, coordinates: Floats, chain: list[int], radii: Floats) -> None:
    """Give one side chain its best rotamers, in place."""
    torsions = [molecule.torsions[k] for k in chain]
    pivot = coordinates[torsions[0].atoms[2]]
    near = np.flatnonzero(np.linalg.norm(coordinates - pivot, axis=1) < _NEAR)
    near = np.union1d(near, np.flatnonzero(molecule.atom_residues == torsions[0].residue))
    moved = [np.searchsorted(near, molecule.tree.moved_by(k)) for k in chain]
    axes = [np.searchsorted(near, torsion.atoms[1:3]) for torsion in torsions]
    side = np.unique(np.concatenate(moved))
    contact = radii[near[side], None] + radii[near]
    current = dihedrals(coordinates, [torsion.atoms for torsion in torsions])

    def turned(ranks: tuple[int, ...]) -> Floats:
        points = coordinates[near]
        for k, rank in enumerate(ranks):
            start, end = points[axes[k]]
            turn = rotation(end - start, torsions[k].rotamers[rank] - current[k])
            points[moved[k]] = (points[moved[k]] - end) @ turn.T + end
        return points

    def cost(ranks: tuple[int, ...]) -> float:
        # Bonded neighbours overlap too, but by the same amount in every rotamer.
        points = turned(ranks)
        distances = np.linalg.norm(points[side, None] - points, axis=-1)
        return np.sum(np.maximum(contact - distances, 0.0) ** 2) + _RARITY_COST * sum(ranks)

    best = min(product(*(range(len(torsion.rotamers)) for torsion in torsions)), key=cost)
    coordinates[near] = turned(best)
