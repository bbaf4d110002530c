from functools import cache

import numpy as np
import openmm
import pytest
from openmm import app

from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence
from conformer.peptide.shapes import build_shape

ALL_RESIDUES = "ACDEFGHIKLMNPQRSTVWY"
SEQUENCES = {
    "all-20": ALL_RESIDUES,
    "all-D": "H-" + "".join(f"[d{letter}]" for letter in ALL_RESIDUES) + "-OH",
    "variants": "Ace-Hid-Hie-Hip-Ash-Glh-Lyn-Cym-NH2",
    "proline-ends": "H-Pro-D-Pro-Pro-OH",
    "glycine-ends": "H-Gly-Gly-OH",
    "one-residue": "H-Ala-NMe",
    "disulfide": "Ace-Cys-Gly-D-Cys-Cys-NMe (disulfide 1-3)",
    "cyclic": "cyclo-(Ala-Gly-D-Phe-Ser)",
    "cyclic-proline": "cyclo-(Pro-Cys-Gly-Cys-Pro) (disulfide 2-4)",
}


@pytest.fixture(params=SEQUENCES.values(), ids=SEQUENCES.keys())
def molecule(request):
    """Between them, every residue, variant, isomer, end and kind of ring."""
    return build_molecule(parse_sequence(request.param))


@pytest.fixture
def built():
    """The molecule for a sequence, and its coordinates in a shape."""

    def build(sequence, shape="ppii"):
        molecule = build_molecule(parse_sequence(sequence))
        return molecule, build_shape(molecule, shape)

    return build


@pytest.fixture(scope="session")
def force_field():
    return cache(app.ForceField)


@pytest.fixture
def openmm_energy(force_field):
    """OpenMM's energy in kcal/mol for a topology and coordinates in angstrom."""

    def energy(topology, coordinates, files=("amber14/protein.ff14SB.xml",)):
        context = openmm.Context(
            force_field(*files).createSystem(topology),
            openmm.VerletIntegrator(0.001),
            openmm.Platform.getPlatformByName("Reference"),
        )
        context.setPositions(np.asarray(coordinates) / 10)
        value = context.getState(getEnergy=True).getPotentialEnergy()
        return value.value_in_unit(openmm.unit.kilocalorie_per_mole)

    return energy
