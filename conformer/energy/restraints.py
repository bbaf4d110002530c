"""Distance and dihedral restraints for the minimiser, by the method of multipliers.

Each is a spring with a limited force. Moving its anchor by what is left of the excess, after each
minimisation, meets the restraint exactly without a stiff spring.
"""

import math
from collections.abc import Sequence

import numpy as np

from conformer.energy.bonded import measure_dihedral
from conformer.energy.compilation import inline, routine
from conformer.energy.field import Terms, columns
from conformer.energy.vectors import add_at, at, dot, minus, times
from conformer.peptide.geometry import Floats

DISTANCE_STIFFNESS = 100.0  # kcal/mol per square angstrom
DIHEDRAL_STIFFNESS = 400.0  # kcal/mol per square radian
_REACH = 0.4  # The force stops growing here, so that conflicts do not tear the molecule.
# Rows of the restraints' state.
SHIFT, PULL, SLACK = range(3)


def restraint_terms(restraints: Sequence[tuple[Sequence[int], float, float]]) -> Terms:
    """From atoms, lower and upper values. The last two atoms of a distance are -1."""
    atoms = [[*atoms, -1, -1][:4] for atoms, _, _ in restraints]
    limits = np.reshape([restraint[1:] for restraint in restraints], (-1, 2))
    return Terms(columns(atoms, 4), np.array(limits.T, dtype=np.float64, order="C"))


@inline
def _spring(value: float, restraints: Terms, state: Floats, k: int) -> tuple[float, float]:
    """The energy and slope at unit stiffness."""
    lower, upper = restraints.values[0, k], restraints.values[1, k]
    shifted = value + state[SHIFT, k]
    stretch = shifted - min(max(shifted, lower), upper)
    pull = state[PULL, k] = min(max(stretch, -_REACH), _REACH)
    state[SLACK, k] = max(abs(stretch) / _REACH - 1.0, 0.0)
    return pull * (stretch - 0.5 * pull), pull


@routine
def restraint_energy(
    restraints: Terms, state: Floats, x: Floats, gradient: Floats, sign: float
) -> float:
    """Return the springs' energy, add it with a `sign` to the gradient, and note each pull."""
    atoms, energy = restraints.atoms, 0.0
    for k in range(atoms.shape[1]):
        if atoms[2, k] < 0:
            apart = minus(at(x, atoms[0, k]), at(x, atoms[1, k]))
            distance = math.sqrt(dot(apart, apart)) + 1e-12
            spring, pull = _spring(distance, restraints, state, k)
            energy += DISTANCE_STIFFNESS * spring
            add_at(gradient, atoms[0, k], times(sign * DISTANCE_STIFFNESS * pull / distance, apart))
            add_at(
                gradient, atoms[1, k], times(-sign * DISTANCE_STIFFNESS * pull / distance, apart)
            )
        else:
            angle, directions = measure_dihedral(x, atoms, 0, k)
            angle -= math.tau * math.floor((angle - restraints.values[0, k]) / math.tau + 0.5)
            spring, pull = _spring(angle, restraints, state, k)
            energy += DIHEDRAL_STIFFNESS * spring
            for place in range(4):
                add_at(
                    gradient,
                    atoms[place, k],
                    times(sign * DIHEDRAL_STIFFNESS * pull, directions[place]),
                )
    return energy


@inline
def anchors_lag(state: Floats, tolerance: float) -> bool:
    """Whether some anchor would move by more than `tolerance`."""
    lag = 0.0
    for k in range(state.shape[1]):
        lag = max(lag, abs(state[PULL, k] - state[SHIFT, k]))
    return lag > tolerance


@routine
def move_anchors(restraints: Terms, state: Floats, x: Floats, gradient: Floats) -> float:
    """Update the multipliers and the gradient, and return the change in the springs' energy."""
    before = restraint_energy(restraints, state, x, gradient, -1.0)
    for k in range(state.shape[1]):
        state[SHIFT, k] = state[PULL, k]
    return restraint_energy(restraints, state, x, gradient, 1.0) - before
