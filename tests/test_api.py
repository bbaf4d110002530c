import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openmm
import pytest
from openmm import app, unit

import conformer

OPTIONS = {"sequence": "AGA", "seed": 3, "max_evals": 3000}


def essence(result):
    return result.summary() | {"seconds": None, "best": result.best.coordinates.tolist()}


@pytest.fixture(scope="module")
def serial():
    return conformer.optimize(**OPTIONS, workers=1)


def test_every_public_name_is_there():
    assert all(getattr(conformer, name).__doc__ for name in conformer.__all__)
    assert set(conformer.__all__) <= set(dir(conformer))
    assert not hasattr(conformer, "minimise")


def test_a_search_writes_and_prints_nothing_unasked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = conformer.optimize("A", seed=1, max_evals=500, fix="1:phi=-60", top=None)
    assert result.best.torsions["1:phi"] == pytest.approx(-60, abs=0.1)
    assert result.to_mdtraj().n_frames == len(result.conformers)
    assert not list(tmp_path.iterdir())
    assert capsys.readouterr() == ("", "")


def test_another_seed_is_another_search(serial):
    other = conformer.optimize(**OPTIONS | {"seed": 4})
    assert not np.array_equal(other.best.coordinates, serial.best.coordinates)


def test_a_written_run_loads_as_it_was(tmp_path, serial):
    conformer.optimize(**OPTIONS, out=tmp_path)
    assert essence(conformer.load(tmp_path)) == essence(serial)


def test_threads_and_executors_do_not_change_the_result(serial):
    assert essence(conformer.optimize(**OPTIONS, workers=2)) == essence(serial)
    with ThreadPoolExecutor(3) as threads:
        assert essence(conformer.optimize(**OPTIONS, executor=threads)) == essence(serial)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        assert essence(conformer.optimize(**OPTIONS, executor=process)) == essence(serial)


def test_a_search_runs_outside_the_main_thread(serial):
    with ThreadPoolExecutor(1) as thread:
        assert essence(thread.submit(conformer.optimize, **OPTIONS).result()) == essence(serial)


def test_a_misspelt_keyword_is_named():
    with pytest.raises(TypeError, match="did you mean 'max_evals'"):
        conformer.optimize("A", maxevals=10)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"sequence": 10}, "give text"),
        ({"residues": 2.5}, "whole number"),
        ({"sequence": "CC", "disulfide": [(1, 2)]}, "as on the command line"),
        ({"sequence": "A", "executor": 4}, "Executor"),
        ({"sequence": "A", "potential": "amber"}, "OpenMM System"),
    ],
)
def test_wrong_keywords_raise_input_errors(keywords, cause):
    with pytest.raises(conformer.InputError, match=cause):
        conformer.optimize(**keywords)


def test_a_batch_returns_an_error_in_place_of_a_bad_record(tmp_path, serial):
    good, bad = conformer.optimize_batch(["AGA", "AXA"], seed=3, max_evals=3000)
    assert essence(good) == essence(serial)
    assert isinstance(bad, conformer.InputError)
    (tmp_path / "two.fasta").write_text(">a\nA\n>g\nG\n")
    with pytest.raises(conformer.InputError, match="optimize_batch"):
        conformer.optimize(input=tmp_path / "two.fasta")


def system_for(sequence, forcefield):
    return app.ForceField(forcefield).createSystem(conformer.build(sequence).topology)


def as_function(system):
    reference = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1), reference)

    def potential(coordinates):
        context.setPositions(coordinates / 10)
        state = context.getState(energy=True, forces=True)
        forces = state.getForces(asNumpy=True) / (unit.kilocalorie_per_mole / unit.angstrom)
        return state.getPotentialEnergy() / unit.kilocalorie_per_mole, forces

    return potential


@pytest.mark.parametrize("wrap", [lambda system: system, as_function], ids=["system", "function"])
def test_the_users_own_energy_is_searched_and_needed_to_resume(tmp_path, wrap):
    potential = wrap(system_for("A", "amber99sb.xml"))
    own = conformer.optimize("A", potential=potential, seed=1, max_evals=1500, out=tmp_path)
    assert own.best.energy == pytest.approx(-21.735, abs=0.01)  # C7eq in ff99SB, not ff03.
    assert "potential=..." in own.summary()["command"]
    for other in (None, system_for("A", "amber96.xml")):
        with pytest.raises(conformer.InputError, match="give the same one again"):
            conformer.resume(tmp_path, potential=other)
    potential = wrap(system_for("A", "amber99sb.xml"))
    longer = conformer.resume(tmp_path, potential=potential, max_evals=2000)
    assert longer.evaluations > own.evaluations


def test_an_error_in_the_users_function_is_raised_as_it_is(tmp_path):
    def crash(coordinates):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        conformer.optimize("A", potential=crash, max_evals=500, seed=1, out=tmp_path)
    working = as_function(system_for("A", "amber99sb.xml"))
    assert conformer.resume(tmp_path, potential=working).feasible


def test_resume_notices_that_a_force_field_file_changed_or_is_gone(tmp_path):
    mine, included = tmp_path / "mine.xml", tmp_path / "included.xml"
    shutil.copy(Path(app.__file__).parent / "data" / "amber96.xml", included)
    mine.write_text('<ForceField><Include file="included.xml"/></ForceField>')
    first = conformer.optimize("A", forcefield=mine, seed=1, max_evals=300, out=tmp_path / "run")
    assert conformer.resume(tmp_path / "run").best.energy == first.best.energy
    included.write_text(included.read_text().replace('charge="0.', 'charge="0.0', 1))
    with pytest.raises(conformer.InputError, match=r"mine\.xml has changed"):
        conformer.resume(tmp_path / "run")
    mine.unlink()
    with pytest.raises(conformer.InputError, match=r"mine\.xml is gone"):
        conformer.resume(tmp_path / "run")
