from pathlib import Path

import mdtraj
import numpy as np
import openmm
import pytest
from openmm import app, unit


def test_build_sets_a_shape_and_torsions_on_top_of_it(conformer):
    assert conformer("build --residues 4 --shape alpha --torsion 3:phi=60").status == 0
    built = mdtraj.load("peptide.pdb")
    assert np.degrees(mdtraj.compute_phi(built)[1][0]) == pytest.approx(
        [-57, -57, 60, -57], abs=0.2
    )
    assert conformer("build --residues 2").is_refusal("--overwrite")
    assert conformer("build --residues 2 --overwrite").status == 0
    assert mdtraj.load("peptide.pdb").n_residues == 4


def test_build_says_that_it_leaves_a_ring_open(conformer):
    assert "leaves the rings open" in conformer("build --sequence oxytocin").err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--shape blob", "unknown shape"),
        ("--torsion 5:phi=0", "residue 5"),
        ("--out new/peptide.docx", "format of new/peptide.docx"),
    ],
)
def test_build_refuses_wrong_input(conformer, options, cause):
    assert conformer(f"build --residues 2 {options}").is_refusal(cause)
    assert not list(Path().iterdir())


def test_energy_agrees_with_openmm_for_each_model(conformer):
    for shape in ("alpha", "beta"):
        conformer(f"build --sequence KSE --termini charged --shape {shape} --out {shape}.pdb")
    pdbs = [app.PDBFile(f"{shape}.pdb") for shape in ("alpha", "beta")]
    with Path("both.pdb").open("w") as file:
        for number, pdb in enumerate(pdbs, 1):
            app.PDBFile.writeModel(pdb.topology, pdb.positions, file, number)
        app.PDBFile.writeFooter(pdbs[0].topology, file)

    line = "energy both.pdb --forcefield ff14SB --solvent obc2"
    summary, table = conformer(f"{line} --json").json, conformer(line).out
    force_field = app.ForceField("amber14/protein.ff14SB.xml", "implicit/obc2.xml")
    reference = openmm.Platform.getPlatformByName("Reference")
    system = force_field.createSystem(pdbs[0].topology)
    context = openmm.Context(system, openmm.VerletIntegrator(1), reference)
    for pdb, model in zip(pdbs, summary["models"], strict=True):
        context.setPositions(pdb.positions)
        energy = context.getState(energy=True).getPotentialEnergy() / unit.kilocalorie_per_mole
        assert model["energy"] == pytest.approx(energy, rel=1e-6)
        assert all(f"{value:.3f}" in table for value in (energy, *model["terms"].values()))
    assert summary["energy"] == summary["models"][0]["energy"]


def test_energy_names_the_clashes(conformer):
    conformer("build --residues 2 --torsion 1-2:phi=0 --torsion 1-2:psi=0")
    worst = conformer("energy peptide.pdb --json").json["clashes"][0]
    assert worst["distance"] < worst["limit"]
    reply = conformer("energy peptide.pdb")
    assert reply.status == 0
    assert f"{worst['first']} and {worst['second']}" in reply.out


def test_energy_refuses_an_empty_file(conformer):
    Path("empty.pdb").touch()
    assert conformer("energy empty.pdb").is_refusal("empty.pdb")
