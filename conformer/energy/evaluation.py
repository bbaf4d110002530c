"""One evaluation of the compiled force field."""

import threading
from typing import Any, NamedTuple

import numpy as np

from conformer.energy.bonded import angle_energy, bond_energy, cmap_energy, torsion_energy
from conformer.energy.compilation import kernel, specialised
from conformer.energy.field import ANGLE, BOND, CMAP, OVERLAP, TORSION, Field
from conformer.energy.lanes import padded, peek, poke, store
from conformer.energy.nonbonded import pair_energy, scaled_pair_energy
from conformer.energy.solvation import Born, born_scratch, solvation_energy
from conformer.energy.vectors import Floats, put, table


class Evaluation(NamedTuple):
    """A structure, and what the force field says of it. One thread uses it at a time."""

    x: Floats
    gradient: Floats
    sums: Floats
    records: Floats
    row: Floats
    born: Born


def blank_evaluation(field: Field) -> Evaluation:
    count = len(field.partners)
    return Evaluation(
        table(3, count),
        table(3, count),
        np.zeros(OVERLAP + 1),
        table(1, 8 * padded(count)).reshape(2, -1, 4),
        table(1, count),
        born_scratch(field.solvent),
    )


@kernel
def evaluate(field: Field, evaluation: Evaluation, walls: bool | np.bool_) -> float:
    """Return the energy at `evaluation.x`, and fill in its terms and its gradient."""
    x, gradient, sums, records, row, born = evaluation
    places, pulls = records[0], records[1]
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
    scaled_pair_energy(field.scaled_pairs, places, pulls, sums, bool(walls))
    for i in range(len(pulls)):
        put(gradient, i, (peek(pulls, i, 0), peek(pulls, i, 1), peek(pulls, i, 2)))
    sums[CMAP] = cmap_energy(field.cmaps, field.patches, x, gradient)
    pair_energy(field, x, gradient, sums, row, bool(walls))
    if len(field.solvent.atoms):
        solvation_energy(field.solvent, len(field.partners), x, gradient, sums, born)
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
        self._evaluate = specialised(evaluate, field, self._evaluation, True)
        self._x, self._gradient = (rows[:, : len(field.kinds)] for rows in self._evaluation[:2])
        self.sums = self._evaluation.sums

    def __reduce__(self) -> tuple[Any, ...]:
        return Calculator, (self._field,)

    def __call__(self, x: Floats, walls: bool) -> tuple[float, Floats]:
        """The energy and gradient of a (3, atoms) structure."""
        self._x[...] = x
        return self._evaluate(self._field, self._evaluation, walls), self._gradient.copy()
