"""Evaluation and local minimisation of one model's structures, from Python."""

import math
import threading
from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conformer.energy import descent as core
from conformer.energy.compilation import specialised
from conformer.energy.descent import Landscape, descend
from conformer.energy.evaluation import ROUGH, WALLED, Calculator
from conformer.energy.field import OVERLAP, WALL, Terms, columns
from conformer.energy.kinematics import kernel_tree
from conformer.energy.model import Model
from conformer.energy.parameters import read_field
from conformer.energy.springs import fixed_springs
from conformer.energy.stepping import STATUS, Descent, blank_descent
from conformer.peptide.geometry import Floats, Indices
from conformer.peptide.molecule import Molecule

NOTHING_KNOWN = np.zeros((0, 1))
# An external energy is not asked about structures whose pairs overlap by this much in all.
_DEEP_OVERLAP = 0.5
_ROUGH_TOLERANCE = 1e-3
# What follows the goal in a new descent's status: no model has been built.
_FRESH = (math.inf, math.inf, *[0] * (len(STATUS.names or ()) - 7))


class Verdict(IntEnum):
    """Why a descent ended."""

    CONVERGED = core.CONVERGED
    KNOWN = core.KNOWN
    HOPELESS = core.HOPELESS
    UNFINISHED = core.UNFINISHED


class Evaluated(NamedTuple):
    """A structure (3, atoms) with its energy and gradient, both with the steric walls."""

    x: Floats
    gradient: Floats
    energy: float
    wall: float
    overlap: float


class Goal(NamedTuple):
    """When a descent ends.

    Attributes
    ----------
    relax
        Whether all atoms move, or the torsions alone.
    tolerance
        It has converged when it expects to fall by less than this, in kcal/mol.
    ceiling
        It is hopeless when it expects to end above this.
    known
        Rows of an energy and `distinguishing_dihedrals`. It stops when it is about to end in one.
    """

    relax: bool
    tolerance: float
    allowance: int
    ceiling: float = math.inf
    known: Floats = NOTHING_KNOWN

    @property
    def mode(self) -> int:
        """Single precision serves where its noise is far below the tolerance."""
        return ROUGH if self.tolerance >= _ROUGH_TOLERANCE else WALLED


class End(NamedTuple):
    """The lowest structure (3, atoms) of a descent. `match` is a row of `Goal.known`, or -1."""

    x: Floats
    angles: Floats
    energy: float
    wall: float
    overlap: float
    evaluations: int
    verdict: Verdict
    match: int


def distinguishing_dihedrals(molecule: Molecule) -> tuple[Indices, Floats]:
    """The (4, count) atoms and the periods of the tree's torsions and each proline's pucker."""
    atoms = columns(np.vstack([molecule.tree.atoms, molecule.proline_rings[:, :4]]), 4)
    symmetries = [t.symmetry for t in molecule.torsions] + [1] * len(molecule.proline_rings)
    # A methyl group tells no minima apart, so its period is shorter than any tolerance.
    return atoms, np.array([0.1 if fold == 3 else math.tau / fold for fold in symmetries])


def _evaluated(calculator: Calculator, x: Floats, mode: int) -> Evaluated:
    energy, gradient = calculator(x, mode)
    return Evaluated(x, gradient, energy, *calculator.sums[WALL : OVERLAP + 1].tolist())


class Minimiser:
    """Minimises under restraints. Threads may share one, and it can be pickled.

    `turning` marks the torsions that turn while the geometry is rigid.
    """

    def __init__(self, model: Model, restraints: Terms, turning: NDArray[np.bool_]) -> None:
        molecule = model.molecule
        self.model, self._arguments = model, (model, restraints, turning)
        tree = kernel_tree(molecule.tree)
        springs = fixed_springs(molecule, model.field, restraints, turning)
        self._landscape = Landscape(
            model.field, tree, springs, restraints, *distinguishing_dihedrals(molecule)
        )
        self._atom_count = len(molecule.elements)
        self._thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Minimiser, self._arguments

    def load_kernels(self) -> None:
        """Compile or load them now, and not at their first use."""
        _ = self.model.calculator, self._compiled_descend

    def evaluate(self, x: Floats, mode: int = ROUGH) -> Evaluated:
        """One evaluation of a (3, atoms) structure, in the `mode` of the goal that will follow."""
        compiled = _evaluated(self.model.calculator, x, mode)
        if self.model.compiled or compiled.overlap >= _DEEP_OVERLAP:
            return compiled
        return self._evaluate_externally(x)

    def minimise(self, start: Evaluated, goal: Goal) -> End:
        """Descend from an evaluated structure. `End.evaluations` does not count the start."""
        descent = self._begin(start, goal)
        if self.model.compiled:
            verdict = self._descend(goal.known, start.energy, 0.0)
        else:
            verdict = self._descend_externally(descent, start, goal)
        energy, wall, overlap, evaluations, match = self._thread.outcome.item()
        return End(
            descent.accepted[:3, : self._atom_count].copy(),
            descent.angles.copy(),
            energy,
            wall,
            overlap,
            evaluations,
            Verdict(verdict),
            match if verdict == core.KNOWN else -1,
        )

    def _try(self, evaluated: Evaluated) -> None:
        """Make a structure the descent's trial."""
        trial = self._descent().trial
        trial.x[:, : self._atom_count] = evaluated.x
        trial.gradient[:, : self._atom_count] = evaluated.gradient
        trial.sums[WALL], trial.sums[OVERLAP] = evaluated.wall, evaluated.overlap

    def _begin(self, start: Evaluated, goal: Goal) -> Descent:
        descent = self._descent()
        self._try(start)
        descent.status[0] = (*goal[:4], goal.mode, *_FRESH)
        descent.anchors[:] = 0.0
        return descent

    def _descend_externally(self, descent: Descent, start: Evaluated, goal: Goal) -> int:
        """Clear deep clashes on the compiled forces, and then follow the external energy."""
        if start.overlap >= _DEEP_OVERLAP:
            clearing = goal._replace(ceiling=math.inf, allowance=goal.allowance - 1)
            descent = self._begin(start, clearing)
            verdict = self._descend(NOTHING_KNOWN, start.energy, _DEEP_OVERLAP)
            status = descent.status[0]
            if status["overlap"] >= _DEEP_OVERLAP:
                return core.UNFINISHED
            # A step that was prepared has been counted, and the evaluation here takes its place.
            spent = int(status["evaluations"]) + (verdict != core.RUNNING)
            start = self.evaluate(descent.accepted[:3, : self._atom_count].copy())
            self._begin(start, goal).status["evaluations"] = spent
        energy = start.energy
        while (verdict := self._descend(goal.known, energy, math.inf)) == core.RUNNING:
            trial = self._evaluate_externally(descent.trial.x[:, : self._atom_count])
            self._try(trial)
            energy = trial.energy
        return verdict

    def _evaluate_externally(self, x: Floats) -> Evaluated:
        walls = _evaluated(self._walls, x, WALLED)
        if walls.overlap < _DEEP_OVERLAP:
            energy, gradient = self.model.energy_and_gradient(x.T)
            if math.isfinite(energy) and np.isfinite(gradient).all():
                return walls._replace(
                    gradient=walls.gradient + gradient.T, energy=walls.energy + energy
                )
        return walls._replace(energy=math.inf)

    @cached_property
    def _walls(self) -> Calculator:
        return Calculator(read_field([], self.model.sterics, self.model.settings)[0])

    def _descend(self, known: Floats, energy: float, pause_below: float) -> int:
        known = np.ascontiguousarray(known, dtype=np.float64)
        arguments = self._landscape, self._descent(), known, float(energy), pause_below
        return self._compiled_descend(*arguments)

    @cached_property
    def _compiled_descend(self) -> Callable[..., int]:
        return specialised(descend, self._landscape, self._descent(), NOTHING_KNOWN, 0.0, 0.0)

    def _descent(self) -> Descent:
        """This thread's scratch space."""
        if not hasattr(self._thread, "descent"):
            field, tree, springs, restraints, _, periods = self._landscape
            self._thread.descent = blank_descent(
                field, tree, springs, restraints.atoms.shape[1], len(periods)
            )
            read_out = ["energy", "wall", "overlap", "evaluations", "match"]
            self._thread.outcome = self._thread.descent.status[read_out]
        return self._thread.descent
