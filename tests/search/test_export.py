import mdtraj
import numpy as np
import pytest

import conformer
from conformer.search.export import export_ensemble


@pytest.fixture(scope="module")
def result():
    return conformer.optimize("AS", seed=1, top=4, max_evals=3000)


@pytest.mark.parametrize(
    ("format", "names"),
    [
        ("pdb", [f"conformer_00{rank}.pdb" for rank in (1, 2, 3, 4)]),
        ("mmCIF", ["ensemble.cif"]),
        ("xyz", ["ensemble.xyz"]),
        ("dcd", ["ensemble.dcd", "topology.pdb"]),
    ],
)
def test_mdtraj_reads_every_conformer_back(result, tmp_path, format, names):
    paths = export_ensemble(tmp_path, result, format)
    assert paths == [tmp_path / name for name in names] == sorted(tmp_path.iterdir())
    expected = result.to_mdtraj()
    if format == "dcd":
        frames = mdtraj.load(paths[0], top=paths[1])
    elif format == "xyz":
        frames = mdtraj.load(paths[0], top=expected.topology)
    else:
        frames = mdtraj.join([mdtraj.load(str(path)) for path in paths])
    np.testing.assert_allclose(frames.xyz, expected.xyz, atol=1e-4)


def test_each_file_and_frame_states_its_own_energy(result, tmp_path):
    second = f"conformer 2 energy {result.conformers[1].energy:.4f} kcal/mol"
    _, path = export_ensemble(tmp_path, result, "pdb", top=2)
    remarks = [line[11:] for line in path.read_text().splitlines() if line.startswith("REMARK")]
    assert {second, "seed 1", "forcefield ff03"} <= set(remarks)
    lines = export_ensemble(tmp_path, result, "xyz")[0].read_text().splitlines()
    assert lines[int(lines[0]) + 3] == f"Ace-Ala-Ser-NMe; {second}"


@pytest.mark.parametrize(
    ("options", "message"), [({"format": "mol2"}, "pdb, cif, xyz, dcd"), ({"top": 0}, "from 1")]
)
def test_a_wrong_choice_writes_nothing(result, tmp_path, options, message):
    with pytest.raises(conformer.InputError, match=message):
        export_ensemble(tmp_path / "out", result, **options)
    assert not (tmp_path / "out").exists()
