import numpy as np
import openmm
import pytest
from openmm import app, unit

from conformer.energy.model import build_model
from conformer.energy.settings import EnergySettings
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence


@pytest.fixture
def make_model():
    def make(sequence, termini=None, potential=None, **settings):
        molecule = build_molecule(parse_sequence(sequence, termini))
        return build_model(molecule, EnergySettings(**settings), potential)

    return make


@pytest.fixture
def reference():
    """OpenMM's energy and gradient, from files and options that the test names itself."""

    def make(molecule, *files, **options):
        system = app.ForceField(*files).createSystem(molecule.topology, **options)
        platform = openmm.Platform.getPlatformByName("Reference")
        context = openmm.Context(system, openmm.VerletIntegrator(1), platform)

        def evaluate(coordinates):
            context.setPositions(coordinates * unit.angstrom)
            state = context.getState(energy=True, forces=True)
            forces = state.getForces(asNumpy=True)
            return (
                state.getPotentialEnergy().value_in_unit(unit.kilocalorie_per_mole),
                -forces.value_in_unit(unit.kilocalorie_per_mole / unit.angstrom),
            )

        return evaluate

    return make


@pytest.fixture
def tangle():
    """Random torsions, clashes and all, on slightly shaken bonds and angles."""

    def make(molecule, seed):
        rng = np.random.default_rng(seed)
        angles = [rng.uniform(-180, 180) if t.variable else np.nan for t in molecule.torsions]
        coordinates = molecule.tree.set(molecule.coordinates, angles)
        return coordinates + rng.normal(0, 0.03, coordinates.shape)

    return make
