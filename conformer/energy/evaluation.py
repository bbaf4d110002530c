"""One evaluation of the compiled force field."""

import threading
from typing import Any, NamedTuple

import numpy as np

from conformer.energy.access import peek, poke, store
from conformer.energy.bonded import angle_energy, bond_energy, cmap_energy, torsion_energy
from conformer.energy.compilation import kernel, routine, specialised
from conformer.energy.field import ANGLE, BOND, CMAP, OVERLAP, TORSION, Field, Pairwise
from conformer.energy.lanes import (
    padded,
)
from conformer.energy.nonbonded import pair_energy, scaled_pair_energy
from conformer.energy.solvation import Born, born_scratch, solvation_energy
from conformer.energy.vectors import put, table
from conformer.peptide.geometry import Floats

# The force field itself; with the steric walls; and with the walls and the pairs in single
# precision, which is good to about 1e-4 kcal/mol.
PLAIN, WALLED, ROUGH = range(3)


class PairScratch(NamedTuple):
    """The structure and the pairs' gradient in one precision, and the pair loops' own space."""

    x: Floats
    gradient: Floats
    row: Floats
    born: Born


class Evaluation(NamedTuple):
    """A structure, and what the force field says of it. One thread uses it at a time.

    `records` (2, atoms, 4) holds the structure and the gradient atom by atom, for the bonded terms.
    """

    x: Floats
    gradient: Floats
    sums: Floats
    records: Floats
    exact: PairScratch
    rough: PairScratch


def blank_evaluation(field: Field) -> Evaluation:
    count = len(field.exact.kinds)

    def scratch(terms: Pairwise) -> PairScratch:
        x, gradient, row = (table(rows, count, terms.pairs.dtype) for rows in (3, 3, 1))
        return PairScratch(x, gradient, row, born_scratch(terms.solvent))

    records = table(2, 4 * padded(count)).reshape(2, -1, 4)
    sums = np.zeros(OVERLAP + 1)
    return Evaluation(
        table(3, count), table(3, count), sums, records, scratch(field.exact), scratch(field.rough)
    )


@routine
def _add_pairs(
    terms: Pairwise, scratch: PairScratch, x: Floats, gradient: Floats, sums: Floats, walls: bool
) -> None:
    count = len(terms.kinds)
    for axis in range(3):
        middle = peek(x, axis, count // 2)  # Near the origin, the least is lost to rounding.
        for i in range(count):
            poke(scratch.x, axis, i, peek(x, axis, i) - middle)
            poke(scratch.gradient, axis, i, 0.0)
    pair_energy(terms, scratch.x, scratch.gradient, sums, scratch.row, walls)
    if len(terms.solvent.atoms):
        solvation_energy(terms.solvent, count, scratch.x, scratch.gradient, sums, scratch.born)
    for axis in range(3):
        for i in range(count):
            poke(gradient, axis, i, peek(gradient, axis, i) + peek(scratch.gradient, axis, i))


@kernel
def evaluate(field: Field, evaluation: Evaluation, mode: int) -> float:
    """Return the energy at `evaluation.x`, and fill in its terms and its gradient."""
    x, gradient, sums, records, exact, rough = evaluation
    places, pulls, walls = records[0], records[1], mode != PLAIN
    for i in range(len(places)):
        for axis in range(3):
            poke(places, i, axis, peek(x, axis, i))
    for i in range(0, len(pulls), 2):
        store(pulls, i, 0, 0.0)
    for term in range(len(sums)):
        sums[term] = 0.0
    sums[BOND] = bond_energy(field.bonds, places, pulls)
    sums[ANGLE] = angle_energy(field.angles, places, pulls)
    sums[TORSION] = torsion_energy(field.torsions, places, pulls)
    scaled_pair_energy(field.scaled_pairs, places, pulls, sums, walls)
    for i in range(len(pulls)):
        put(gradient, i, (peek(pulls, i, 0), peek(pulls, i, 1), peek(pulls, i, 2)))
    sums[CMAP] = cmap_energy(field.cmaps, field.patches, x, gradient)
    if mode == ROUGH:
        _add_pairs(field.rough, rough, x, gradient, sums, walls)
    else:
        _add_pairs(field.exact, exact, x, gradient, sums, walls)
    energy = 0.0
    for term in range(OVERLAP):
        energy += sums[term]
    return energy


class Calculator(threading.local):
    """Evaluates structures from Python. Threads may share one, and it can be pickled.

    Attributes
    ----------
    sums
        The terms of this thread's latest evaluation.
    """

    def __init__(self, field: Field) -> None:
        self._field, self._evaluation = field, blank_evaluation(field)
        self._evaluate = specialised(evaluate, field, self._evaluation, PLAIN)
        self._x, self._gradient = (
            rows[:, : len(field.exact.kinds)] for rows in self._evaluation[:2]
        )
        self.sums = self._evaluation.sums

    def __reduce__(self) -> tuple[Any, ...]:
        return Calculator, (self._field,)

    def __call__(self, x: Floats, mode: int) -> tuple[float, Floats]:
        """The energy and gradient of a (3, atoms) structure."""
        self._x[...] = x
        return self._evaluate(self._field, self._evaluation, mode), self._gradient.copy()
