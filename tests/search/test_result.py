import json
from dataclasses import fields, replace

import mdtraj
import numpy as np
import pytest

import conformer
from conformer.energy.settings import EnergySettings
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence
from conformer.search.outcome import Minimum, Outcome, Reading
from conformer.search.result import make_result, run_of
from conformer.search.settings import Settings
from conformer.search.verdict import verdict, worst_offenders

OUTCOME = Outcome(
    minima=(),
    stop="converged",
    variables=3,
    constraints=170,
    evaluations=12_345,
    evaluations_to_best=100,
    generations=9,
    trace=np.array([[100, -1.0, 0]]),
    starts=4,
    independent_finds=3,
    gate="fsm",
    assessed=50,
    refined=20,
    spared=30,
    model_steps=7,
    model_steps_accepted=2,
    notices=("from the search",),
)


def helix(sequence, termini=None, title=None, **changes):
    """A result that holds one structure with helical torsions."""
    molecule = build_molecule(parse_sequence(sequence, termini))
    angles = [{"phi": -60, "psi": -45}.get(t.name, np.nan) for t in molecule.torsions]
    coordinates = molecule.tree.set(molecule.coordinates, angles)
    minimum = replace(Minimum(coordinates, -1.0, {"all": -1.0}, True, 1, (), ()), **changes)
    outcome = replace(OUTCOME, minima=(minimum,))
    notices = ("from the input", "from the search")
    return make_result(
        molecule, Settings(seed=7), outcome, title=title, seconds=1, command="", notices=notices
    )


@pytest.mark.parametrize(
    ("sequence", "termini", "letters"),
    [
        ("A" * 10, None, "CHHHHHHHHC"),
        ("A" * 10, "charged", "CHHHHHHHHC"),
        ("Ace-Ala-Ala-Ala-D-Ala-Ala-Ala-Ala-NH2", None, "CHHHHHC"),
        ("A", None, "C"),
        ("G", "charged", "C"),
        ("P", "charged", "C"),
    ],
)
def test_dssp_has_a_letter_for_each_residue_and_none_for_caps(sequence, termini, letters):
    assert helix(sequence, termini).best.secondary_structure == letters


@pytest.mark.parametrize("termini", ["capped", "charged"])
def test_torsions_and_size_agree_with_mdtraj(termini):
    result = helix("KPFS", termini)
    frames = result.to_mdtraj()
    for name, owner in {"phi": 2, "psi": 1, "omega": 2, "chi1": 1}.items():
        quadruples, radians = getattr(mdtraj, f"compute_{name}")(frames)
        assert len(quadruples) >= 3
        for atoms, angle in zip(quadruples, np.degrees(radians[0]), strict=True):
            label = f"{frames.topology.atom(atoms[owner]).residue.resSeq}:{name}"
            if label != "2:chi1":  # Proline's ring has no free torsion.
                assert abs((result.best.torsions[label] - angle + 180) % 360 - 180) < 0.01
    masses = [atom.element.mass for atom in frames.topology.atoms]
    squares = np.sum((frames.xyz[0] - mdtraj.compute_center_of_mass(frames)) ** 2, axis=1)
    expected = 10 * np.sqrt(np.average(squares, weights=masses))
    assert result.best.radius_of_gyration == pytest.approx(expected, abs=1e-4)


def test_a_ring_has_every_backbone_torsion():
    wanted = [f"{n}:{name}" for n in range(1, 7) for name in ("omega", "phi", "psi")]
    assert list(helix("cyclo-(Gly)6").best.torsions) == wanted


def test_the_summary_is_strict_json_with_every_setting():
    open_ended = Reading("1:CA,2:CA", "angstrom", 3.0, np.inf, np.float64(3.8), 0.0, np.True_)
    summary = helix("AA", restraints=(open_ended,)).summary()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert summary.keys() >= {
        *("format_version", "sequence", "energy", "terms", "variables", "constraints", "feasible"),
        *("evaluations", "evaluations_to_best", "seed", "method", "secondary_structure", "seconds"),
    }
    named = {field.name for kind in (Settings, EnergySettings) for field in fields(kind)}
    assert summary["settings"].keys() == named - {"energy"}
    assert summary["versions"]["numpy"] == np.__version__
    assert summary["restraints"][0]["upper"] is None
    assert summary["cqa"] == {"proposed": 7, "accepted": 2}
    assert summary["notices"] == ["from the input", "from the search"]


def test_a_title_is_one_harmless_line():
    assert helix("A", title="α\x1b[2J\nhelix ").title == "α [2J helix"  # noqa: RUF001
    assert helix("A", title="\n").title == "Ace-Ala-NMe"


def test_saving_to_a_bad_place_names_it(tmp_path):
    best = helix("A").best
    with pytest.raises(conformer.InputError, match=r"format of .*best\.txt: end it with \.pdb"):
        best.save(tmp_path / "best.txt")
    (tmp_path / "file").touch()
    with pytest.raises(conformer.InputError, match="Cannot write in"):
        best.save(tmp_path / "file" / "best.pdb")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize(
    ("changes", "mood", "words"),
    [
        ({}, "confirmed", "3 of 4 independent starts"),
        ({"independent_finds": 1}, "doubtful", "search longer with --max-evals 49000"),
        ({"independent_finds": 0}, "doubtful", "merging 4 starts, of which none"),
        ({"independent_finds": 1, "starts": 1}, "doubtful", "single start"),
        ({"independent_finds": 1, "stop": "interrupted"}, "doubtful", "resume"),
        ({"independent_finds": 1, "stop": "target"}, "doubtful", "without --target"),
    ],
)
def test_the_verdict_advises_where_the_best_was_found_once(changes, mood, words):
    word = verdict(replace(run_of(helix("A")).outcome, **changes))
    assert word.mood == mood
    assert words in word.text


def test_an_infeasible_result_names_its_worst_offenders_first(tmp_path):
    readings = (
        Reading("near", "angstrom", 4, 6, 6.5, 0.5, False),
        Reading("fine", "degree", -60, -60, -60, 0, True),
        Reading("far", "angstrom", 12, 12, 9, 3, False),
    )
    result = helix("AAA", feasible=False, restraints=readings, clashes=("a clash",))
    assert worst_offenders(run_of(result).outcome.minima[0]) == [
        "far is 9.000 Å, not 12.000 Å",
        "near is 6.500 Å, not 4.000 Å to 6.000 Å",
        "a clash",
    ]
    assert "Loosen the restraints" in result.summary()["verdict"]
    result.best.save(tmp_path / "best.pdb")
    assert "INFEASIBLE" in (tmp_path / "best.pdb").read_text()
