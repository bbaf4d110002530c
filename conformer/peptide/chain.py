"""A peptide laid out as one Z-matrix: its atoms in order, and where each of them goes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from conformer.peptide.geometry import Floats, Point, place_atom
from conformer.peptide.sequence import Peptide
from conformer.peptide.templates import Row, Template, cap_templates, end_rows, residue_templates

AtomKey = tuple[int, str]
"""A residue's number, and an atom's name in the rows."""

Geometry = Mapping[str, Mapping[str, Sequence[float]]]
"""Length, angle and dihedral, by the name of a template or end and then by atom."""

_MAIN_CHAIN = ("N", "CA", "C")
_FIRST_HYDROGENS = ("H", "H1", "H2", "H3")


@dataclass(frozen=True)
class Unit:
    """A residue or a cap at its place in a chain.

    `rows` is in the order of the atoms, and `sources` names the template or end that each row
    comes from.
    """

    number: int
    template: Template
    d: bool
    rows: dict[str, Row]
    sources: dict[str, str]

    def key(self, reference: str) -> AtomKey:
        """The atom that a name in this unit's rows means, such as `CA`, `-C` or `+N`."""
        step = {"-": -1, "+": 1}.get(reference[0], 0)
        return self.number + step, reference.lstrip("+-")

    def references(self, atom: str) -> list[AtomKey]:
        """The three atoms from which `atom` is placed."""
        return [self.key(reference) for reference in self.rows[atom].references]

    def internal(self, atom: str, geometry: Geometry) -> tuple[float, float, float]:
        """The bond length, angle and dihedral of `atom`, mirrored in a D-residue."""
        length, angle, dihedral = geometry[self.sources[atom]][atom]
        return length, angle, -dihedral if self.d else dihedral


def chain_units(peptide: Peptide) -> list[Unit]:
    """The caps and residues in order, with their ends and bridged cysteines worked in."""
    bridged = {number for pair in peptide.disulfides for number in pair}
    last = len(peptide.residues)
    units = []
    if peptide.n_terminus in cap_templates():
        units.append(_unit(0, cap_templates()[peptide.n_terminus]))
    for number, residue in enumerate(peptide.residues, start=1):
        ends = []
        if number == 1 and peptide.n_terminus == "charged":
            ends.append("prolinium" if residue.name == "PRO" else "ammonium")
        if number == last and peptide.c_terminus == "charged":
            ends.append("carboxylate")
        template = residue_templates()["CYX" if number in bridged else residue.name]
        units.append(_unit(number, template, residue.d, ends))
    if peptide.c_terminus in cap_templates():
        units.append(_unit(last + 1, cap_templates()[peptide.c_terminus]))
    return units


def _unit(number: int, template: Template, d: bool = False, ends: Sequence[str] = ()) -> Unit:
    rows = dict(template.rows)
    sources = dict.fromkeys(rows, template.name)
    for end in ends:
        rows |= end_rows(end)
        sources |= dict.fromkeys(end_rows(end), end)
    # The wwPDB's order, on which OpenMM's choice among equivalent impropers depends.
    order = sorted(rows, key=lambda atom: (atom[0] == "H", atom not in _FIRST_HYDROGENS))
    return Unit(number, template, d, {atom: rows[atom] for atom in order}, sources)


def extended_coordinates(units: Sequence[Unit], geometry: Geometry) -> Floats:
    """The (N, 3) coordinates of the open chain, with every dihedral as `geometry` has it."""
    first, last = units[0].number, units[-1].number
    # Stand-ins for the atoms before and after the chain give the rows at its ends a reference.
    points: dict[AtomKey, Point] = {
        (first - 1, "CA"): (-2.0, 1.4, 0.0),
        (first - 1, "C"): (-1.3, 0.0, 0.0),
        (first, "N"): (0.0, 0.0, 0.0),
    }

    def place(unit: Unit, atom: str) -> None:
        if atom in unit.rows and (unit.number, atom) not in points:
            references = [points[key] for key in unit.references(atom)]
            points[unit.number, atom] = place_atom(references, *unit.internal(atom, geometry))

    for unit in units:
        for atom in _MAIN_CHAIN:
            place(unit, atom)
    if (last, "C") in points:
        references = [points[last, atom] for atom in reversed(_MAIN_CHAIN)]
        points[last + 1, "N"] = place_atom(references, *geometry["NME"]["N"])
    for unit in units:
        for atom in unit.rows:
            place(unit, atom)
    return np.array([points[unit.number, atom] for unit in units for atom in unit.rows])
