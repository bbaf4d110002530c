"""Structures out: PDB, mmCIF, XYZ, DCD and MDTraj."""

import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from conformer.errors import InputError
from conformer.peptide.geometry import Floats
from conformer.peptide.molecule import Molecule
from conformer.peptide.templates import cap_templates
from conformer.peptide.tree import neighbour_lists

if TYPE_CHECKING:
    from mdtraj import Trajectory

SUFFIXES = (".pdb", ".cif", ".xyz", ".dcd")
_NM_PER_ANGSTROM = 0.1
_REMARK_WIDTH = 69
_CIF_SITE = """group_PDB id type_symbol label_atom_id label_alt_id label_comp_id label_asym_id
    label_entity_id label_seq_id pdbx_PDB_ins_code Cartn_x Cartn_y Cartn_z occupancy B_iso_or_equiv
    auth_seq_id auth_comp_id auth_asym_id auth_atom_id pdbx_PDB_model_num"""
_CIF_PARTNER = "label_asym_id label_comp_id label_seq_id label_atom_id auth_asym_id auth_seq_id"


def structure_format(path: Path) -> str:
    """The suffix of `path` in small letters, if it names a format that can be written."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}: end it with {', '.join(SUFFIXES)}.")
    return path.suffix.lower()


def write_structure(
    path: str | PathLike[str], molecule: Molecule, coordinates: Floats, remarks: Sequence[str] = ()
) -> None:
    """Write one structure (N, 3) or several (M, N, 3), in the format that the suffix names.

    `remarks` may hold any text: it is made ASCII and wrapped. DCD has no place for it.
    """
    path = Path(path)
    suffix, models = structure_format(path), _as_models(molecule, coordinates)
    try:
        if suffix == ".dcd":
            path.touch()  # MDTraj's own error would not name the cause.
            to_mdtraj(molecule, models).save_dcd(str(path))
        else:
            lines = _TEXT_FORMATS[suffix](molecule, models, [_ascii(text) for text in remarks])
            path.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write {path} ({cause}): choose another place") from error


def to_mdtraj(molecule: Molecule, coordinates: Floats) -> "Trajectory":
    """An MDTraj trajectory of one structure (N, 3) or several (M, N, 3), given in angstrom."""
    import mdtraj

    topology = mdtraj.Topology.from_openmm(molecule.topology)
    for residue, number in zip(topology.residues, molecule.residue_names, strict=True):
        residue.resSeq = number
    return mdtraj.Trajectory(_as_models(molecule, coordinates) * _NM_PER_ANGSTROM, topology)


def _as_models(molecule: Molecule, coordinates: Floats) -> Floats:
    models = np.array(coordinates, dtype=np.float64, ndmin=3)
    if models.shape[1:] != molecule.coordinates.shape or not len(models):
        raise ValueError(f"coordinates of shape {models.shape} for {len(molecule.elements)} atoms")
    if not np.isfinite(models).all():
        raise ValueError("the coordinates are not all finite")
    return models


def _ascii(text: str) -> str:
    """One line of printable ASCII, so that no text can pass for a record."""
    decomposed = unicodedata.normalize("NFKD", " ".join(text.split()))
    return "".join(
        c if " " <= c <= "~" else "?" for c in decomposed if not unicodedata.combining(c)
    )


def _wrapped(molecule: Molecule, remarks: Sequence[str]) -> list[str]:
    notes = [f"PEPTIDE {molecule.peptide}", *remarks]
    if any(residue.d for residue in molecule.peptide.residues):
        notes.append("D-residues have their L isomer's name, so that force fields find them.")
    return [
        line
        for note in notes
        for line in textwrap.wrap(note, _REMARK_WIDTH, break_on_hyphens=False)
    ]


def _sites(molecule: Molecule) -> list[tuple[str, str, str, int]]:
    """Each atom's record type, name, residue name and residue number."""
    numbers = molecule.atom_residues.tolist()
    sites = []
    for name, number in zip(molecule.atom_names, numbers, strict=True):
        residue = molecule.residue_names[number]
        if (number, name, molecule.peptide.n_terminus) == (1, "H", "charged"):
            name = "H1"  # The wwPDB's name, which OpenMM and MDTraj turn back into H.
        sites.append(("HETATM" if residue in cap_templates() else "ATOM", name, residue, number))
    return sites


def _explicit_bonds(molecule: Molecule) -> list[list[int]]:
    """The bonds that a reader may not know: closures, the caps', and a free proline's N-H."""
    peptide = molecule.peptide
    unusual = (molecule.atom_residues < 1) | (molecule.atom_residues > len(peptide.residues))
    if (peptide.n_terminus, peptide.residues[0].name) == ("charged", "PRO"):
        unusual[[molecule.atom(1, "H2"), molecule.atom(1, "H3")]] = True
    return molecule.bonds[unusual[molecule.bonds].any(axis=1)].tolist() + molecule.closures.tolist()


def _pdb_lines(molecule: Molecule, models: Floats, remarks: Sequence[str]) -> Iterator[str]:
    if models.min() < -999.999 or models.max() > 9999.999:
        raise InputError("the coordinates do not fit a PDB file's columns: write a .cif file")
    sites = _sites(molecule)
    labels = [
        f"{name if len(name) == 4 else ' ' + name:<4} {residue:>3} A{number:4d}"
        for _, name, residue, number in sites
    ]
    yield from (f"REMARK   1 {line}" for line in _wrapped(molecule, remarks))
    for serial, (first, second) in enumerate(molecule.peptide.disulfides, start=1):
        yield f"SSBOND {serial:3d} CYS A {first:4d}    CYS A {second:4d}{'':24}  1555   1555"
    if molecule.peptide.cyclic:
        carbon, nitrogen = molecule.closures[-1]
        yield f"LINK{'':8}{labels[carbon]}{'':16}{labels[nitrogen]}{'':3}  1555   1555"
    for number, model in enumerate(models, start=1):
        if len(models) > 1:
            yield f"MODEL {number:8d}"
        for atom, (x, y, z) in enumerate(model.tolist()):
            yield (
                f"{sites[atom][0]:<6}{atom + 1:5d} {labels[atom]}    {x:8.3f}{y:8.3f}{z:8.3f}"
                f"  1.00  0.00{molecule.elements[atom]:>12}  "
            )
        yield f"TER   {len(sites) + 1:5d}     {labels[-1][4:]}"
        if len(models) > 1:
            yield "ENDMDL"
    for atom, bonded in enumerate(neighbour_lists(len(sites), _explicit_bonds(molecule))):
        if bonded:
            yield "CONECT" + "".join(f"{index + 1:5d}" for index in [atom, *sorted(bonded)])
    yield "END"


def _cif_lines(molecule: Molecule, models: Floats, remarks: Sequence[str]) -> Iterator[str]:
    sites = _sites(molecule)
    # Label and author numbers are the same: MDTraj looks up a bond's label among the author's.
    yield "data_peptide"
    yield from (f"# {line}" for line in _wrapped(molecule, remarks))
    if bonds := _explicit_bonds(molecule):
        partners = [f"ptnr{k}_{column}" for k in (1, 2) for column in _CIF_PARTNER.split()]
        yield "loop_"
        yield from (f"_struct_conn.{column}" for column in ["id", "conn_type_id", *partners])
        for serial, pair in enumerate(bonds, start=1):
            kind = "disulf" if molecule.elements[pair[0]] == "S" else "covale"
            ends = [
                f"A {residue} {number} {name} A {number}"
                for _, name, residue, number in (sites[atom] for atom in pair)
            ]
            yield f"{kind}{serial} {kind} {' '.join(ends)}"
        yield "#"
    yield "loop_"
    yield from (f"_atom_site.{column}" for column in _CIF_SITE.split())
    for model_index, model in enumerate(models):
        for atom, (x, y, z) in enumerate(model.tolist()):
            record, name, residue, number = sites[atom]
            yield (
                f"{record:<6} {model_index * len(sites) + atom + 1:<5} {molecule.elements[atom]} "
                f"{name:<4} . {residue} A 1 {number:<3} ? {x:10.5f} {y:10.5f} {z:10.5f} "
                f"1.00 0.00 {number:<3} {residue} A {name:<4} {model_index + 1}"
            )
    yield "#"


def _xyz_lines(molecule: Molecule, models: Floats, remarks: Sequence[str]) -> Iterator[str]:
    for model in models:
        yield str(len(model))
        yield "; ".join([str(molecule.peptide), *remarks])
        for element, (x, y, z) in zip(molecule.elements, model.tolist(), strict=True):
            yield f"{element} {x:12.6f} {y:12.6f} {z:12.6f}"


_TEXT_FORMATS: dict[str, Callable[[Molecule, Floats, Sequence[str]], Iterator[str]]] = {
    ".pdb": _pdb_lines,
    ".cif": _cif_lines,
    ".xyz": _xyz_lines,
}
