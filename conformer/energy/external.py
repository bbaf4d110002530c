"""Energies that the kernels do not compute: an OpenMM context, or the user's own function."""

import copy
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import openmm
from numpy.typing import ArrayLike

from conformer.energy.system import ANGSTROM_PER_NM, KJ_PER_KCAL
from conformer.errors import InputError
from conformer.peptide.geometry import Floats

EnergyFunction = Callable[[Floats], tuple[float, ArrayLike]]

_TERM_NAMES = {
    "HarmonicBondForce": "bond",
    "HarmonicAngleForce": "angle",
    "PeriodicTorsionForce": "torsion",
    "CMAPTorsionForce": "cmap",
    "NonbondedForce": "nonbonded",
    "CustomGBForce": "solvation",
    "GBSAOBCForce": "solvation",
}
_FORCE_GROUPS = 32


class OpenMMEnergy:
    """A `System` on the Reference platform, whose double precision a minimiser needs."""

    def __init__(self, system: openmm.System, atom_count: int) -> None:
        if system.getNumParticles() != atom_count:
            raise InputError(
                f"The System has {system.getNumParticles()} particles, but the peptide has "
                f"{atom_count} atoms: make it from the peptide's topology, without extra sites."
            )
        if system.getNumConstraints():
            raise InputError(
                "The System has constraints, whose bonds have no energy: "
                "make it with constraints=None."
            )
        self._system = copy.deepcopy(system)
        self._names: list[str] = []
        for force in self._system.getForces():
            if isinstance(force, openmm.CMMotionRemover):
                continue
            name = _TERM_NAMES.get(force.getName(), force.getName())
            if name not in self._names and len(self._names) >= _FORCE_GROUPS - 1:
                name = "other"
            if name not in self._names:
                self._names.append(name)
            force.setForceGroup(self._names.index(name))
        self._thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenMMEnergy, (self._system, self._system.getNumParticles())

    def _context_at(self, coordinates: Floats) -> openmm.Context:
        if not hasattr(self._thread, "context"):
            platform = openmm.Platform.getPlatformByName("Reference")
            self._thread.context = openmm.Context(
                self._system, openmm.VerletIntegrator(1), platform
            )
        self._thread.context.setPositions(np.ascontiguousarray(coordinates) / ANGSTROM_PER_NM)
        return self._thread.context

    def energy_and_gradient(self, coordinates: Floats) -> tuple[float, Floats]:
        state = self._context_at(coordinates).getState(energy=True, forces=True)
        forces = state.getForces(asNumpy=True).value_in_unit_system(openmm.unit.md_unit_system)
        return _kcal(state), forces / (-KJ_PER_KCAL * ANGSTROM_PER_NM)

    def terms(self, coordinates: Floats) -> dict[str, float]:
        context = self._context_at(coordinates)
        return {
            name: _kcal(context.getState(energy=True, groups={group}))
            for group, name in enumerate(self._names)
        }


def _kcal(state: openmm.State) -> float:
    return state.getPotentialEnergy().value_in_unit(openmm.unit.kilocalorie_per_mole)


class FunctionEnergy:
    """A function from coordinates in angstrom to kcal/mol, and forces in kcal/mol/angstrom."""

    def __init__(self, function: EnergyFunction) -> None:
        self._function = function

    def energy_and_gradient(self, coordinates: Floats) -> tuple[float, Floats]:
        answer = self._function(np.array(coordinates, order="C"))
        try:
            energy, forces = answer
            return float(energy), -np.asarray(forces, dtype=np.float64).reshape(coordinates.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                "The potential must return an energy in kcal/mol and forces of shape "
                f"{coordinates.shape} in kcal/mol/angstrom, as plain numbers."
            ) from error
