"""The other conformer searches that pip installs, set up as a careful user would.

The hoppers turn random torsions, as GMIN does for peptides, and minimise with all atoms free, or in
torsion space where the case is rigid. Like ours, they are barred from inverted centres and from cis
bonds other than before proline.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import openmm
from cases import Case, Run
from kernels import PLATFORMS, TO_OPENMM_FORCE, context_for, microseconds
from openmm import unit

# Root mean squares, per angstrom and per radian, that leave the energy within the tolerance.
GRADIENT_GOAL, TORQUE_GOAL = 0.02, 0.1


class Tuning(NamedTuple):
    """How many torsions one step turns, by at most how many degrees, and kT in kcal/mol."""

    torsions: int
    degrees: float
    temperature: float


class Stop(Exception):
    """The target is reached, or the limit."""


class Trial:
    """One run of a peer: its energy, its moves and its clock.

    The energy is our kernel without the steric walls, or OpenMM's on its faster platform. The run
    succeeds at the first evaluation that is low enough and of the right isomer.
    """

    def __init__(self, case: Case, seed: int, on_openmm: bool, limit: float) -> None:
        self.case, self.rng, self.limit = case, np.random.default_rng(seed), limit
        search = case.search(seed)
        self.space, self.conditions = search.space, search.conditions
        self.is_rigid = not search.settings.relax
        self.gradient_goal = TORQUE_GOAL if self.is_rigid else GRADIENT_GOAL
        self.turnable = [k for k, torsion in enumerate(self.space.torsions) if torsion.symmetry < 3]
        self.context = faster_context(case) if on_openmm else None
        self.evaluations, self.lowest, self.succeeded = 0, math.inf, False
        self.began = time.perf_counter()

    def coordinates(self, flat: np.ndarray) -> np.ndarray:
        """The structure that a hopper's variables describe."""
        return self.space.structure(flat, None).T if self.is_rigid else flat.reshape(-1, 3)

    def energy_and_gradient(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        x = self.coordinates(flat)
        if self.context is None:
            energy, gradient = self.case.model.energy_and_gradient(x)
            gradient = self.space.gradient(x.T, gradient.T) if self.is_rigid else gradient.ravel()
        else:
            self.context.setPositions(x / 10)
            state = self.context.getState(energy=True, forces=True)
            energy = state.getPotentialEnergy().value_in_unit(unit.kilojoule_per_mole) / 4.184
            gradient = np.asarray(state.getForces(asNumpy=True)).ravel() / -TO_OPENMM_FORCE
        self.evaluations += 1
        if energy <= self.case.target:
            self.is_valid(energy, flat)
        self.check_limit()
        return energy, gradient

    def check_limit(self) -> None:
        """The limit is in evaluations on our kernel, and in seconds on OpenMM."""
        spent = self.evaluations if self.context is None else time.perf_counter() - self.began
        if spent >= self.limit:
            raise Stop

    def is_valid(self, energy: float, flat: np.ndarray) -> bool:
        x = self.coordinates(flat)
        if not math.isfinite(energy) or self.conditions.wrong_isomers(x):
            return False
        if energy < self.lowest:
            if self.case.model.sterics.clashes(x):
                return False
            self.lowest, self.succeeded = energy, energy <= self.case.target
        if self.succeeded:
            raise Stop
        return True

    def hop(self, flat: np.ndarray, tuning: Tuning) -> np.ndarray:
        x = self.coordinates(flat)
        angles = self.space.angles(x)
        count = min(tuning.torsions, len(self.turnable))
        for k in self.rng.choice(self.turnable, count, replace=False):
            is_omega = self.space.torsions[k].name == "omega"
            angles[k] += math.radians(180 if is_omega else self.rng.uniform(-1, 1) * tuning.degrees)
        return angles if self.is_rigid else self.space.structure(angles, x.T.flatten()).T.flatten()

    def finish(self, search: Callable[[np.ndarray], object]) -> Run:
        """Search from the extended chain until `Stop`."""
        extended = self.case.model.molecule.coordinates
        with suppress(Stop):
            search(self.space.angles(extended) if self.is_rigid else extended.flatten())
        seconds = time.perf_counter() - self.began
        lowest = self.lowest if self.lowest < math.inf else None
        return Run(self.succeeded, self.evaluations, seconds, lowest)


def faster_context(case: Case) -> openmm.Context:
    contexts = {platform: context_for(case, platform) for platform in PLATFORMS}
    times = microseconds({p: lambda c=c: c.getState(forces=True) for p, c in contexts.items()}, 5)
    return contexts[min(times, key=times.__getitem__)]


def pele_hopping(trial: Trial, tuning: Tuning) -> Run:
    from pele.accept_tests import Metropolis
    from pele.basinhopping import BasinHopping
    from pele.optimize import lbfgs_cpp
    from pele.potentials import BasePotential
    from pele.takestep import TakestepSlice

    stopped: list[Stop] = []

    class Potential(BasePotential):
        def getEnergyGradient(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
            # An exception cannot pass through the C++ minimiser, but a zero gradient ends it.
            if not stopped:
                try:
                    return trial.energy_and_gradient(flat)
                except Stop as stop:
                    stopped.append(stop)
            return -1e9, np.zeros_like(flat)

        def getEnergy(self, flat: np.ndarray) -> float:
            return self.getEnergyGradient(flat)[0]

    class Step(TakestepSlice):
        def takeStep(self, flat: np.ndarray, **_: Any) -> None:
            flat[:] = trial.hop(flat, tuning)

    def quench(flat: np.ndarray) -> Any:
        result = lbfgs_cpp(
            flat, Potential(), tol=trial.gradient_goal, M=10, maxstep=1.0, nsteps=5000
        )
        if stopped:
            raise stopped[0]
        return result

    def search(start: np.ndarray) -> None:
        BasinHopping(
            start,
            Potential(),
            Step(),
            acceptTest=Metropolis(tuning.temperature, random=trial.rng.random),
            quench=quench,
            confCheck=[lambda energy, flat, driver: trial.is_valid(energy, flat)],
            outstream=None,
        ).run(10**9)

    return trial.finish(search)


def scipy_hopping(trial: Trial, tuning: Tuning) -> Run:
    from scipy.optimize import basinhopping

    options = {
        "gtol": 4 * trial.gradient_goal,
        "ftol": 0,
        "maxiter": 5000,
    }  # The largest component.
    return trial.finish(
        lambda start: basinhopping(
            trial.energy_and_gradient,
            start,
            niter=10**9,
            T=tuning.temperature,
            minimizer_kwargs={"method": "L-BFGS-B", "jac": True, "options": options},
            take_step=lambda flat: trial.hop(flat, tuning),
            accept_test=lambda f_new, x_new, **_: trial.is_valid(f_new, x_new),
            rng=trial.rng,
        )
    )


def rdkit_embedding(trial: Trial) -> Run:
    """ETKDG version 3, and then OpenMM's own minimiser, one conformer after another."""
    from rdkit import Chem
    from rdkit.Chem import rdDistGeom

    molecule = _to_rdkit(trial.case)
    context, parameters = trial.context, rdDistGeom.ETKDGv3()
    assert context is not None

    def search(_: np.ndarray) -> None:
        while True:
            trial.check_limit()
            parameters.randomSeed = int(trial.rng.integers(2**31))
            copy = Chem.Mol(molecule)
            if rdDistGeom.EmbedMolecule(copy, parameters) < 0:
                parameters.useRandomCoords = True  # RDKit's advice for large molecules.
                continue
            context.setPositions(copy.GetConformer().GetPositions() / 10)
            openmm.LocalEnergyMinimizer.minimize(context, GRADIENT_GOAL * TO_OPENMM_FORCE)
            state = context.getState(energy=True, positions=True)
            energy = state.getPotentialEnergy().value_in_unit(unit.kilocalorie_per_mole)
            trial.is_valid(energy, 10 * np.asarray(state.getPositions(asNumpy=True)))

    return trial.finish(search)


def _to_rdkit(case: Case) -> Any:
    """The molecule in our atom order, with bond orders and chirality from its built structure."""
    from rdkit import Chem
    from rdkit.Chem import rdDetermineBonds

    molecule, editable = case.model.molecule, Chem.RWMol()
    for element in molecule.elements:
        editable.AddAtom(Chem.Atom(element))
    for first, second in molecule.bonds.tolist():
        editable.AddBond(first, second, Chem.BondType.SINGLE)
    conformer = Chem.Conformer(len(molecule.elements))
    conformer.SetPositions(np.array(molecule.coordinates))
    editable.AddConformer(conformer)
    charge = case.model.field.exact.charges.sum() / math.sqrt(332.0637)
    rdDetermineBonds.DetermineBondOrders(editable, charge=round(charge))
    Chem.AssignStereochemistryFrom3D(editable)
    return editable.GetMol()


HOPPERS = {"pele": pele_hopping, "scipy": scipy_hopping}
