"""The fixed springs of the minimiser's Hessian models, read off a force field."""

import numpy as np
from numpy.typing import NDArray

from conformer.energy.field import Field, Terms
from conformer.energy.preconditioner import Springs
from conformer.energy.restraints import DIHEDRAL_STIFFNESS, DISTANCE_STIFFNESS
from conformer.peptide.geometry import Floats, Indices
from conformer.peptide.molecule import Molecule

_FROZEN = 1e15
_WEAK_CONTACTS = 8.0  # What a torsion feels of the pairs that the model leaves out.
_SOFTEST_DIHEDRAL = 2.0  # Softer ones are left to the model over the torsions.


def fixed_springs(
    molecule: Molecule, field: Field, restraints: Terms, turning: NDArray[np.bool_]
) -> Springs:
    """`turning` marks the torsions that may turn while the geometry is rigid."""
    is_distance = restraints.atoms[2] < 0
    atoms = np.hstack(
        [_four_rows(t.atoms) for t in (restraints, field.bonds, field.angles, field.torsions)]
    )
    stiffness = np.concatenate(
        [
            np.where(is_distance, DISTANCE_STIFFNESS, DIHEDRAL_STIFFNESS),
            2 * field.bonds.values[0],
            2 * field.angles.values[0],
            _dihedral_curvature(field.torsions.values),
        ]
    )
    size = (atoms >= 0).sum(axis=0)
    crossing = np.zeros(len(size), dtype=bool)
    for first, second in molecule.closures:
        crossing |= (atoms == first).any(axis=0) & (atoms == second).any(axis=0)
    crossing[: len(is_distance)] |= is_distance
    linked = crossing & (stiffness > 0)
    linked[: len(is_distance)] = True

    own = np.zeros(len(molecule.torsions))
    torsion_at = {frozenset(t.atoms[1:3]): k for k, t in enumerate(molecule.torsions)}
    for term in np.flatnonzero((size == 4) & ~linked):
        k = torsion_at.get(frozenset(atoms[1:3, term].tolist()))
        if k is not None and len(set(molecule.tree.frame[atoms[[0, 3], term]])) == 2:
            own[k] += stiffness[term]
    is_omega = np.array([t.name == "omega" for t in molecule.torsions])
    own = np.where(is_omega, own, 0.7 * own + _WEAK_CONTACTS)

    links = Terms(np.ascontiguousarray(atoms[:, linked]), np.array([stiffness[linked]]))
    kept = stiffness > _SOFTEST_DIHEDRAL
    local = Terms(
        np.ascontiguousarray(atoms[:, kept]), np.array([stiffness[kept], ~crossing[kept]])
    )
    ends = _profile(atoms[:, kept & ~crossing], len(molecule.elements))
    return Springs(np.array([np.where(turning, own, _FROZEN), own]), links, local, ends)


def _four_rows(atoms: Indices) -> Indices:
    return np.pad(atoms, ((0, 4 - len(atoms)), (0, 0)), constant_values=-1)


def _dihedral_curvature(series: Floats) -> Floats:
    """The curvature of each series if all its terms were at their minima."""
    heights = np.hypot(series[1::2], series[2::2])
    return np.arange(1.0, len(heights) + 1) ** 2 @ heights


def _profile(atoms: Indices, atom_count: int) -> Indices:
    """Where each row of the Cartesian model ends, with room for the factorisation's fill."""
    last = np.arange(atom_count)
    np.maximum.at(last, np.where(atoms < 0, atom_count, atoms).min(axis=0), atoms.max(axis=0))
    return np.repeat(3 * np.maximum.accumulate(last) + 3, 3)
