"""From a peptide to its atoms, bonds, torsions and starting coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from conformer.errors import InputError
from conformer.peptide.chain import AtomKey, Geometry, Unit, chain_units, extended_coordinates
from conformer.peptide.geometry import Floats, Indices, signed_volumes
from conformer.peptide.sequence import Peptide
from conformer.peptide.templates import load_data
from conformer.peptide.tree import Torsion, TorsionTree, build_tree

if TYPE_CHECKING:
    from openmm.app import Topology


@dataclass(frozen=True, eq=False)
class Molecule:
    """A peptide with all its atoms. Names and order are those that OpenMM reads from our files.

    Attributes
    ----------
    coordinates : (N, 3)
        The extended chain in angstrom, with disulfides and a head-to-tail bond still open.
    atom_residues : (N,)
        Each atom's residue number; 0 and n + 1 for the caps.
    residue_names
        The wwPDB name by residue number, caps included. A D-residue has its L isomer's.
    bonds : (M, 2)
        Every bond, closures included.
    closures : (K, 2)
        The bonds that the tree leaves out: SG-SG of each disulfide, then C(n)-N(1).
    torsions, tree
        The rotatable bonds of the open chain, in the same order in both.
    stereocentres : (C, 4)
        A centre c and neighbours a, b, d, with (a-c).((b-c)x(d-c)) > 0 in the right isomer.
    peptide_bonds : (P, 4)
        CA-C-N-CA of each peptide bond, with those to ACE and NME and a ring's closure.
    may_be_cis : (P,)
        True for a peptide bond before proline.
    proline_rings : (R, 5)
        N, CA, CB, CG and CD.
    symmetric_swaps
        For each group that a half turn maps onto itself, the (S, 2) heavy atoms that exchange.
    """

    peptide: Peptide
    coordinates: Floats
    elements: tuple[str, ...]
    atom_names: tuple[str, ...]
    atom_residues: Indices
    residue_names: dict[int, str]
    bonds: Indices
    closures: Indices
    torsions: tuple[Torsion, ...]
    tree: TorsionTree
    stereocentres: Indices
    peptide_bonds: Indices
    may_be_cis: NDArray[np.bool_]
    proline_rings: Indices
    symmetric_swaps: tuple[Indices, ...]

    def atom(self, residue: int, name: str) -> int:
        """The index of an atom, by its residue's number and its name."""
        if residue not in self.residue_names:
            count = len(self.peptide.residues)
            raise InputError(f"there is no residue {residue}: use 1 to {count}")
        atoms = {self.atom_names[i]: int(i) for i in np.flatnonzero(self.atom_residues == residue)}
        if name == "H1" and name not in atoms and {"H", "H2"} <= atoms.keys():
            name = "H"
        if name not in atoms:
            raise InputError(
                f"{self.residue_names[residue].title()} {residue} has no atom {name!r}: "
                f"use one of {', '.join(atoms)}"
            )
        return atoms[name]

    @cached_property
    def topology(self) -> "Topology":
        """The OpenMM topology, with every bond."""
        from openmm.app import Element, Topology

        topology = Topology()
        chain = topology.addChain("A")
        residues = {
            number: topology.addResidue(name, chain, str(number))
            for number, name in self.residue_names.items()
        }
        described = zip(self.atom_names, self.elements, self.atom_residues.tolist(), strict=True)
        atoms = [
            topology.addAtom(name, Element.getBySymbol(element), residues[number])
            for name, element, number in described
        ]
        for first, second in self.bonds.tolist():
            topology.addBond(atoms[first], atoms[second])
        return topology

    def __getstate__(self) -> dict[str, Any]:
        # A topology is a deep web of references, and is quicker to rebuild than to pickle.
        return {name: value for name, value in vars(self).items() if name != "topology"}


def build_molecule(peptide: Peptide, geometry: Geometry | None = None) -> Molecule:
    """Build `peptide` as an extended chain, by default from `molecules/geometry.toml`."""
    units = chain_units(peptide)
    keys = [(unit.number, atom) for unit in units for atom in unit.rows]
    index = {key: position for position, key in enumerate(keys)}

    def indices(groups: list[list[AtomKey]], width: int) -> Indices:
        rows = [[index[key] for key in group] for group in groups]
        return np.array(rows, dtype=np.int64).reshape(-1, width)

    coordinates = extended_coordinates(units, geometry or load_data("geometry"))
    open_bonds = indices(_open_bonds(units, index), 2)
    closures = indices(_closures(peptide), 2)
    torsions = tuple(torsion for unit in units for torsion in _torsions(unit, index))
    stereocentres = indices(_stereocentres(units), 4)
    mirrored = signed_volumes(coordinates, stereocentres) < 0
    stereocentres[mirrored] = stereocentres[mirrored][:, [0, 1, 3, 2]]
    amides = _peptide_bonds(units, peptide.cyclic)
    prolines = [unit.number for unit in units if unit.template.name == "PRO"]
    rings = [[(number, atom) for atom in ("N", "CA", "CB", "CG", "CD")] for number in prolines]
    return Molecule(
        peptide=peptide,
        coordinates=coordinates,
        elements=tuple(atom[0] for _, atom in keys),
        atom_names=tuple(unit.template.names.get(a, a) for unit in units for a in unit.rows),
        atom_residues=np.array([number for number, _ in keys], dtype=np.int64),
        residue_names={unit.number: unit.template.pdb_name for unit in units},
        bonds=np.concatenate([open_bonds, closures]),
        closures=closures,
        torsions=torsions,
        tree=build_tree(torsions, len(keys), open_bonds.tolist()),
        stereocentres=stereocentres,
        peptide_bonds=indices(amides, 4),
        may_be_cis=np.array([amide[2][0] in prolines for amide in amides], dtype=bool),
        proline_rings=indices(rings, 5),
        symmetric_swaps=tuple(indices(group, 2) for group in _swaps(units)),
    )


def _open_bonds(units: list[Unit], index: dict[AtomKey, int]) -> list[list[AtomKey]]:
    bonds = []
    for unit in units:
        bonds += [[unit.references(atom)[0], unit.key(atom)] for atom in unit.rows]
        bonds += [[unit.key(atom) for atom in pair] for pair in unit.template.ring_bonds]
    return [bond for bond in bonds if bond[0] in index]


def _closures(peptide: Peptide) -> list[list[AtomKey]]:
    closures = [[(first, "SG"), (second, "SG")] for first, second in peptide.disulfides]
    if peptide.cyclic:
        closures.append([(len(peptide.residues), "C"), (1, "N")])
    return closures


def _torsions(unit: Unit, index: dict[AtomKey, int]) -> Iterator[Torsion]:
    def has(name: str) -> bool:
        return unit.key(name) in index

    def torsion(name: str, atoms: str, **details: Any) -> Torsion:
        return Torsion(
            unit.number, name, tuple(index[unit.key(a)] for a in atoms.split()), **details
        )

    is_residue = bool(unit.template.letter)
    if has("-C") and has("CA"):
        yield torsion("omega", "-CA -C N CA", variable=False)
    if is_residue and unit.template.name != "PRO":
        if has("-C"):
            yield torsion("phi", "-C N CA C")
        elif has("H2"):
            yield torsion("phi", "H N CA C", symmetry=3)
        else:
            yield torsion("phi", "H N CA C", offset=180.0)
    for name, spec in unit.template.torsions.items():
        yield torsion(
            name,
            " ".join([*reversed(unit.rows[spec["atom"]].references), spec["atom"]]),
            symmetry=spec.get("symmetry", 1),
            variable=spec.get("variable", True),
            rotamers=tuple(float(-v if unit.d else v) for v in spec.get("rotamers", ())),
        )
    if is_residue:
        if has("+N"):
            yield torsion("psi", "N CA C +N")
        elif has("OXT"):
            yield torsion("psi", "N CA C OXT", symmetry=2)
        else:
            yield torsion("psi", "N CA C O", offset=180.0)


def _stereocentres(units: list[Unit]) -> list[list[AtomKey]]:
    return [
        [unit.key(atom) for atom in centre]
        for unit in units
        for centre in (["CA", "N", "C", "CB"], unit.template.stereocentre)
        if centre and "CB" in unit.rows
    ]


def _peptide_bonds(units: list[Unit], cyclic: bool) -> list[list[AtomKey]]:
    following = units[1:] + (units[:1] if cyclic else [])
    return [
        [before.key("CA"), before.key("C"), after.key("N"), after.key("CA")]
        for before, after in zip(units, following, strict=False)
        if "CA" in after.rows
    ]


def _swaps(units: list[Unit]) -> list[list[list[AtomKey]]]:
    return [
        [[unit.key(atom) for atom in pair] for pair in group]
        for unit in units
        for group in (unit.template.swaps, [["O", "OXT"]] if "OXT" in unit.rows else [])
        if group
    ]
