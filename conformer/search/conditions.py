"""What a structure must meet besides the sterics: restraints, closed rings, the right isomer."""

import math
from typing import NamedTuple

import numpy as np

from conformer.energy.field import Terms
from conformer.energy.model import Model
from conformer.energy.restraints import restraint_terms
from conformer.peptide.geometry import Floats, dihedrals, signed_volumes, wrap
from conformer.peptide.restraints import Restraints
from conformer.peptide.tree import neighbour_lists
from conformer.search.outcome import Reading

DISTANCE_TOLERANCE = 0.005
TORSION_TOLERANCE = 0.25
# Distances across a closure, and how far from the force field's rest value they may be.
_BOND_TOLERANCE, _ANGLE_TOLERANCE = 0.08, 0.2
_TRANS_SPAN, _TRANS_TOLERANCE = 3.85, 0.25


class Span(NamedTuple):
    """Two atoms whose distance must lie between two values, give or take the tolerance."""

    label: str
    atoms: tuple[int, ...]
    lower: float
    upper: float
    tolerance: float


class Conditions:
    """The conditions on one molecule's structures, which are given as (atoms, 3).

    The user's distances come first in `spans`, and then those that close each ring. Residuals are
    scaled so that all spans have the tolerance `DISTANCE_TOLERANCE`.
    """

    def __init__(self, model: Model, restraints: Restraints) -> None:
        self.molecule, self.restraints = model.molecule, restraints
        held = {frozenset(fixed.atoms[1:3]) for fixed in restraints.torsions}
        amides = model.molecule.peptide_bonds
        is_held = np.array(
            [frozenset(bond) in held for bond in amides[:, 1:3].tolist()], dtype=bool
        )
        self.trans_bonds = amides[~(model.molecule.may_be_cis | is_held)]
        self.spans = [
            *(
                Span(d.label, d.atoms, d.lower, d.upper, DISTANCE_TOLERANCE)
                for d in restraints.distances
            ),
            *_closure_spans(model, self.trans_bonds.tolist()),
        ]
        self.pairs = np.array([span.atoms for span in self.spans], dtype=np.intp).reshape(-1, 2).T
        self.lower, self.upper, tolerance = np.reshape([s[2:] for s in self.spans], (-1, 3)).T
        self.scale = DISTANCE_TOLERANCE / tolerance
        self.is_equality = self.lower == self.upper

    def springs(self) -> Terms:
        """The user's restraints for the minimiser. The force field itself holds a ring closed."""
        distances = [(d.atoms, d.lower, d.upper) for d in self.restraints.distances]
        return restraint_terms(
            [
                *distances,
                *(
                    (t.atoms, math.radians(t.degrees), math.radians(t.degrees))
                    for t in self.restraints.torsions
                ),
            ]
        )

    def distances(self, coordinates: Floats) -> Floats:
        return np.linalg.norm(coordinates[self.pairs[0]] - coordinates[self.pairs[1]], axis=1)

    def residuals(self, coordinates: Floats) -> Floats:
        """How far each span lies outside its range: signed, and scaled."""
        distances = self.distances(coordinates)
        return (distances - np.clip(distances, self.lower, self.upper)) * self.scale

    def violation(self, coordinates: Floats) -> float:
        """The summed excess of the spans, in angstrom, and of the fixed torsions, in radians."""
        total = 0.0
        if self.spans:
            total += np.maximum(np.abs(self.residuals(coordinates)) - DISTANCE_TOLERANCE, 0).sum()
        if self.restraints.torsions:
            errors = np.abs(self._torsion_errors(coordinates))
            total += np.radians(np.maximum(errors - TORSION_TOLERANCE, 0).sum())
        return float(total)

    def wrong_isomers(self, coordinates: Floats) -> int:
        """The number of inverted stereocentres, and of peptide bonds that are cis without leave."""
        inverted = signed_volumes(coordinates, self.molecule.stereocentres) <= 0
        before, carbon, nitrogen, after = coordinates[self.trans_bonds.T]
        first, axis, last = before - carbon, nitrogen - carbon, after - nitrogen
        same_side = _dots(first, last) * _dots(axis, axis) > _dots(first, axis) * _dots(last, axis)
        return int(inverted.sum() + same_side.sum())

    def readings(self, coordinates: Floats) -> tuple[Reading, ...]:
        """Each restraint and each ring's closing bond, and any other span that is not met."""
        if not (self.spans or self.restraints.torsions):
            return ()
        readings = []
        for fixed, error in zip(
            self.restraints.torsions, self._torsion_errors(coordinates).tolist(), strict=True
        ):
            target, met = fixed.degrees, abs(error) <= TORSION_TOLERANCE
            readings.append(
                Reading(fixed.label, "degree", target, target, target + error, abs(error), met)
            )
        for span, value in zip(self.spans, self.distances(coordinates).tolist(), strict=True):
            excess = max(span.lower - value, value - span.upper, 0.0)
            met = excess <= span.tolerance
            if span.tolerance <= _BOND_TOLERANCE or not met:
                readings.append(
                    Reading(span.label, "angstrom", span.lower, span.upper, value, excess, met)
                )
        return tuple(readings)

    def _torsion_errors(self, coordinates: Floats) -> Floats:
        fixed = self.restraints.torsions
        return wrap(dihedrals(coordinates, [t.atoms for t in fixed]) - [t.degrees for t in fixed])


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def _closure_spans(model: Model, trans_bonds: list[list[int]]) -> list[Span]:
    """The closing bond of each ring, the angles at its ends as distances, and a trans amide."""
    molecule, field = model.molecule, model.field
    if not len(molecule.closures):
        return []
    neighbours = neighbour_lists(len(molecule.elements), molecule.bonds.tolist())
    rest = {
        frozenset(atoms): value
        for terms in (field.bonds, field.angles)
        for atoms, (stiffness, value) in zip(terms.atoms.T.tolist(), terms.values.T, strict=True)
        if stiffness
    }

    def span(first: int, second: int, length: float, tolerance: float) -> Span:
        names = (f"{molecule.atom_residues[a]}:{molecule.atom_names[a]}" for a in (first, second))
        return Span(f"closure {','.join(names)}", (first, second), length, length, tolerance)

    spans = []
    for bond in molecule.closures.tolist():
        length = float(rest[frozenset(bond)])
        spans.append(span(bond[0], bond[1], length, _BOND_TOLERANCE))
        for centre, across in (bond, bond[::-1]):
            for outer in sorted(set(neighbours[centre]) - {across}):
                arm, angle = (
                    rest[frozenset((outer, centre))],
                    rest[frozenset((outer, centre, across))],
                )
                reach = math.sqrt(arm**2 + length**2 - 2 * arm * length * math.cos(angle))
                spans.append(span(outer, across, reach, _ANGLE_TOLERANCE))
        spans += [
            span(amide[0], amide[3], _TRANS_SPAN, _TRANS_TOLERANCE)
            for amide in trans_bonds
            if amide[1:3] == bond
        ]
    return spans
