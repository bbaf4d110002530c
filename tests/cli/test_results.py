"""Commands on run folders that version 0.1 wrote, which every later version must open."""

import json
import shutil
from pathlib import Path

import mdtraj
import pytest

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("*/*/"))


@pytest.fixture(params=FIXTURES, ids=lambda path: f"{path.parent.name}-{path.name}")
def summary(request, tmp_path):
    """The result.json of a stored run, which is copied to the folder `run`."""
    shutil.copytree(request.param, tmp_path / "run")
    return json.loads((request.param / "result.json").read_text())


def test_a_finished_and_an_interrupted_run_are_kept():
    assert {path.name for path in FIXTURES} == {"finished", "interrupted"}


def test_report(conformer, summary):
    reply = conformer("report run")
    assert reply.status == 0
    assert f"{summary['energy']:.3f}" in reply.out
    assert f"{summary['energy']:.3f}" in Path("run/report.html").read_text("utf-8")


def test_export(conformer, summary):
    assert conformer("export run --format dcd").status == 0
    frames = mdtraj.load("run/export/ensemble.dcd", top="run/export/topology.pdb")
    assert (frames.n_frames, frames.n_atoms) == (summary["conformers"], summary["atoms"])
    assert conformer("export run --format dcd").is_refusal("--overwrite")
    assert conformer("export run --format docx").is_refusal("choose one of")
    assert conformer("export run --top 1 --out one").out.split() == [
        str(Path("one/conformer_001.pdb"))
    ]


def test_resume(conformer, summary):
    budget = "" if summary["stop"] == "interrupted" else "--max-evals 3000"
    reply = conformer(f"resume run {budget} --json")
    assert reply.status == 0
    assert reply.json["stop"] != "interrupted"
    assert reply.json["evaluations"] > summary["evaluations"]
    assert reply.json["energy"] <= summary["energy"] + 1e-3


def test_report_saves_plots(conformer):
    shutil.copytree(FIXTURES[0], "run")
    assert conformer("report run --plots gif").is_refusal("choose one of")
    assert conformer("report run --plots svg").status == 0
    plots = [path.read_text("utf-8") for path in Path("run/plots").iterdir()]
    assert len(plots) >= 3
    assert all("<svg" in plot for plot in plots)
