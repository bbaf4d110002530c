"""The compiled minimiser: preconditioned L-BFGS over the torsions and all atoms at once.

A descent first turns the torsions alone, which clears clashes and closes rings cheaply, and then
frees the atoms. At each step its quadratic model tells how far the energy has still to fall, so it
can stop early where that leads to a known minimum or to none of any use.
"""

import math
from typing import NamedTuple

from conformer.energy.compilation import kernel, routine, spliced
from conformer.energy.evaluation import evaluate
from conformer.energy.field import OVERLAP, WALL, Field, Terms
from conformer.energy.kinematics import Tree, measure
from conformer.energy.preconditioner import Springs, model_atoms, model_torsions
from conformer.energy.quasinewton import choose_direction
from conformer.energy.restraints import SLACK, anchors_lag, move_anchors, restraint_energy
from conformer.energy.stepping import (
    Descent,
    Status,
    accept,
    first_step,
    project,
    reorient,
    take_step,
    vector_length,
)
from conformer.peptide.geometry import Floats, Indices

RUNNING, CONVERGED, KNOWN, HOPELESS, UNFINISHED, _AIMING = range(6)

# A model is rebuilt once some torsion may have turned this far, in radians.
_TORSIONAL_DRIFT, _CARTESIAN_DRIFT = 0.25, 0.8
_CLASHING = 0.05
# The two models overlap, so their summed step is too long; the torsional one alone is too stiff.
_FLEXIBLE_SCALE, _RIGID_SCALE = 0.6, 1.4
# The atoms are freed when less than this many kcal/mol are left to the torsions, or after so many
# steps, which a closure or a restraint doubles.
_RIGID_FALL, _RIGID_STEPS = 2.0, 8
# The energy is taken to fall by at most this multiple of the expected fall, plus these kcal/mol.
_CAUTION, _FLEXIBLE_ALLOWANCE, _RIGID_ALLOWANCE = 4.5, 1.2, 12.0
_MATCHING_FALL, _MATCHING_ANGLE = 0.7, 0.28
_MOST_BACKTRACKS, _MOST_ROUNDS = 4, 10


class Landscape(NamedTuple):
    """What a descent runs on. `dihedrals` (4, count) tell minima apart, and repeat at `periods`."""

    field: Field
    tree: Tree
    springs: Springs
    restraints: Terms
    dihedrals: Indices
    periods: Floats


@routine
def _backtrack(status: Status, merit: float) -> int:
    """Shorten a step that failed, by a parabola. After several, start afresh or give up."""
    linear = status.step * status.slope
    parabola = 0.5 * linear / (linear - (merit - status.merit))
    status.step *= min(parabola, 0.5) if parabola > 0.1 else 0.1
    status.backtracks += 1
    if status.backtracks <= _MOST_BACKTRACKS:
        return RUNNING
    if status.pairs == 0:
        # Nothing is left to gain but rounding, or the gradient does not fit the energy.
        return CONVERGED if status.slope > -0.01 and status.flexible == status.relax else UNFINISHED
    status.pairs, status.torsional_drift, status.cartesian_drift = 0, math.inf, math.inf
    return _AIMING


@spliced
def _aim(landscape: Landscape, descent: Descent) -> None:
    """Rebuild the models that the structure has left behind, and choose the next step."""
    status, x, model = descent.status[0], descent.accepted[:3], descent.model
    tree, springs, clashing = landscape.tree, landscape.springs, status.overlap > _CLASHING
    if status.torsional_drift > _TORSIONAL_DRIFT or clashing:
        slack = descent.anchors[SLACK]
        model_torsions(landscape.field.exact, tree, springs, x, slack, status.flexible, model)
        status.torsional_drift = math.inf if clashing else 0.0
        if clashing or not status.flexible:
            status.pairs = 0
    if status.flexible and status.cartesian_drift > _CARTESIAN_DRIFT:
        model_atoms(springs, x, model)
        reorient(tree, descent)
        status.cartesian_drift, status.pairs = 0.0, 0
    status.slope = choose_direction(
        descent.vectors,
        descent.weights,
        status.pairs,
        model,
        vector_length(descent),
        _FLEXIBLE_SCALE if status.flexible else _RIGID_SCALE,
    )
    status.step, status.backtracks = first_step(tree, descent), 0


@routine
def _agrees(known: Floats, row: int, angles: Floats, periods: Floats) -> bool:
    for k in range(len(periods)):
        turns = (angles[k] - known[row, 1 + k]) / periods[k]
        if abs(turns - math.floor(turns + 0.5)) * periods[k] > _MATCHING_ANGLE:
            return False
    return True


@routine
def _match(landscape: Landscape, descent: Descent, known: Floats, reach: float) -> int:
    """The row of `known` (an energy, then dihedrals) that the descent is about to end in, or -1."""
    energy, measured = descent.status[0].energy, False
    for row in range(len(known)):
        if -0.002 < energy - known[row, 0] < reach:
            if not measured:
                measure(descent.accepted, landscape.dihedrals, descent.angles)
                measured = True
            if _agrees(known, row, descent.angles, landscape.periods):
                return row
    return -1


@spliced
def _judge(landscape: Landscape, descent: Descent, known: Floats) -> int:
    """Whether to take the chosen step, by the fall that the model still expects."""
    status = descent.status[0]
    expected = -0.5 * status.slope
    floor = status.merit - _CAUTION * max(expected, 0.7 * status.fall)
    if not expected < math.inf:
        return UNFINISHED
    if status.relax and not status.flexible:
        steps = _RIGID_STEPS * (2 if landscape.springs.links.atoms.shape[1] else 1)
        if expected < _RIGID_FALL or status.iterations >= steps:
            status.flexible, status.torsional_drift, status.iterations = True, math.inf, 0
            return _AIMING
        is_hopeless = status.iterations >= 3 and floor - _RIGID_ALLOWANCE > status.ceiling
        return HOPELESS if is_hopeless else RUNNING
    if expected < status.tolerance and status.fall < 4 * status.tolerance:
        lag = 0.03 * math.sqrt(status.tolerance)
        if status.rounds == _MOST_ROUNDS or not anchors_lag(descent.anchors, lag):
            return CONVERGED
        x, gradient = descent.accepted[:3], descent.accepted[3:]
        status.merit += move_anchors(landscape.restraints, descent.anchors, x, gradient)
        status.rounds, status.fall = status.rounds + 1, math.inf
        project(landscape.tree, descent)
        return _AIMING
    if status.iterations < 2:
        return RUNNING
    if floor - _FLEXIBLE_ALLOWANCE > status.ceiling:
        return HOPELESS
    if expected < _MATCHING_FALL:
        status.match = _match(landscape, descent, known, 0.05 + 4 * expected)
        return KNOWN if status.match >= 0 else RUNNING
    return RUNNING


@kernel
def descend(
    landscape: Landscape, descent: Descent, known: Floats, energy: float, pause_below: float
) -> int:
    """Go on from the trial structure, whose `energy` includes the walls, and return the verdict.

    Once the overlap is below `pause_below` it returns RUNNING, with a new trial for the caller to
    evaluate. That is how the same code serves an energy that Python computes.
    """
    status, trial = descent.status[0], descent.trial
    while True:
        merit = energy + restraint_energy(
            landscape.restraints, descent.anchors, trial.x, trial.gradient, 1.0
        )
        # The Armijo test, with room for rounding. The step is zero at the start.
        if status.step == 0 or merit <= status.merit + 1e-4 * status.step * status.slope + 1e-10:
            status.fall = status.merit - merit if status.step else 0.0
            status.merit, status.energy = merit, energy - trial.sums[WALL]
            status.wall, status.overlap = trial.sums[WALL], trial.sums[OVERLAP]
            accept(landscape.tree, descent)
            verdict = _AIMING
        else:
            verdict = _backtrack(status, merit)
        while verdict == _AIMING:
            _aim(landscape, descent)
            verdict = _judge(landscape, descent, known)
        if verdict != RUNNING or status.evaluations >= status.allowance:
            measure(descent.accepted, landscape.dihedrals, descent.angles)
            return UNFINISHED if verdict == RUNNING else verdict
        status.evaluations += 1
        take_step(landscape.tree, descent)
        if status.overlap < pause_below:
            return RUNNING
        energy = evaluate(landscape.field, trial, status.mode)
