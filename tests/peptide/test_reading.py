import gzip
import re

import numpy as np
import openmm
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from conformer.errors import InputError
from conformer.peptide.geometry import signed_volumes
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import with_rings
from conformer.peptide.reading import read_input
from conformer.peptide.shapes import build_shape
from conformer.peptide.writing import write_structure

WATER = "HETATM  900  O   HOH A 900      50.000  50.000  50.000  1.00  0.00           O  \n"
SODIUM = "HETATM  901 NA    NA A 901      40.000  50.000  50.000  1.00  0.00          NA  \n"
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "lower-case": lambda text: text.lower().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def read(tmp_path):
    """The first record of a file with this content."""

    def first_record(content, name="input.pdb", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_input(tmp_path / name, **options)[0]

    return first_record


@pytest.fixture
def written(built, tmp_path):
    """The text of a structure file for a sequence."""

    def text(sequence, suffix=".pdb", models=1):
        molecule, coordinates = built(sequence)
        write_structure(tmp_path / f"out{suffix}", molecule, np.array([coordinates] * models))
        return (tmp_path / f"out{suffix}").read_text()

    return text


def without(text, pattern):
    return "".join(line for line in text.splitlines(True) if not re.search(pattern, line))


def atoms_only(text):
    return without(text, "^(?!ATOM|HETATM)")


@pytest.mark.parametrize("suffix", [".pdb", ".cif"])
def test_what_was_written_reads_back(molecule, tmp_path, suffix):
    models = np.array([build_shape(molecule, "ppii"), molecule.coordinates]).round(3)
    write_structure(tmp_path / f"peptide{suffix}", molecule, models)
    (record,) = read_input(tmp_path / f"peptide{suffix}")
    assert (record.title, record.peptide) == ("peptide", molecule.peptide)
    assert np.array_equal(record.models, models)


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS.keys())
def test_however_a_file_was_saved(read, written, save):
    text = "REMARK caf\u00e9\n" + written("H-CAC-NH2 (disulfide 1-3)")
    clean, saved = read(text), read(save(text))
    assert saved.peptide == clean.peptide
    assert np.array_equal(saved.models, clean.models)
    record = read(save(">caf\u00e9\n; note\n 1 YGG FM 5\n6 AG*\n"), "input.fasta")
    assert (record.title, record.peptide.one_letter) == ("caf\u00e9", "YGGFMAG")


def test_a_bad_fasta_record_does_not_stop_the_others(tmp_path):
    path = tmp_path / "many.fa"
    path.write_text(f">a\nAXA\n>b\n>c\nACGTTGCAACGT\n>d\n{'A' * 201}\n>\nGAGAGAGAGAGAGA\n")
    *bad, good = read_input(path, termini="charged")
    causes = ["'X' at position 2", "no residues", "nucleic acid", "limit is 200"]
    assert all(cause in record.error for cause, record in zip(causes, bad, strict=True))
    assert (good.title, good.peptide.n_terminus, good.error) == ("record 5", "charged", None)


def test_missing_hydrogens_and_oxt_come_back_where_they_were(read, written):
    text = written("H-PAFGHNPQRVW-OH")
    whole, stripped = read(text), read(without(text, r" H  $| OXT "))
    assert stripped.peptide == whole.peptide
    assert np.abs(stripped.models - whole.models).max() < 0.05
    heavy = [name[0] != "H" and name != "OXT" for name in build_molecule(whole.peptide).atom_names]
    assert np.array_equal(stripped.models[:, heavy], whole.models[:, heavy])
    assert stripped.notices[0] == "Added 1 missing heavy atom(s): 11:OXT."


def test_missing_side_chains_are_rebuilt(read, written, openmm_energy):
    text = written("Ile-D-Thr-Trp-Pro-Lys")
    record = read(without(text, r"^ATOM.{8}(?! N  | CA | C  | O  | CB )"))
    molecule = build_molecule(record.peptide)
    assert str(record.peptide) == "Ace-Ile-D-Thr-Trp-Pro-Lys-NMe"
    assert (signed_volumes(record.models, molecule.stereocentres) > 1).all()
    whole = openmm_energy(molecule.topology, read(text).models[0])
    assert openmm_energy(molecule.topology, record.models[0]) < whole + 10


def test_rings_are_found_from_distances_alone(read, built, force_field, tmp_path):
    molecule, coordinates = built("cyclo-(Ala-Cys-Gly-Gly-Gly-Cys-Gly) (disulfide 2-6)", "alpha")
    system = force_field("amber14/protein.ff14SB.xml").createSystem(molecule.topology)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(coordinates / 10)
    openmm.LocalEnergyMinimizer.minimize(context, 50)
    closed = context.getState(getPositions=True).getPositions(asNumpy=True)._value * 10
    write_structure(tmp_path / "ring.pdb", molecule, closed)
    record = read(without(atoms_only((tmp_path / "ring.pdb").read_text()), " H  $"))
    assert (record.peptide.cyclic, record.peptide.disulfides) == (True, ((2, 6),))
    hydrogen = molecule.atom(1, "H")
    assert np.linalg.norm(record.models[0, hydrogen] - closed[hydrogen]) < 0.4


def test_variants_come_from_names_when_there_are_no_hydrogens(read, written):
    text = without(written("HDEKC"), " H  $")
    assert str(read(text).peptide) == "Ace-Hie-Asp-Glu-Lys-Cys-NMe"
    for old, new in zip(
        ["HIS", "ASP", "GLU", "LYS", "CYS"], ["HSP", "ASH", "GLH", "LYN", "CYM"], strict=True
    ):
        text = text.replace(old, new)
    assert str(read(text).peptide) == "Ace-Hip-Ash-Glh-Lyn-Cym-NMe"


@pytest.mark.parametrize(
    ("sequence", "renames"),
    [
        ("Ace-Ile-NMe", {" C   NME": " CH3 NME", "NME": "NMA", " H1  ACE": "1HH3 ACE"}),
        ("Ace-Ala-NH2", {"NH2 A": "NHE A"}),
        ("H-Ile-OH", {" H1 ": " HT1", " CD1": " CD ", " O  ": " OT1", " OXT": " OT2"}),
        ("H-Pro-Ser-OH", {" H3 ": " H1 ", " HG  SER": " H07 SER", " HA  SER": " H01 SER"}),
        ("Ace-D-Ala-NMe", {"ALA": "DAL"}),
        ("Ace-Ash-NMe", {"OD1": "OD_", "OD2": "OD1", "OD_": "OD2", "HD2": "HD1"}),
        (
            "Ace-Ala-NMe",
            {" C   ACE": " CY  ACE", " O   ACE": " OY  ACE", " CH3": " CAY", " N   NME": " NT  NME"}
            | {" C   NME": " CAT NME", " H   NME": " HNT NME"}
            | {f" H{k}  ACE": f" HY{k} ACE" for k in "123"}
            | {f" H{k}  NME": f" HT{k} NME" for k in "123"}
            | {"ACE A   0": "ALA A   1", "NME A   2": "ALA A   1"},
        ),
    ],
    ids=["pymol", "amber", "charmm", "unknown-hydrogens", "wwpdb-d", "acid", "charmm-caps"],
)
def test_other_programs_names(read, written, sequence, renames):
    text = renamed = atoms_only(written(sequence)) + "END\n"
    for old, new in renames.items():
        assert old in renamed
        renamed = renamed.replace(old, new)
    record = read("\n".join(line[:54] for line in renamed.splitlines()))
    assert str(record.peptide) == sequence
    assert np.array_equal(record.models, read(text).models)


def test_chains_water_ions_and_alternate_locations(read, written):
    first = atoms_only(written("H-AS-OH"))
    line = next(line for line in first.splitlines(True) if " OG " in line)
    minor = f"{line[:16]}A{line[17:30]}{9.0:8.3f}{line[38:54]}  0.30{line[60:]}"
    major = f"{line[:16]}B{line[17:54]}  0.70{line[60:]}"
    second = atoms_only(written("H-GG-OH")).replace("GLY A", "GLY B")
    text = first.replace(line, minor + major) + "TER\n" + second + WATER + SODIUM + "END\n"
    record = read(text)
    assert np.array_equal(record.models, read(first).models)
    assert [notice.split()[0] for notice in record.notices] == ["Kept", "Read", "Dropped"]
    assert "1 water, 1 NA" in record.notices[2]
    assert read(text, chain="B").peptide.one_letter == "GG"
    with pytest.raises(InputError, match="no chain 'Z': use chain A or B"):
        read(text, chain="Z")


@pytest.mark.parametrize(
    ("sequence", "termini"),
    [("H-AG-OH", "capped"), ("AG", "charged"), ("PG", "charged,NH2"), ("H-PG-NH2", "capped")],
)
def test_termini_replace_a_structures_ends(read, written, openmm_energy, sequence, termini):
    record = read(written(sequence), termini=termini)
    molecule = build_molecule(record.peptide)
    assert record.peptide.n_terminus == ("ACE" if termini == "capped" else "charged")
    ideal = openmm_energy(molecule.topology, build_shape(molecule, "ppii"))
    assert openmm_energy(molecule.topology, record.models[0]) < ideal + 5


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "empty"),
        (lambda text: b"\x89PNG\x00\x01\x02\x03\x04", "not a text file"),
        (lambda text: gzip.compress(text.encode())[:200], "cut off"),
        (lambda text: text[: text.index("OG  SER") + 25], "cut off"),
        (lambda text: text[: text.index("OG  SER") - 13], "cut off"),
        (lambda text: text[: text.index("HB2 SER") - 13], "cut off"),
        (lambda text: without(text, "^ATOM|^HETATM"), "no atoms"),
        (lambda text: without(text, "GLY"), "chain break between ALA 1 and SER 3"),
        (lambda text: without(text, "CA  GLY"), "GLY 2 has no atom CA"),
        (lambda text: text.replace("GLY", "SAR"), "unknown residue SAR 2 at position 2"),
        (lambda text: text.replace(" OG ", " P  "), "SER 3 has an unknown atom 'P'"),
        (lambda text: re.sub("ACE|ALA|GLY|SER|NME", " DA", text), "nucleic acid"),
    ],
)
def test_bad_structures_name_the_cause(read, written, damage, message):
    with pytest.raises(InputError, match=message):
        read(damage(written("AGS")))


@pytest.mark.parametrize("suffix", [".pdb", ".cif"])
def test_a_cut_in_a_later_model_is_noticed(read, written, suffix):
    text = written("AGS", suffix, models=2)
    for end in (text.rindex("\nATOM"), text.rindex("\nATOM") + 20):
        with pytest.raises(InputError, match="cut off"):
            read(text[:end], f"cut{suffix}")


@pytest.mark.parametrize("options", [{"reduced": True}, {"cyclic": True}])
def test_models_follow_a_change_of_rings(read, written, options):
    before = read(written("H-CAC-OH (disulfide 1-3)"))
    after = before.with_peptide(with_rings(before.peptide, **options))
    old, new = build_molecule(before.peptide), build_molecule(after.peptide)
    assert after.models.shape == (1, *new.coordinates.shape) != before.models.shape
    assert np.isfinite(after.models).all()
    assert np.array_equal(after.models[:, new.atom(3, "SG")], before.models[:, old.atom(3, "SG")])


def test_a_whole_file_needs_no_end_record(read, written):
    for sequence in ("Ace-Ser-NMe", "H-Ser-NH2", "H-Ser-Gly-OH"):
        assert str(read(atoms_only(written(sequence))).peptide) == sequence


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.pdb: cannot read"):
        read_input(tmp_path / "nothing.pdb")


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([".pdb", ".cif"]),
    st.integers(0, 4000),
    st.integers(0, 400),
    st.text(max_size=3),
)
def test_damage_gives_a_whole_structure_or_one_line(read, written, suffix, start, length, filler):
    text = written("Ace-Ser-Pro-OH", suffix)
    try:
        record = read(text[:start] + filler + text[start + length :], f"damaged{suffix}")
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert record.models.shape[1] == len(build_molecule(record.peptide).elements)
        assert np.isfinite(record.models).all()
