import math

import mdtraj
import numpy as np
import openmm
import pytest
from openmm import app, unit

from conformer.energy.model import build_model
from conformer.energy.settings import EnergySettings
from conformer.errors import InputError
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence, with_rings
from conformer.peptide.shapes import build_shape
from conformer.peptide.writing import to_mdtraj, write_structure
from conformer.search.history import MERGING, History
from conformer.search.search import Search
from conformer.search.settings import METHODS, Settings


def prepare(
    sequence, termini=None, energy=None, rings=None, start=None, potential=None, **settings
):
    energy = EnergySettings(**(energy or {}))
    molecule = build_molecule(with_rings(parse_sequence(sequence, termini), **(rings or {})))
    model = build_model(molecule, energy, potential)
    return Search(model, Settings(energy, **{"seed": 1, **settings}), start and start(molecule))


def complete(search):
    while not search.finished:
        search.step()
    return search.outcome()


def context_for(topology, coordinates, *files):
    system = app.ForceField(*files).createSystem(topology)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1), platform)
    context.setPositions(coordinates)
    return context


def energy_of(context):
    energy = context.getState(energy=True).getPotentialEnergy()
    return energy.value_in_unit(unit.kilocalorie_per_mole)


def handedness(trajectory, centre="CA", around=("N", "C", "CB")):
    """The sign of an improper dihedral in each residue that has all four atoms."""
    residues = [{atom.name: atom.index for atom in r.atoms} for r in trajectory.topology.residues]
    names = (centre, *around)
    atoms = [[r[name] for name in names] for r in residues if r.keys() >= set(names)]
    return np.sign(mdtraj.compute_dihedrals(trajectory, atoms)).astype(int)


def test_the_dipeptide_has_its_three_known_minima():
    search = prepare("A", energy={"forcefield": "ff99SB"})
    outcome = complete(search)
    minima = list({round(m.energy, 1): m for m in outcome.minima}.values())[:3]
    frames = to_mdtraj(search.model.molecule, np.array([m.coordinates for m in minima]))
    angles = np.degrees(np.hstack([mdtraj.compute_phi(frames)[1], mdtraj.compute_psi(frames)[1]]))
    energies = [minimum.energy for minimum in minima]
    assert energies == pytest.approx([-21.735, -21.139, -20.313], abs=0.005)
    assert angles == pytest.approx(np.array([[-77.5, 54.1], [-147, 159.1], [60.2, -40.9]]), abs=1)
    assert outcome.stop == "converged"
    assert outcome.independent_finds >= 3


def test_tetra_alanine_in_water_reaches_the_minimum_of_gmin():
    energy = {"forcefield": "ff99SB", "solvent": "obc1", "surface": False}
    outcome = complete(prepare("AAAA", energy=energy, max_evals=5000))
    assert outcome.minima[0].energy == pytest.approx(-41.726, abs=0.002)


def test_rigid_capped_alanine_is_a_helix():
    search = prepare("A" * 10, relax=False, max_evals=8000)
    best = complete(search).minima[0]
    shape = mdtraj.compute_dssp(to_mdtraj(search.model.molecule, best.coordinates), False)[0]
    assert "".join(shape).count("H") >= 8


def test_openmm_cannot_lower_any_minimum():
    search = prepare("YGSP", "charged", max_evals=8000)
    minima = complete(search).minima
    assert len(minima) > 10
    for minimum in minima[:: len(minima) // 5]:
        coordinates = minimum.coordinates * unit.angstrom
        context = context_for(search.model.molecule.topology, coordinates, "amber03.xml")
        assert energy_of(context) == pytest.approx(minimum.energy, abs=1e-6)
        openmm.LocalEnergyMinimizer.minimize(context, 0.01)
        assert energy_of(context) > minimum.energy - 0.002


def test_relaxing_keeps_every_stereocentre():
    search = prepare("Pro-Ile-D-Ile-Thr-D-Thr-D-Pro-Gly", "charged", max_evals=4000)
    minima = complete(search).minima
    frames = to_mdtraj(search.model.molecule, np.array([m.coordinates for m in minima]))
    assert (handedness(frames) == [1, 1, -1, 1, -1, -1]).all()
    for heavier in ("CG1", "OG1"):
        assert (handedness(frames, "CB", ("CA", heavier, "CG2")) == [1, -1]).all()


def test_cis_and_trans_are_searched_before_proline_alone():
    search = prepare("AP", window=10)
    frames = to_mdtraj(
        search.model.molecule, np.array([m.coordinates for m in complete(search).minima])
    )
    cis = np.cos(mdtraj.compute_dihedrals(frames, search.model.molecule.peptide_bonds)) > 0
    assert cis.any(axis=0).tolist() == [False, True, False]
    assert not cis[:, 1].all()


@pytest.mark.parametrize("sequence", ["KGDS", "RSEY"])
def test_the_default_sterics_cut_off_no_low_minimum(sequence):
    loose = prepare(sequence, "charged", {"steric_scale": 0.5, "polar_scale": 0.35}, max_evals=8000)
    default = prepare(sequence, "charged").model.sterics
    assert not [clash for m in complete(loose).minima for clash in default.clashes(m.coordinates)]


@pytest.mark.parametrize("relax", [True, False])
def test_active_steric_constraints_are_met(relax):
    free = complete(prepare("AAA", relax=relax, max_evals=3000)).minima[0]
    search = prepare("AAA", energy={"polar_scale": 0.78}, relax=relax, max_evals=6000)
    best = complete(search).minima[0]
    assert search.model.sterics.clashes(free.coordinates)
    assert best.feasible
    assert not search.model.sterics.clashes(best.coordinates)
    assert free.energy < best.energy < free.energy + 3


@pytest.mark.parametrize("method", ["sma", "fsm", "fsm-ac", "fsm-ic"])
def test_the_papers_experiment(method):
    search = prepare(
        "A" * 10, "charged", preset="paper", relax=False, method=method, max_evals=1200
    )
    outcome = complete(search)
    assert (outcome.variables, outcome.constraints) == (30, 4968)
    assert outcome.evaluations <= 1200
    assert outcome.minima[0].feasible
    assert not search.model.sterics.clashes(outcome.minima[0].coordinates)
    assert (outcome.spared > 0) == (method != "sma")


@pytest.mark.parametrize("budget", [1, 2, 37, 300, 2500])
@pytest.mark.parametrize("preset", [None, "paper"])
def test_the_budget_bounds_the_calls_of_an_energy(budget, preset):
    plain, calls = prepare("AG").model, []

    def potential(coordinates):
        calls.append(None)
        energy, gradient = plain.energy_and_gradient(coordinates)
        return energy, -gradient

    outcome = complete(prepare("AG", potential=potential, max_evals=budget, preset=preset))
    assert len(calls) <= outcome.evaluations <= budget
    assert 0 < outcome.evaluations_to_best <= outcome.evaluations


def test_a_merger_starts_from_the_best_of_the_earlier_populations():
    search = prepare("SDKA", max_evals=10**6)
    while (history := History.read(search.state.memory)).phase != MERGING:
        search.step()
    energies = [member.f for member in search.state.population]
    assert len(history.finishes) == 3
    assert energies[0] == pytest.approx(history.finishes[:, 0].min(), abs=0.05)
    assert len(energies) > 1

    copy = prepare("SDKA", max_evals=10**6)
    copy.restore(search.snapshot())
    for _ in range(60):
        search.step()
        copy.step()
    assert len(History.read(search.state.memory).finishes) > 4
    assert search.progress() == copy.progress()


def test_a_target_stops_the_search():
    whole = complete(prepare("AAAA"))
    outcome = complete(prepare("AAAA", target=whole.minima[0].energy + 0.002))
    assert outcome.stop == "target"
    assert outcome.evaluations < whole.evaluations / 3


def test_top_overrides_the_window():
    assert len(complete(prepare("AA", window=0.1, top=8)).minima) >= 8


def test_a_start_joins_the_first_generation():
    def helix(molecule):
        return build_shape(molecule, "alpha")[None]

    outcome = complete(prepare("A" * 20, start=helix, max_evals=250))
    assert outcome.minima[0].energy == pytest.approx(-26.583, abs=0.002)


@pytest.mark.parametrize("method", METHODS)
def test_a_restored_search_goes_on_as_the_original(method):
    settings = {"method": method, "distance": ("1:CA,3:CA=6",), "max_evals": 3000}
    original, copy = prepare("AGP", **settings), prepare("AGP", **settings)
    for _ in range(2):
        original.step()
    copy.restore(original.snapshot())
    original.outcome()
    first, second = complete(original), complete(copy)
    assert first.minima[0].feasible
    assert first.evaluations == second.evaluations
    assert np.array_equal(first.minima[0].coordinates, second.minima[0].coordinates)


@pytest.mark.parametrize(("relax", "preset"), [(True, None), (False, None), (False, "paper")])
def test_restraints_hold(relax, preset):
    search = prepare(
        "AAAAA",
        fix=("2-3:phi=-100",),
        distance=("1:CA,5:CA=8", "1:CB,4:CB=4..6"),
        relax=relax,
        preset=preset,
        max_evals=4000,
    )
    best, atom = complete(search).minima[0], search.model.molecule.atom
    frame = to_mdtraj(search.model.molecule, best.coordinates)
    pairs = [[atom(1, "CA"), atom(5, "CA")], [atom(1, "CB"), atom(4, "CB")]]
    exact, ranged = 10 * mdtraj.compute_distances(frame, pairs)[0]
    assert best.feasible
    assert exact == pytest.approx(8, abs=0.0051)
    assert 3.995 <= ranged <= 6.005
    assert np.degrees(mdtraj.compute_phi(frame)[1][0, 1:3]) == pytest.approx(-100, abs=0.05)
    assert [reading.value for reading in best.restraints] == pytest.approx(
        [-100, -100, exact, ranged], abs=0.05
    )
    assert best.energy == pytest.approx(search.model.energy_and_gradient(best.coordinates)[0])


def test_conflicting_restraints_give_the_least_violating_structure():
    distances = ("1:CA,4:CA=9", "1:CB,4:CB=3.6")
    (best,) = complete(prepare("AAAA", distance=distances, max_evals=6000)).minima
    assert not best.feasible
    assert 1 < sum(reading.excess for reading in best.restraints) < 3


@pytest.mark.parametrize(
    ("sequence", "rings", "bond"),
    [("GAGGAG", {"cyclic": True}, 1.335), ("ACAAC", {"disulfides": ["2-5"]}, 2.038)],
)
def test_rings_come_out_closed(sequence, rings, bond, tmp_path):
    search = prepare(sequence, rings=rings, max_evals=6000)
    best, molecule = complete(search).minima[0], search.model.molecule
    write_structure(tmp_path / "ring.pdb", molecule, best.coordinates)
    written, frame = app.PDBFile(str(tmp_path / "ring.pdb")), mdtraj.load(tmp_path / "ring.pdb")
    context = context_for(written.topology, written.positions, "amber03.xml")
    assert best.feasible
    assert energy_of(context) == pytest.approx(best.energy, abs=0.03)
    assert 10 * mdtraj.compute_distances(frame, molecule.closures) == pytest.approx(bond, abs=0.02)
    assert (np.cos(mdtraj.compute_dihedrals(frame, molecule.peptide_bonds)) < -0.8).all()
    assert (handedness(frame) == 1).all()


def test_sqp_closes_a_ring_from_the_residuals():
    search = prepare("G" * 6, rings={"cyclic": True}, preset="paper", relax=False, max_evals=3000)
    best = complete(search).minima[0]
    assert best.feasible
    assert math.dist(*best.coordinates[search.model.molecule.closures[0]]) == pytest.approx(
        1.335, abs=0.081
    )


@pytest.mark.parametrize(
    ("sequence", "settings", "message"),
    [
        ("G", {"fix": ("1:phi=-60", "1:psi=-45")}, "nothing to search"),
        ("AP", {"fix": ("2:phi=-70",), "relax": False}, "2:phi lies in a ring"),
        ("AA", {"energy": {"steric_scale": 1.0}}, "No conformation meets"),
        ("AA", {"max_evals": 0}, "budget"),
        ("AA", {"method": "annealing"}, "fsm-ic"),
    ],
)
def test_a_search_that_cannot_work_is_refused(sequence, settings, message):
    with pytest.raises(InputError, match=message):
        prepare(sequence, **settings)
