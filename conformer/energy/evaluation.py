"""One evaluation of the compiled force field."""

from typing import NamedTuple

import numpy as np

from conformer.energy.bonded import angle_energy, bond_energy, cmap_energy, torsion_energy
from conformer.energy.compilation import kernel
from conformer.energy.field import ANGLE, BOND, CMAP, OVERLAP, TORSION, Field
from conformer.energy.lanes import WIDTH, store
from conformer.energy.nonbonded import pair_energy, scaled_pair_energy
from conformer.energy.solvation import Born, born_scratch, solvation_energy
from conformer.energy.vectors import Floats, table


class Evaluation(NamedTuple):
    """A structure, and what the force field says of it. One thread uses it at a time."""

    x: Floats
    gradient: Floats
    sums: Floats
    row: Floats
    born: Born


def blank_evaluation(field: Field) -> Evaluation:
    count = len(field.partners)
    return Evaluation(
        table(3, count),
        table(3, count),
        np.zeros(OVERLAP + 1),
        table(2, count),
        born_scratch(field.solvent),
    )


@kernel
def evaluate(field: Field, evaluation: Evaluation, walls: bool | np.bool_) -> float:
    """Return the energy at `evaluation.x`, and fill in its terms and its gradient."""
    x, gradient, sums, row, born = evaluation
    for axis in range(3):
        for j in range(0, x.shape[1], WIDTH):
            store(gradient, axis, j, 0.0)
    for term in range(len(sums)):
        sums[term] = 0.0
    sums[BOND] = bond_energy(field.bonds, x, gradient)
    sums[ANGLE] = angle_energy(field.angles, x, gradient)
    sums[TORSION] = torsion_energy(field.torsions, x, gradient)
    sums[CMAP] = cmap_energy(field.cmaps, field.patches, x, gradient)
    scaled_pair_energy(field, x, gradient, sums, bool(walls))
    pair_energy(field, x, gradient, sums, row, bool(walls))
    if len(field.solvent.atoms):
        solvation_energy(field.solvent, len(field.partners), x, gradient, sums, born)
    energy = 0.0
    for term in range(OVERLAP):
        energy += sums[term]
    return energy
