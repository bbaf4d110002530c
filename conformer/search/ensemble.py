"""From the minima of a search to distinct conformers: duplicates, superposition and weights."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conformer.peptide.geometry import Floats, Indices
from conformer.peptide.molecule import Molecule
from conformer.search.outcome import Minimum
from conformer.search.settings import MAX_CONFORMERS, Settings

GAS_CONSTANT = 1.987204259e-3  # kcal/(mol K)
SAME_ENERGY = 0.05  # kcal/mol. AMBER's impropers make a flipped ring differ a little from itself.
SAME_RMSD = 0.25  # angstrom, over heavy atoms
SAME_PLACE = 0.75  # angstrom, for any one of them: in a long chain the RMSD hides a side chain.
BACKBONE = ("N", "CA", "C", "O")


def select_ensemble(
    molecule: Molecule, settings: Settings, minima: Sequence[Minimum]
) -> tuple[Minimum, ...]:
    """Return the distinct minima that the settings ask for, by rising energy.

    With `settings.top` they are the lowest N, and otherwise those within the window. Each stands
    for its duplicates, whose finds it adds up, and has its backbone superposed on the lowest.
    """
    ranked = sorted(minima, key=lambda minimum: minimum.energy)
    ceiling = np.inf if settings.top else ranked[0].energy + settings.window
    room = settings.top or MAX_CONFORMERS
    likeness = Likeness(molecule)
    kept: list[Minimum] = []
    shapes = np.empty((len(ranked), len(likeness.heavy), 3))
    radii = np.empty(shapes.shape[:2])
    for minimum in ranked:
        first = bisect_left(kept, minimum.energy - SAME_ENERGY, key=lambda other: other.energy)
        closed = minimum.energy > ceiling or len(kept) == room
        if closed and first == len(kept):
            break
        shape = likeness.shape(minimum.coordinates)
        twin = likeness.find(shape, shapes[first : len(kept)], radii[first : len(kept)])
        if twin is not None:
            lower = kept[first + twin]
            kept[first + twin] = replace(lower, times_found=lower.times_found + minimum.times_found)
        elif not closed:
            shapes[len(kept)], radii[len(kept)] = shape, np.linalg.norm(shape, axis=1)
            kept.append(minimum)

    backbone = np.flatnonzero(np.isin(molecule.atom_names, BACKBONE))
    fitted = superpose(np.array([m.coordinates for m in kept]), kept[0].coordinates, backbone)
    fitted[0] = kept[0].coordinates
    return tuple(replace(m, coordinates=xyz) for m, xyz in zip(kept, fitted, strict=True))


def superpose(structures: Floats, reference: Floats, atoms: Indices) -> Floats:
    """Move `structures` (M, N, 3) rigidly so that `atoms` lie closest to those of `reference`.

    Kabsch's method, in double precision: MDTraj's single precision would change the energies.
    """
    centred = structures - structures[:, atoms].mean(axis=1, keepdims=True)
    centre = reference[atoms].mean(axis=0)
    left, _, right = np.linalg.svd(centred[:, atoms].mT @ (reference[atoms] - centre))
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]  # Never a reflection.
    return centred @ (left @ right) + centre


def boltzmann_weights(energies: Floats, temperature: float) -> Floats:
    """Return each minimum's share at `temperature` in kelvin, by energy alone."""
    factors = np.exp((energies.min() - energies) / (GAS_CONSTANT * temperature))
    return factors / factors.sum()


class Likeness:
    """Decides whether structures are one conformer, whichever way equivalent atoms are named.

    Hydrogens are left out, which makes methyl turns alike. A symmetric group may be flipped, and
    a ring with a repeating sequence may be numbered from any repeat.
    """

    def __init__(self, molecule: Molecule) -> None:
        self.heavy = np.flatnonzero(np.array(molecule.elements) != "H")
        self._swaps = [np.searchsorted(self.heavy, pairs) for pairs in molecule.symmetric_swaps]
        swapped = [atom for pairs in self._swaps for atom in pairs.flat]
        self._settled = np.delete(np.arange(len(self.heavy)), swapped)
        self._numberings = [
            np.searchsorted(self.heavy, order[self.heavy]) for order in _ring_numberings(molecule)
        ]

    def shape(self, coordinates: Floats) -> Floats:
        """The heavy atoms, about the centre of those that no flip exchanges."""
        heavy = coordinates[self.heavy]
        return heavy - heavy[self._settled].mean(axis=0)

    def find(self, shape: Floats, others: Floats, radii: Floats) -> int | None:
        """The index of a like shape among `others`, whose atoms lie `radii` from their centres."""
        for numbering in self._numberings:
            renumbered = shape[numbering]
            # No rotation changes a distance from the centre, so this spares most superpositions.
            gaps = np.abs(radii - np.linalg.norm(renumbered, axis=1))[:, self._settled]
            close = np.flatnonzero(gaps.max(axis=1) <= SAME_PLACE)
            if close.size and (alike := close[self._alike(renumbered, others[close])]).size:
                return int(alike[0])
        return None

    def _alike(self, shape: Floats, others: Floats) -> np.ndarray:
        fitted = superpose(others, shape, self._settled)
        squares = np.sum((fitted - shape) ** 2, axis=2)
        for pairs in self._swaps:
            atoms, partners = pairs.ravel(), pairs[:, ::-1].ravel()
            flipped = np.sum((fitted[:, partners] - shape[atoms]) ** 2, axis=2)
            closer = flipped.sum(axis=1) < squares[:, atoms].sum(axis=1)
            squares[np.ix_(closer, atoms)] = flipped[closer]
        return (squares.mean(axis=1) <= SAME_RMSD**2) & (squares.max(axis=1) <= SAME_PLACE**2)


def _ring_numberings(molecule: Molecule) -> list[Indices]:
    """The orders of the atoms that describe the same molecule, their own first."""
    peptide, count = molecule.peptide, len(molecule.peptide.residues)
    bridges = {frozenset(pair) for pair in peptide.disulfides}
    keys = list(zip(molecule.atom_residues.tolist(), molecule.atom_names, strict=True))
    index = {key: atom for atom, key in enumerate(keys)}
    orders = [np.arange(len(keys))]
    for shift in range(1, count if peptide.cyclic else 1):
        moved = {number: (number - 1 + shift) % count + 1 for number in range(1, count + 1)}
        if (
            peptide.residues[shift:] + peptide.residues[:shift] == peptide.residues
            and {frozenset(moved[number] for number in pair) for pair in bridges} == bridges
        ):
            orders.append(np.array([index[moved[number], name] for number, name in keys]))
    return orders
