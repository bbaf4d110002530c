import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import mdtraj
import numpy as np
import openmm
import pytest
from openmm import app, unit

import conformer
from conformer.search import folder as folder_module
from conformer.search.checkpoint import read_checkpoint, write_checkpoint
from conformer.search.folder import RESULT_FILES, read_result, write_result
from conformer.search.result import Result, run_of

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "result-format-1"


@pytest.fixture(scope="module")
def result():
    return conformer.optimize("A", forcefield="ff99SB", seed=1)


@pytest.fixture
def folder(result, tmp_path):
    write_result(tmp_path / "run", result)
    return tmp_path / "run"


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_openmm_gives_each_reported_energy_for_the_written_files(result, folder):
    best, ensemble = (app.PDBFile(str(folder / name)) for name in ("best.pdb", "ensemble.pdb"))
    system = app.ForceField("amber99sb.xml").createSystem(best.topology)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1), platform)

    def energy(positions):
        context.setPositions(positions)
        return context.getState(energy=True).getPotentialEnergy() / unit.kilocalorie_per_mole

    assert energy(best.positions) == pytest.approx(result.best.energy, abs=0.01)
    assert ensemble.getNumFrames() == len(result.conformers) >= 3
    for frame, kept in enumerate(result.conformers):
        assert energy(ensemble.getPositions(frame=frame)) == pytest.approx(kept.energy, abs=0.01)
        assert energy(kept.coordinates * unit.angstrom) == pytest.approx(kept.energy, abs=1e-5)


def test_the_dipeptides_table_begins_with_c7eq_c5_and_c7ax(folder):
    rows = rows_of(folder / "conformers.csv")
    reference = [(-21.735, -77.5, 54.1), (-21.139, -147.0, 159.1), (-20.313, 60.2, -40.9)]
    for row, (energy, *angles) in zip(rows[:3], reference, strict=True):
        assert float(row["energy"]) == pytest.approx(energy, abs=0.01)
        assert [float(row["1:phi"]), float(row["1:psi"])] == pytest.approx(angles, abs=2)
    assert sum(float(row["weight"]) for row in rows) == pytest.approx(1, abs=1e-5)


def test_the_ensemble_is_superposed_and_the_trace_ends_at_the_best(result, folder):
    frames = mdtraj.load(folder / "ensemble.pdb")
    backbone = frames.topology.select("name N CA C O")
    as_written = np.sqrt(3 * np.mean((frames.xyz - frames.xyz[0])[:, backbone] ** 2, axis=(1, 2)))
    assert as_written == pytest.approx(mdtraj.rmsd(frames, frames, 0, backbone), abs=1e-3)
    last = rows_of(folder / "trace.csv")[-1]
    assert float(last["energy"]) == pytest.approx(result.best.energy, abs=0.01)


def test_a_folder_reads_back_whole(result, folder, tmp_path):
    again = read_result(folder)
    assert run_of(again).settings == run_of(result).settings
    np.testing.assert_array_equal(
        again.conformers[-1].coordinates, result.conformers[-1].coordinates
    )
    write_result(tmp_path / "again", again)
    assert contents(tmp_path / "again") == contents(folder)
    assert contents(folder).keys() == set(RESULT_FILES)


def test_a_users_own_potential_is_not_passed_off_as_the_force_field(result, tmp_path):
    write_result(tmp_path, Result(replace(run_of(result), own_potential=True)))
    assert "own potential" in (tmp_path / "best.pdb").read_text()
    assert read_result(tmp_path).summary()["own_potential"] is True


def test_a_folder_of_the_first_format_opens():
    stored = json.loads((FORMAT_1 / "result.json").read_text())
    summary = read_result(FORMAT_1).summary()
    for key in ("title", "energy", "terms", "restraints", "conformers", "gate", "versions"):
        assert summary[key] == stored[key]
    assert summary["settings"].items() >= stored["settings"].items()
    assert summary["radius_of_gyration"] == pytest.approx(stored["radius_of_gyration"])


def test_stored_atoms_are_matched_by_name(result, folder):
    stored = read_checkpoint(folder / "minima.npz")
    stored.update(atoms=stored["atoms"][::-1], coordinates=stored["coordinates"][:, ::-1])
    write_checkpoint(folder / "minima.npz", stored)
    np.testing.assert_array_equal(read_result(folder).best.coordinates, result.best.coordinates)


@pytest.mark.parametrize("title", ["=1+1", "+x", "-x", "@x", '<b>, "é"'])
def test_a_title_stays_text_in_the_table(result, tmp_path, title):
    write_result(tmp_path, Result(replace(run_of(result), title=title)))
    expected = title if title.startswith("<") else f"'{title}"
    assert {row["title"] for row in rows_of(tmp_path / "conformers.csv")} == {expected}
    assert read_result(tmp_path).title == title


def test_a_full_disk_leaves_the_earlier_result(result, folder, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    before = contents(folder)
    monkeypatch.setattr(folder_module, "write_checkpoint", fail)
    with pytest.raises(conformer.InputError, match="No space left"):
        write_result(folder, Result(replace(run_of(result), title="later")))
    assert contents(folder) == before


def edit(**changes):
    def apply(folder):
        path = folder / "result.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    return apply


def halve(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "no result.json"),
        (lambda folder: (folder / "minima.npz").unlink(), "minima.npz is missing"),
        (lambda folder: halve(folder / "minima.npz"), "minima.npz is damaged"),
        (lambda folder: halve(folder / "result.json"), "result.json is damaged"),
        (lambda folder: (folder / "result.json").write_text("[]"), "result.json is damaged"),
        (edit(settings=None), "result.json is damaged"),
        (edit(peptide={}), "result.json is damaged"),
        (edit(evaluations=-1), "different runs"),
        (edit(format_version=2), "upgrade"),
    ],
)
def test_a_folder_that_cannot_be_read_says_why(folder, damage, message):
    damage(folder)
    with pytest.raises(conformer.InputError, match=message):
        read_result(folder)
