import csv
import gzip
import json
from pathlib import Path

import mdtraj
import openmm
import pytest
from openmm import app, unit

QUICK = "--max-evals 600 --seed 1"
RUN = Path("conformer-run")
RUN_FILES = {"best.pdb", "ensemble.pdb", "conformers.csv", "trace.csv", "result.json"}
RUN_FILES |= {"report.html", "checkpoint.npz"}


def stored(folder):
    return json.loads(Path(folder, "result.json").read_text())


def test_one_residue_gives_a_folder_whose_energy_openmm_confirms(conformer):
    reply = conformer("optimize --residues 1 --seed 1")
    assert reply.status == 0
    assert {path.name for path in RUN.iterdir()} >= RUN_FILES
    energy = stored(RUN)["energy"]
    assert "Searching Ace-Ala-NMe" in reply.err
    assert all(text in reply.out for text in (f"{energy:.3f}", "spared", "conformer-run"))
    assert "\x1b" not in reply.out + reply.err

    pdb = app.PDBFile(str(RUN / "best.pdb"))
    system = app.ForceField("amber03.xml").createSystem(pdb.topology)
    reference = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1), reference)
    context.setPositions(pdb.positions)
    potential = context.getState(energy=True).getPotentialEnergy()
    assert potential.value_in_unit(unit.kilocalorie_per_mole) == pytest.approx(energy, abs=0.02)


def test_the_recorded_command_repeats_a_run_that_drew_its_own_seed(conformer):
    first = conformer(
        "optimize --sequence 'Ala Gly' --no-surface --solvent obc2 --fix 1:phi=-60 "
        "--target -999.5 --max-evals 600 --workers 1 --json"
    ).json
    assert first == stored(RUN)
    again = conformer(first["command"].removeprefix("conformer ") + " --json").json
    assert again | {"seconds": 0} == first | {"seconds": 0}
    assert (RUN / "ensemble.pdb").read_text() == Path("conformer-run-2/ensemble.pdb").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "exactly one of"),
        ("--residues 2 --sequence AA", "exactly one of"),
        ("--residues 0", "from 1 to"),
        ("--residues -3", "from 1 to"),
        ("--residues 99999999999999", "from 1 to"),
        ("--sequence AXA", "position 2"),
        ("--sequence 'A[\x1b]\nA'", "position 2"),
        ("--input 'no\nsuch\x1b[2J[red].pdb'", "[red].pdb"),
        ("--residues 2 --forcefield ff00", "choose one of"),
        ("--residues 2 --forcefield mine.xml", "mine.xml"),
        ("--residues 2 --method magic", "choose one of"),
        ("--residues 2 --max-evals 0", "budget"),
        ("--residues 2 --window nan", "window"),
        ("--residues 2 --workers 0", "workers"),
        ("--residues 2 --checkpoint-every -1", "checkpoints"),
        ("--residues 2 --steric-scale 2", "scale"),
        ("--residues 2 --fix 9:phi=0", "residue 9"),
        ("--residues 2 --distance 1:CA,2:CA=50", "1:CA"),
        ("--residues 2 --restraints none.csv", "none.csv"),
        ("--residues 2 --disulfide 1-2", "Cys"),
        ("--residues 2 --chain A", "--chain"),
        ("--residues 2 --start", "no structure"),
        ("--residues 5 --cyclic --termini charged", "no ends"),
        ("--residues 2 --fix 9:phi=0 --out deep/down/run", "residue 9"),
    ],
)
def test_wrong_input_gets_one_line_and_leaves_nothing_behind(conformer, options, cause):
    reply = conformer(f"optimize {options}")
    assert reply.is_refusal(cause), reply
    assert "\x1b" not in reply.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("out", ["file", "file/run", "x" * 300])
def test_a_folder_that_cannot_be_written_is_refused(conformer, out):
    Path("file").write_text("mine")
    assert conformer(f"optimize --residues 1 --out {out}").is_refusal("Cannot write")
    assert Path("file").read_text() == "mine"


def test_an_earlier_run_is_replaced_only_when_asked_and_other_files_stay(conformer):
    conformer(f"optimize --sequence A {QUICK} --out run")
    Path("run/notes.txt").write_text("mine")
    assert conformer(f"optimize --sequence G {QUICK} --out run").is_refusal("--overwrite")
    assert conformer("optimize --sequence G --fix 9:phi=0 --out run --overwrite").status == 2
    assert stored("run")["sequence"] == "A"
    assert conformer(f"optimize --sequence G {QUICK} --out run --overwrite").status == 0
    assert stored("run")["sequence"] == "G"
    assert Path("run/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "formula", "relax", "budget"),
    [
        ("--residues 2 --target 999", "H-Ala-Ala-OH", False, 40_000),
        ("--residues 2 --termini capped --relax --max-evals 300", "Ace-Ala-Ala-NMe", True, 300),
        ("--sequence Ace-Ala-NMe --max-evals 300", "Ace-Ala-NMe", False, 300),
    ],
)
def test_the_preset_sets_only_what_the_user_did_not(conformer, options, formula, relax, budget):
    summary = conformer(f"optimize --preset paper --seed 1 --json {options}").json
    assert summary["formula"] == formula
    assert (summary["settings"]["relax"], summary["settings"]["max_evals"]) == (relax, budget)


@pytest.mark.parametrize("name", ["in.pdb", "in.cif", "in.pdb.gz", "in.cif.gz", "in.fasta"])
def test_each_kind_of_file_is_an_input(conformer, name):
    plain = Path(name.removesuffix(".gz"))
    if plain.suffix == ".fasta":
        plain.write_text(">two residues\r\nag*\r\n", "utf-16")
    else:
        conformer(f"build --sequence AG --out {plain}")
    if name.endswith(".gz"):
        Path(name).write_bytes(gzip.compress(plain.read_bytes()))
    reply = conformer(f"optimize --input {name} {QUICK} --json")
    assert (reply.status, reply.json["formula"]) == (0, "Ace-Ala-Gly-NMe")
    assert ("--no-start" in reply.err) == (plain.suffix != ".fasta")
    if plain.suffix == ".fasta":
        assert conformer(f"energy {name}").is_refusal("no coordinates")
    else:
        assert conformer(f"energy {name} --json").json["energy"] > reply.json["energy"]


def test_a_table_of_restraints_joins_those_of_the_options(conformer):
    Path("table.csv").write_text("residue1;atom1;residue2;atom2;distance\n1;CA;3;CA;6,2\n")
    line = "optimize --residues 3 --restraints table.csv --fix 2:phi=-70 --max-evals 3000 --seed 1"
    assert conformer(line).status == 0
    best = mdtraj.load(RUN / "best.pdb")
    ends = best.topology.select("name CA and resname ALA")[[0, 2]]
    assert 10 * mdtraj.compute_distances(best, [ends])[0, 0] == pytest.approx(6.2, abs=0.01)
    assert len(stored(RUN)["restraints"]) == 2


def test_restraints_that_conflict_give_a_result_and_status_1(conformer):
    conflict = "--distance 1:CA,3:CA=4.5 --distance 1:C,3:CA=6"
    reply = conformer(f"optimize --residues 3 {conflict} {QUICK}")
    assert reply.status == 1
    assert "infeasible" in reply.out
    assert stored(RUN)["feasible"] is False


def test_a_bad_record_is_reported_and_does_not_stop_the_batch(conformer):
    Path("many.fasta").write_text(">../../[red]one\nAG\n>=bad()\nAXA\n>one\nGA\n")
    reply = conformer(f"optimize --input many.fasta {QUICK} --workers 2")
    assert reply.status == 1
    assert "Record 2 (=bad()) failed" in reply.err
    assert "../../[red]one" in reply.out
    with (RUN / "batch.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["folder"] for row in rows] == ["001-red-one", "", "003-one"]
    assert rows[1]["title"] == "'=bad()"
    assert "position 2" in rows[1]["error"]
    alone = conformer(f"optimize --sequence GA {QUICK} --json").json
    assert stored(RUN / "003-one")["energy"] == alone["energy"]

    resumed = conformer(f"resume {RUN} --max-evals 1500 --json").json
    assert [summary.get("sequence") for summary in resumed] == ["AG", None, "GA"]
    assert resumed[2]["evaluations"] > alone["evaluations"]
    assert conformer(f"report {RUN}").is_refusal("holds a batch")

    Path(RUN, "003-one", "notes.txt").write_text("mine")
    conformer(f"optimize --sequence G {QUICK} --out {RUN} --overwrite")
    assert [path.name for path in RUN.glob("00*/*")] == ["notes.txt"]
    assert not (RUN / "batch.csv").exists()


def test_what_is_wrong_for_every_record_is_wrong_input(conformer):
    Path("many.fasta").write_text(">a\nAG\n>b\nGA\n")
    assert conformer("optimize --input many.fasta --fix 7:phi=0").is_refusal("No record")
    assert not RUN.exists()


def test_resume_adds_budget_to_a_finished_run(conformer):
    first = conformer(f"optimize --residues 2 {QUICK} --json").json
    unchanged = conformer(f"resume {RUN} --json")
    assert "Finished already" in unchanged.err
    assert unchanged.json == first
    assert conformer(f"resume {RUN} --max-evals 500").is_refusal("at least 600")
    longer = conformer(f"resume {RUN} --max-evals 2000 --json").json
    assert 600 < longer["evaluations"] <= 2000
    assert longer["energy"] <= first["energy"] + 1e-3
    for line in longer["command"].split(" && "):
        assert conformer(line.removeprefix("conformer ")).status == 0
    assert stored("again") | {"seconds": 0} == longer | {"seconds": 0}


def test_resume_names_a_missing_or_damaged_checkpoint(conformer):
    assert conformer("resume nowhere").is_refusal("no checkpoint.npz")
    assert not Path("nowhere").exists()
    conformer(f"optimize --residues 1 {QUICK}")
    checkpoint = RUN / "checkpoint.npz"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-100])
    assert conformer(f"resume {RUN}").is_refusal("is damaged")
    assert conformer(f"report {RUN}").status == 0
