"""What is measured on each conformer. Coordinates are (M, N, 3), in angstrom."""

import numpy as np

from conformer.peptide.geometry import Floats, dihedrals
from conformer.peptide.molecule import Molecule
from conformer.peptide.writing import to_mdtraj

BACKBONE_TORSIONS = ("omega", "phi", "psi")


def torsions(molecule: Molecule, coordinates: Floats) -> list[dict[str, float]]:
    """Return each structure's torsions in degrees, by names such as "3:phi".

    Backbone torsions come from the peptide bonds, since the torsion tree has no phi for proline
    and nothing across the bond that closes a ring. The methyls of caps are left out.
    """
    residue_of = molecule.atom_residues.tolist()
    numbers = range(1, len(molecule.peptide.residues) + 1)
    atoms = {(t.residue, t.name): t.atoms for t in molecule.torsions if t.residue in numbers}
    for bond in molecule.peptide_bonds.tolist():
        before, after = residue_of[bond[0]], residue_of[bond[3]]
        atoms[after, "omega"] = tuple(bond)
        if before in numbers:
            atoms[before, "psi"] = (molecule.atom(before, "N"), *bond[:3])
        if after in numbers:
            atoms[after, "phi"] = (*bond[1:], molecule.atom(after, "C"))
    order = sorted(atoms, key=lambda key: (key[0], key[1] not in BACKBONE_TORSIONS, key[1]))
    labels = [f"{number}:{name}" for number, name in order]
    angles = dihedrals(coordinates, [atoms[key] for key in order])
    return [dict(zip(labels, row, strict=True)) for row in angles.tolist()]


def secondary_structures(molecule: Molecule, coordinates: Floats) -> list[str]:
    """Return each structure's DSSP letters, one for each residue and none for a cap; C is coil."""
    from mdtraj import compute_dssp

    codes = compute_dssp(to_mdtraj(molecule, coordinates), simplified=False)
    first = int(0 in molecule.residue_names)
    residues = codes[:, first : first + len(molecule.peptide.residues)]
    return ["".join(row).replace(" ", "C") for row in residues.tolist()]


def radii_of_gyration(molecule: Molecule, coordinates: Floats) -> Floats:
    """Return each structure's mass-weighted radius of gyration."""
    from mdtraj.core.element import get_by_symbol

    masses = np.array([get_by_symbol(element).mass for element in molecule.elements])
    shares = masses / masses.sum()
    centred = coordinates - (shares @ coordinates)[:, None]
    return np.sqrt(np.einsum("n,mnk,mnk->m", shares, centred, centred))
