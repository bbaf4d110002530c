"""The state of a descent, and the steps that move it.

A step displaces the atoms a little and then turns the torsions, so that large motions follow arcs
and stretch no bond. With the displacements held at zero, the geometry stays rigid.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conformer.energy.access import load, store
from conformer.energy.banded import blank_banded
from conformer.energy.compilation import inline, routine
from conformer.energy.evaluation import Evaluation, blank_evaluation
from conformer.energy.field import Field
from conformer.energy.kinematics import (
    Frames,
    Tree,
    blank_frames,
    compose,
    rotate,
    torsion_gradient,
    turn,
)
from conformer.energy.lanes import (
    WIDTH,
    padded,
)
from conformer.energy.preconditioner import Curvature, Springs
from conformer.energy.quasinewton import (
    DIRECTION,
    GRADIENT,
    MEMORY,
    OLD_GRADIENT,
    ROWS,
    assign,
    first_atom,
    remember,
)
from conformer.energy.vectors import at, plus, put, table, times
from conformer.peptide.geometry import Floats

_LONGEST_TURN, _LONGEST_SHIFT = 0.5, 0.2

STATUS = np.dtype(
    [
        # What is asked.
        ("relax", np.bool_),
        ("tolerance", np.float64),
        ("allowance", np.intp),
        ("ceiling", np.float64),
        ("mode", np.intp),
        # How far torsions have turned since each model was built.
        ("torsional_drift", np.float64),
        ("cartesian_drift", np.float64),
        # The accepted structure. Its merit is its energy with the walls and the restraints.
        ("merit", np.float64),
        ("energy", np.float64),
        ("wall", np.float64),
        ("overlap", np.float64),
        ("fall", np.float64),
        # The step under way, and the pairs that L-BFGS has stored.
        ("flexible", np.bool_),
        ("step", np.float64),
        ("slope", np.float64),
        ("backtracks", np.intp),
        ("pairs", np.intp),
        # Steps in this stage, evaluations, updates of the multipliers, and the known row reached.
        ("iterations", np.intp),
        ("evaluations", np.intp),
        ("rounds", np.intp),
        ("match", np.intp),
    ],
    align=True,
)
Status = Any  # One record of STATUS.


class Descent(NamedTuple):
    """Everything that one descent writes to.

    Attributes
    ----------
    trial
        The structure that is being evaluated.
    accepted : (6, atoms)
        The lowest structure so far, and its gradient.
    vectors, weights
        The memory of L-BFGS.
    orientations
        How each frame has turned since the Cartesian model was built.
    anchors
        The restraints' state.
    angles
        The accepted structure's distinguishing dihedrals, once the descent has ended.
    """

    status: NDArray[np.void]
    trial: Evaluation
    accepted: Floats
    vectors: Floats
    weights: Floats
    model: Curvature
    frames: Frames
    orientations: Floats
    anchors: Floats
    angles: Floats


def blank_descent(
    field: Field, tree: Tree, springs: Springs, restraints: int, dihedrals: int
) -> Descent:
    torsions, atoms = len(tree.parent), len(tree.frame)
    model = Curvature(
        torsional=blank_banded(np.full(torsions, torsions)),
        cartesian=blank_banded(springs.ends),
        axes=np.zeros((3, torsions)),
        moments=np.zeros((3, torsions)),
        cages=np.zeros((9, atoms)),
        row=table(1, 3 * atoms),
        path=np.zeros(torsions, dtype=np.intp),
        directions=np.zeros((3, 4)),
    )
    return Descent(
        status=np.zeros(1, STATUS),
        trial=blank_evaluation(field),
        accepted=table(6, atoms),
        vectors=table(ROWS, padded(torsions) + 3 * atoms),
        weights=np.zeros((2, MEMORY)),
        model=model,
        frames=blank_frames(tree),
        orientations=np.zeros((4, torsions + 1)),
        anchors=np.zeros((3, restraints)),
        angles=np.zeros(dihedrals),
    )


@inline
def vector_length(descent: Descent) -> int:
    return descent.vectors.shape[1] if descent.status[0].flexible else first_atom(descent.model)


@routine
def project(tree: Tree, descent: Descent) -> None:
    """Express the accepted gradient in the minimiser's variables."""
    x, gradient = descent.accepted[:3], descent.accepted[3:]
    vector, turned = descent.vectors[GRADIENT], descent.orientations
    torsion_gradient(tree, x, gradient, descent.frames, vector)
    if descent.status[0].flexible:
        for i in range(len(tree.frame)):
            frame, j = tree.frame[i], first_atom(descent.model) + 3 * i
            own = rotate(-turned[3, frame], at(turned, frame), at(gradient, i))
            vector[j], vector[j + 1], vector[j + 2] = own


@inline
def reorient(tree: Tree, descent: Descent) -> None:
    """Measure displacements along the frames as they lie now."""
    for k in range(descent.orientations.shape[1]):
        put(descent.orientations, k, (0.0, 0.0, 0.0))
        descent.orientations[3, k] = 1.0
    project(tree, descent)


@inline
def _largest(vector: Floats, first: int, end: int) -> float:
    largest = 1e-12
    for j in range(first, end):
        largest = max(largest, abs(vector[j]))
    return largest


@routine
def first_step(tree: Tree, descent: Descent) -> float:
    """The share of the direction that turns no torsion, and moves no atom, too far."""
    direction = descent.vectors[DIRECTION]
    turns = _largest(direction, 0, len(tree.parent))
    shifts = _largest(direction, first_atom(descent.model), vector_length(descent))
    return min(1.0, _LONGEST_TURN / turns, _LONGEST_SHIFT / shifts)


@routine
def take_step(tree: Tree, descent: Descent) -> None:
    """Write the structure one step from the accepted one into the trial."""
    status, direction, turned = descent.status[0], descent.vectors[DIRECTION], descent.orientations
    for i in range(len(tree.frame)):
        position = at(descent.accepted, i)
        if status.flexible:
            frame, j = tree.frame[i], first_atom(descent.model) + 3 * i
            own = times(status.step, (direction[j], direction[j + 1], direction[j + 2]))
            position = plus(position, rotate(turned[3, frame], at(turned, frame), own))
        put(descent.trial.x, i, position)
    turn(tree, descent.trial.x, direction, status.step, descent.frames)


@routine
def accept(tree: Tree, descent: Descent) -> None:
    """Make the trial the accepted structure, and learn from the step that led to it."""
    status, trial, turned = descent.status[0], descent.trial, descent.orientations
    vectors, length = descent.vectors, vector_length(descent)
    for axis in range(3):
        for j in range(0, trial.x.shape[1], WIDTH):
            store(descent.accepted, axis, j, load(trial.x, axis, j))
            store(descent.accepted, 3 + axis, j, load(trial.gradient, axis, j))
    if status.flexible:
        for k in range(turned.shape[1]):
            compose(turned, k, turned[3, k], at(turned, k), descent.frames.rotations, k)
    assign(vectors, OLD_GRADIENT, 1.0, GRADIENT, length)
    project(tree, descent)
    if status.step:
        status.pairs += remember(vectors, descent.weights, status.pairs, status.step, length)
        largest_turn = status.step * _largest(vectors[DIRECTION], 0, len(tree.parent))
        status.torsional_drift += largest_turn
        status.cartesian_drift += largest_turn
        status.iterations += 1
