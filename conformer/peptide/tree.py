"""The torsions of an open chain, and the tree of rigid frames that they turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from conformer.peptide.geometry import Floats, Indices, dihedrals, rotation


@dataclass(frozen=True)
class Torsion:
    """A rotatable bond.

    Attributes
    ----------
    residue
        The residue's number; 0 and n + 1 for the caps. Omega is the bond before the residue.
    name
        "phi", "psi", "omega", "chi1" and so on, or "methyl" in a cap.
    atoms
        The dihedral's four atoms, from the root outwards.
    symmetry
        How many times a full turn repeats the same structure.
    variable
        Whether the rigid model searches it.
    rotamers
        A side chain's preferred values in degrees, the most common first.
    offset
        Add this to get the IUPAC angle. It is 180 for the first phi and last psi of a cyclic
        peptide, which are measured to H and O since the closing bond is not in the tree.
    """

    residue: int
    name: str
    atoms: tuple[int, ...]
    symmetry: int = 1
    variable: bool = True
    rotamers: tuple[float, ...] = ()
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class TorsionTree:
    """Rigid frames joined by torsions. Frame 0 is the root, and torsion k turns frame k + 1.

    Attributes
    ----------
    atoms : (n, 4)
        Each torsion's atoms. Column 1 is in its parent frame and column 2 in its own, and a
        right-handed turn about the axis from 1 to 2 raises the dihedral.
    parent : (n,)
        The frame that each torsion hangs from; `parent[k] <= k`.
    frame : (N,)
        Each atom's frame.
    """

    atoms: Indices
    parent: Indices
    frame: Indices

    def measure(self, coordinates: Floats) -> Floats:
        """Every torsion in degrees: (..., N, 3) gives (..., n)."""
        return dihedrals(np.asarray(coordinates), self.atoms)

    def set(self, coordinates: Floats, degrees: ArrayLike) -> Floats:
        """A copy of `coordinates` (N, 3) turned to `degrees` (n,); NaN leaves a torsion alone."""
        turns = np.nan_to_num(np.asarray(degrees, dtype=np.float64) - self.measure(coordinates))
        rotations = np.tile(np.eye(3), (len(self.atoms) + 1, 1, 1))
        shifts = np.zeros((len(self.atoms) + 1, 3))
        for k, (parent, turn) in enumerate(zip(self.parent, turns, strict=True)):
            rotations[k + 1], shifts[k + 1] = rotations[parent], shifts[parent]
            if turn:
                start, pivot = coordinates[self.atoms[k, 1:3]]
                rotations[k + 1] = rotations[parent] @ rotation(pivot - start, turn)
                shifts[k + 1] += (rotations[parent] - rotations[k + 1]) @ pivot
        return np.einsum("nij,nj->ni", rotations[self.frame], coordinates) + shifts[self.frame]

    def moved_by(self, torsion: int) -> Indices:
        """The atoms that one torsion turns."""
        moving = np.zeros(len(self.atoms) + 1, dtype=bool)
        moving[torsion + 1] = True
        for k in range(torsion + 1, len(self.atoms)):
            moving[k + 1] = moving[self.parent[k]]
        return np.flatnonzero(moving[self.frame])


def neighbour_lists(atom_count: int, bonds: Sequence[Sequence[int]]) -> list[list[int]]:
    """The atoms that are bonded to each atom."""
    neighbours: list[list[int]] = [[] for _ in range(atom_count)]
    for first, second in bonds:
        neighbours[first].append(second)
        neighbours[second].append(first)
    return neighbours


def build_tree(
    torsions: Sequence[Torsion], atom_count: int, bonds: Sequence[Sequence[int]]
) -> TorsionTree:
    """Cut an open chain into frames at `torsions`, which come parents first. Atom 0 is the root."""
    frame_behind = {torsion.atoms[1:3]: k + 1 for k, torsion in enumerate(torsions)}
    neighbours = neighbour_lists(atom_count, bonds)
    frame = {0: 0}
    pending = [0]
    while pending:
        atom = pending.pop()
        for other in neighbours[atom]:
            if other not in frame:
                frame[other] = frame_behind.get((atom, other), frame[atom])
                pending.append(other)
    frames = np.array([frame[atom] for atom in range(atom_count)], dtype=np.int64)
    atoms = np.array([torsion.atoms for torsion in torsions], dtype=np.int64).reshape(-1, 4)
    return TorsionTree(atoms, frames[atoms[:, 1]], frames)
