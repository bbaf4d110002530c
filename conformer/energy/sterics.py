"""The steric constraints: equation 22 of the FSM paper, with the radii scaled down."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from conformer.energy.settings import STERIC_RULES, EnergySettings
from conformer.errors import InputError
from conformer.peptide.geometry import Floats, Indices
from conformer.peptide.molecule import Molecule
from conformer.peptide.tree import neighbour_lists


@dataclass(frozen=True)
class Clash:
    """Two atoms, by their labels, that are closer than their limit."""

    first: str
    second: str
    distance: float
    limit: float

    def __str__(self) -> str:
        return (
            f"{self.first} and {self.second} are {self.distance:.2f} A apart, "
            f"against a limit of {self.limit:.2f} A"
        )


class Sterics:
    """The least distance allowed for every pair of atoms that are three or more bonds apart."""

    def __init__(self, molecule: Molecule, settings: EnergySettings) -> None:
        self.molecule, self.settings = molecule, settings
        elements, donors = molecule.elements, STERIC_RULES["contacts"]["donors"]
        self._neighbours = neighbour_lists(len(elements), molecule.bonds.tolist())
        self.radii = np.array([STERIC_RULES["radii"][settings.radii][name] for name in elements])
        self.polar = np.array(
            [
                element == "H" and elements[bonded[0]] in donors
                for element, bonded in zip(elements, self._neighbours, strict=True)
            ]
        )

    @property
    def apart(self) -> NDArray[np.bool_]:
        """A new (atoms, atoms) matrix, true for the constrained pairs."""
        apart = np.ones((len(self.radii),) * 2, dtype=bool)
        for centre, bonded in enumerate(self._neighbours):
            near = np.array([centre, *bonded])
            apart[near[:, None], near] = False
        return apart

    @cached_property
    def count(self) -> int:
        return int(self.apart.sum()) // 2

    def pairs(self) -> Indices:
        """The two atoms of each constraint, as (2, count)."""
        return np.array(np.nonzero(np.triu(self.apart)))

    def limits(self, first: Indices, second: Indices) -> Floats:
        polar = self.polar[first] | self.polar[second]
        scale = np.where(polar, self.settings.polar_scale, self.settings.steric_scale)
        return scale * (self.radii[first] + self.radii[second])

    def clashes(self, coordinates: Floats) -> list[Clash]:
        """The violated constraints, the worst first."""
        squares = np.einsum("ij,ij->i", coordinates, coordinates)
        squared = squares[:, None] + squares - 2 * coordinates @ coordinates.T
        widest = 2 * self.radii.max() * max(self.settings.steric_scale, self.settings.polar_scale)
        first, second = np.nonzero(np.triu(self.apart & (squared < widest**2)))
        distances = np.linalg.norm(coordinates[first] - coordinates[second], axis=1)
        return self._violations(first, second, distances)

    def require_attainable(self) -> None:
        """Refuse scale factors under which some pair clashes in every conformation."""
        paths = [
            (a, b, c, d)
            for b, c in self.molecule.bonds.tolist()
            for a in self._neighbours[b]
            for d in self._neighbours[c]
            if len({a, b, c, d}) == 4
        ]
        closing = {frozenset(bond) for bond in self.molecule.closures.tolist()}
        chains = np.array(
            [p for p in paths if closing.isdisjoint(frozenset(p[k : k + 2]) for k in range(3))]
        )
        chains = chains[self.apart[chains[:, 0], chains[:, 3]]]
        for clash in self._violations(chains[:, 0], chains[:, 3], self._furthest(chains)):
            raise InputError(
                f"No conformation meets these steric factors: {clash.first} and {clash.second} "
                f"are at most {clash.distance:.2f} A apart, but would need {clash.limit:.2f} A. "
                "Lower the steric scale or the polar scale."
            )

    def _furthest(self, chains: Indices) -> Floats:
        """How far the ends of four bonded atoms get, if the middle bond turns where it may."""
        a, b, c, d = self.molecule.coordinates[chains.T]
        axis = (c - b) / np.linalg.norm(c - b, axis=1, keepdims=True)
        across = sum(np.linalg.norm(np.cross(arm, axis), axis=1) for arm in (a - b, d - c))
        opposite = np.hypot(np.einsum("ij,ij->i", d - a, axis), across)
        turning = {frozenset(t.atoms[1:3]) for t in self.molecule.torsions if t.name != "omega"}
        turns = [frozenset(bond) in turning for bond in chains[:, 1:3].tolist()]
        return np.where(turns, opposite, np.linalg.norm(d - a, axis=1))

    def _violations(self, first: Indices, second: Indices, distances: Floats) -> list[Clash]:
        limits = self.limits(first, second)
        violated = np.flatnonzero(distances < limits)
        return [
            Clash(
                self.label(first[k]), self.label(second[k]), float(distances[k]), float(limits[k])
            )
            for k in violated[np.argsort((distances - limits)[violated], kind="stable")]
        ]

    def label(self, atom: int) -> str:
        """An atom as "ALA 3 CB"; a cap has no number."""
        molecule = self.molecule
        number = int(molecule.atom_residues[atom])
        position = f" {number}" if 1 <= number <= len(molecule.peptide.residues) else ""
        return f"{molecule.residue_names[number]}{position} {molecule.atom_names[atom]}"
