"""Adding the atoms that a structure lacks, with the same result every time."""

import math

import numpy as np

from conformer.peptide.geometry import Floats, dihedrals, place_atom
from conformer.peptide.molecule import Molecule
from conformer.peptide.shapes import backbone_torsions, pack_side_chains
from conformer.peptide.tree import neighbour_lists

_Step = tuple[int, list[int], tuple[float, float, float]]
"""An atom, the three that it is placed from, and its length, angle and dihedral."""


def complete(molecule: Molecule, models: Floats) -> Floats:
    """`models` (M, N, 3) with every NaN atom placed. The others keep their exact coordinates.

    The same atoms must be missing from every model. A new atom takes the geometry that it has in
    the built molecule, and a wholly new side chain or hydroxyl the rotamer that clashes least.
    """
    present = ~np.isnan(models[0, :, 0])
    if present.all():
        return models
    steps = _plan(molecule, present.tolist())
    free = [
        k
        for k, torsion in enumerate(molecule.torsions)
        if torsion.rotamers
        and not present[np.setdiff1d(molecule.tree.moved_by(k), torsion.atoms[2])].any()
    ]
    completed = []
    for model in models:
        points = model.tolist()
        for atom, references, internal in steps:
            points[atom] = place_atom([points[index] for index in references], *internal)
        completed.append(pack_side_chains(molecule, np.array(points), free))
    return np.where(present[:, None], models, completed)


def refit(models: Floats, source: Molecule, target: Molecule) -> Floats:
    """`models` of `source` as models of `target`, the same chain with other ends or rings."""
    kept = {
        (number, source.residue_names[number], name): atom
        for atom, (number, name) in enumerate(
            zip(source.atom_residues.tolist(), source.atom_names, strict=True)
        )
    }
    if source.peptide.n_terminus != target.peptide.n_terminus:
        kept.pop((1, source.residue_names[1], "H"), None)  # Amine and amide differ in angle.
    fitted = np.full((len(models), len(target.elements), 3), np.nan)
    for atom, number in enumerate(target.atom_residues.tolist()):
        if (key := (number, target.residue_names[number], target.atom_names[atom])) in kept:
            fitted[:, atom] = models[:, kept[key]]
    return complete(target, fitted)


def _plan(molecule: Molecule, known: list[bool]) -> list[_Step]:
    """Work outwards from the known atoms, heavy atoms first."""
    ideal = molecule.tree.set(molecule.coordinates, backbone_torsions(molecule, "ppii"))
    closures = molecule.closures.tolist()
    across = {a: b for pair in closures for a, b in (pair, pair[::-1])}
    neighbours = neighbour_lists(
        len(known), [b for b in molecule.bonds.tolist() if b not in closures]
    )
    pending = [atom for atom, placed in enumerate(known) if not placed]
    pending.sort(key=lambda atom: molecule.elements[atom] == "H")
    steps = []
    while pending:
        atom = next(atom for atom in pending if any(known[n] for n in neighbours[atom]))
        bonded = next(n for n in neighbours[atom] if known[n])
        middle, *siblings = (n for n in neighbours[bonded] if known[n])
        # An atom on the same centre fixes the new one whatever the torsion; else any will do.
        far = (siblings or [n for n in neighbours[middle] if known[n] and n != bonded])[0]
        length, angle, dihedral = _internal(ideal, [atom, bonded, middle, far])
        if bonded in across and molecule.elements[bonded] != "S":
            far, dihedral = across[bonded], 180.0  # The amide that closes a ring is planar.
        steps.append((atom, [bonded, middle, far], (length, angle, dihedral)))
        known[atom] = True
        pending.remove(atom)
    return steps


def _internal(coordinates: Floats, atoms: list[int]) -> tuple[float, float, float]:
    bond, arm = coordinates[[atoms[0], atoms[2]]] - coordinates[atoms[1]]
    length = math.hypot(*bond)
    angle = math.degrees(math.acos(bond @ arm / (length * math.hypot(*arm))))
    return length, angle, float(dihedrals(coordinates, atoms)[0])
