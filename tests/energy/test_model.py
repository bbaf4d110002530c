import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openmm import app
from scipy.spatial.transform import Rotation

from conformer.energy.settings import EnergySettings
from conformer.errors import InputError
from conformer.peptide.shapes import build_shape

ALL_RESIDUES = "ACDEFGHIKLMNPQRSTVWY"
FILES = {
    "ff03": "amber03.xml",
    "ff96": "amber96.xml",
    "ff99SB": "amber99sb.xml",
    "ff99SB-ILDN": "amber99sbildn.xml",
    "ff14SB": "amber14/protein.ff14SB.xml",
    "ff19SB": "amber19/protein.ff19SB.xml",
}
DATA = Path(app.__file__).parent / "data"


def assert_agrees(model, expected, coordinates):
    energy, gradient = model.energy_and_gradient(coordinates)
    true_energy, true_gradient = expected(coordinates)
    assert energy == pytest.approx(true_energy, rel=1e-7)
    assert np.abs(gradient - true_gradient).max() <= 1e-7 * np.abs(true_gradient).max()
    assert sum(model.terms(coordinates).values()) == pytest.approx(energy, rel=1e-10)


def shaken_strand(molecule, seed=0):
    coordinates = build_shape(molecule, "ppii")
    return coordinates + np.random.default_rng(seed).normal(0, 0.05, coordinates.shape)


@pytest.mark.parametrize("solvent", ["vacuum", "obc1", "obc2", "gbn2"])
@pytest.mark.parametrize("forcefield", FILES)
def test_all_residues_agree_with_openmm(make_model, reference, forcefield, solvent):
    model = make_model(ALL_RESIDUES, "charged", forcefield=forcefield, solvent=solvent)
    files = [FILES[forcefield]] + [f"implicit/{solvent}.xml"] * (solvent != "vacuum")
    assert model.compiled == (solvent != "gbn2")
    assert any("slower" in notice for notice in model.notices) == (solvent == "gbn2")
    assert_agrees(model, reference(model.molecule, *files), shaken_strand(model.molecule))


@pytest.mark.parametrize("solvent", ["obc1", "obc2"])
def test_salt_and_no_surface_agree_with_openmm(make_model, reference, solvent):
    model = make_model("KAED", solvent=solvent, surface=False, salt=0.15)
    # The Debye length of 0.15 M is 0.785 nm, and AMBER scales its inverse by 0.73.
    kappa = 7.3 * 50.33355 * (0.15 / 78.5 / 298.15) ** 0.5
    assert 0.73 / kappa == pytest.approx(0.785, abs=0.002)
    files = "amber03.xml", f"implicit/{solvent}.xml"
    expected = reference(model.molecule, *files, sasaMethod=None, implicitSolventKappa=kappa)
    assert_agrees(model, expected, shaken_strand(model.molecule))
    assert "surface" not in model.terms(model.molecule.coordinates)


@pytest.mark.parametrize(
    ("forcefield", "solvent"), [("ff03", "vacuum"), ("ff19SB", "vacuum"), ("ff14SB", "obc2")]
)
def test_random_conformations_agree_with_openmm(make_model, reference, tangle, forcefield, solvent):
    model = make_model("AGASA", forcefield=forcefield, solvent=solvent)
    files = [FILES[forcefield]] + [f"implicit/{solvent}.xml"] * (solvent != "vacuum")
    expected = reference(model.molecule, *files)
    structures = (tangle(model.molecule, seed) for seed in range(150))
    without_clashes = [x for x in structures if not model.sterics.clashes(x)]
    assert len(without_clashes) >= 5
    for coordinates in without_clashes:
        assert_agrees(model, expected, coordinates)


@pytest.mark.parametrize("sequence", ["PAG", "GAP", "Ala-D-Thr-D-Pro-Hip"])
@pytest.mark.parametrize("termini", ["charged", "capped", "ACE,NH2"])
def test_ends_and_d_residues_agree_with_openmm(make_model, reference, sequence, termini):
    model = make_model(sequence, termini, forcefield="ff14SB")
    assert_agrees(model, reference(model.molecule, FILES["ff14SB"]), shaken_strand(model.molecule))


@settings(
    derandomize=True,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(sequence=st.text(ALL_RESIDUES, min_size=4, max_size=5), seed=st.integers(0, 1000))
def test_a_rigid_motion_changes_nothing(make_model, sequence, seed):
    model = make_model(sequence, solvent="obc2")
    coordinates, rotation = shaken_strand(model.molecule, seed), Rotation.random(rng=seed)
    energy, gradient = model.energy_and_gradient(coordinates)
    moved_energy, moved_gradient = model.energy_and_gradient(rotation.apply(coordinates) + 30)
    assert moved_energy == pytest.approx(energy, rel=1e-9, abs=1e-7)
    assert moved_gradient == pytest.approx(rotation.apply(gradient), rel=1e-6, abs=1e-6)
    assert gradient.sum(axis=0) == pytest.approx(0, abs=1e-7)


def test_own_file_with_an_unknown_force_runs_through_openmm(make_model, reference, tmp_path):
    extra = """<CustomBondForce energy="k*r"><PerBondParameter name="k"/>
        <Bond class1="C" class2="O" k="500"/></CustomBondForce></ForceField>"""
    path = tmp_path / "own.xml"
    path.write_text((DATA / "amber99sb.xml").read_text().replace("</ForceField>", extra))
    model = make_model("AA", forcefield=str(path))
    coordinates = shaken_strand(model.molecule)
    assert not model.compiled
    assert "CustomBondForce" in model.notices[0]
    assert model.terms(coordinates)["CustomBondForce"] > 30
    assert_agrees(
        pickle.loads(pickle.dumps(model)), reference(model.molecule, path.as_posix()), coordinates
    )


def test_own_file_with_known_forces_is_compiled(make_model, reference):
    model = make_model("AF", forcefield=str(DATA / "amberfb15.xml"))
    assert model.compiled
    assert_agrees(model, reference(model.molecule, "amberfb15.xml"), shaken_strand(model.molecule))


@pytest.mark.parametrize(
    ("sequence", "termini", "message"),
    [
        ("Ash-Ala", "charged", "ASH 1 with a charged end"),
        ("A", "charged", "one residue with both ends charged"),
        ("oxytocin", None, "CYX 1 with a charged end.*ff14SB"),
    ],
)
def test_a_missing_template_is_named(make_model, sequence, termini, message):
    with pytest.raises(InputError, match=message):
        make_model(sequence, termini)


def test_a_missing_or_broken_file_is_named(make_model, tmp_path):
    path = tmp_path / "broken.xml"
    with pytest.raises(InputError, match=re.escape(str(path))):
        make_model("AA", forcefield=str(path))
    path.write_text("<ForceField><AtomTypes>")
    with pytest.raises(InputError, match="cannot read"):
        make_model("AA", forcefield=str(path))


def test_a_potential_that_does_not_fit_is_refused(make_model):
    topology = make_model("AA").molecule.topology
    constrained = app.ForceField("amber03.xml").createSystem(topology, constraints=app.HBonds)
    with pytest.raises(InputError, match="constraints=None"):
        make_model("AA", potential=constrained)
    with pytest.raises(InputError, match="32 particles"):
        make_model("AAA", potential=constrained)
    model = make_model("AA", potential=lambda coordinates: 1.0)
    with pytest.raises(InputError, match=r"shape \(32, 3\)"):
        model.energy_and_gradient(model.molecule.coordinates)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"forcefield": "charmm"}, "ff14SB"),
        ({"solvent": "tip3p"}, "obc2"),
        ({"salt": 0.1}, "needs a solvent"),
        ({"steric_scale": float("nan")}, "from 0.1 to 2"),
    ],
)
def test_wrong_settings_name_the_remedy(keywords, message):
    with pytest.raises(InputError, match=message):
        EnergySettings(**keywords)


def test_names_are_taken_in_any_case():
    assert EnergySettings("FF99sb-ildn", "OBC2") == EnergySettings("ff99SB-ILDN", "obc2")
