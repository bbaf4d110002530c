import mdtraj
import numpy as np
import pytest
from openmm import app

from conformer.errors import InputError
from conformer.peptide.writing import SUFFIXES, write_structure

FORCE_FIELDS = [
    ("amber03.xml", "implicit/obc1.xml"),
    ("amber96.xml",),
    ("amber99sb.xml", "implicit/obc2.xml"),
    ("amber99sbildn.xml",),
    ("amber14/protein.ff14SB.xml", "implicit/gbn2.xml"),
    ("amber19/protein.ff19SB.xml",),
]


def bond_list(topology):
    bonds = topology.bonds() if callable(topology.bonds) else topology.bonds
    return sorted(sorted([first.index, second.index]) for first, second in bonds)


@pytest.mark.parametrize(("suffix", "reader"), [(".pdb", app.PDBFile), (".cif", app.PDBxFile)])
def test_openmm_and_mdtraj_read_the_same_molecule(molecule, tmp_path, suffix, reader):
    path = str(tmp_path / f"peptide{suffix}")
    write_structure(path, molecule, molecule.coordinates)
    bonds = sorted(map(sorted, molecule.bonds.tolist()))
    topology = reader(path).topology
    assert tuple(atom.name for atom in topology.atoms()) == molecule.atom_names
    assert tuple(atom.element.symbol for atom in topology.atoms()) == molecule.elements
    assert bond_list(topology) == bonds
    trajectory = mdtraj.load(path)
    assert bond_list(trajectory.topology) == bonds
    assert trajectory.xyz[0] * 10 == pytest.approx(molecule.coordinates, abs=6e-4)


@pytest.mark.parametrize("files", FORCE_FIELDS, ids=lambda files: files[0])
@pytest.mark.parametrize(
    "sequence",
    [
        "H-PACDEFG[Hid][Hie][Hip]IKLMNQRSTVW[Ash][Glh][Lyn][Cym]Y-OH",
        "Ace-Cys-D-Ala-Cys-Gly-NH2 (disulfide 1-3)",
        "cyclo-(Ala-Gly-Pro)",
    ],
)
def test_the_written_file_has_the_same_energy(built, openmm_energy, tmp_path, sequence, files):
    molecule, coordinates = built(sequence)
    # Away from planarity, so that the order of an improper's atoms matters.
    coordinates += np.random.default_rng(0).normal(0, 0.05, coordinates.shape)
    write_structure(tmp_path / "peptide.pdb", molecule, coordinates)
    theirs = openmm_energy(app.PDBFile(str(tmp_path / "peptide.pdb")).topology, coordinates, files)
    assert openmm_energy(molecule.topology, coordinates, files) == pytest.approx(theirs, rel=1e-10)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_format_holds_several_models(built, tmp_path, suffix):
    molecule, coordinates = built("AG")
    models = np.array([coordinates, molecule.coordinates])
    write_structure(tmp_path / "top.pdb", molecule, coordinates)
    path = tmp_path / f"models{suffix}"
    write_structure(path, molecule, models, ["caf\u00e9\nEND\r\x1b[0m\nloop_ " + "x" * 200])
    top = {"top": str(tmp_path / "top.pdb")} if suffix in (".xyz", ".dcd") else {}
    assert mdtraj.load(str(path), **top).xyz * 10 == pytest.approx(models, abs=6e-4)
    if suffix == ".pdb":
        lines = path.read_text("ascii").splitlines()
        assert all(len(line) <= 80 and line.isprintable() for line in lines)
        assert lines.count("END") == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.mol2", "format"), ("missing/a.pdb", "cannot write"), ("missing/a.dcd", "cannot write")],
)
def test_bad_paths(built, tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_structure(tmp_path / name, *built("A"))
