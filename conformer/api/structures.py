"""Building a peptide in a given shape."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

from conformer.api.options import PathName, PeptideOptions, given
from conformer.api.peptides import only_record, read_peptides
from conformer.peptide.geometry import Floats
from conformer.peptide.molecule import Molecule, build_molecule
from conformer.peptide.restraints import resolve_restraints
from conformer.peptide.shapes import build_shape
from conformer.peptide.writing import to_mdtraj, write_structure
from conformer.search.staging import staged_structure

if TYPE_CHECKING:
    from mdtraj import Trajectory
    from openmm.app import Topology


@dataclass(frozen=True, eq=False)
class Structure:
    """A built peptide, with its atoms in the order that a search of the same peptide uses.

    Attributes
    ----------
    formula
        The peptide as it was understood.
    coordinates : (atoms, 3)
        In angstrom.
    notices
        What the user should know about it.
    """

    formula: str
    coordinates: Floats = field(repr=False)
    notices: tuple[str, ...] = field(repr=False)
    _molecule: Molecule = field(repr=False)

    @property
    def topology(self) -> "Topology":
        """The OpenMM topology, with every bond."""
        return self._molecule.topology

    def to_mdtraj(self) -> "Trajectory":
        """The structure as one frame, in MDTraj's nanometres."""
        return to_mdtraj(self._molecule, self.coordinates)

    def save(self, path: PathName) -> None:
        """Write the structure as PDB, mmCIF, XYZ or DCD, by the suffix of `path`."""
        with staged_structure(path) as draft:
            write_structure(draft, self._molecule, self.coordinates)


def build(
    sequence: str | None = None,
    *,
    shape: str = "extended",
    torsion: str | Sequence[str] | None = None,
    **options: Unpack[PeptideOptions],
) -> Structure:
    """Build a peptide, without any search.

    Parameters
    ----------
    sequence, **options
        The peptide, as for `optimize`. Of an `input` structure only the formula is used.
    shape
        "alpha", "3-10", "beta", "ppii" or "extended".
    torsion
        Angles to set on top of the shape, such as "3:phi=-60", or a list of them.
    """
    chosen = given({"sequence": sequence, "torsion": torsion}) | given(options, PeptideOptions)
    record = only_record(read_peptides(chosen))
    assert record.peptide is not None
    molecule = build_molecule(record.peptide)
    torsions = resolve_restraints(molecule, chosen.get("torsion", ())).torsions
    notices = record.notices
    if len(molecule.closures):
        notices += ("Building leaves the rings open: `conformer optimize` closes them.",)
    return Structure(str(record.peptide), build_shape(molecule, shape, torsions), notices, molecule)
