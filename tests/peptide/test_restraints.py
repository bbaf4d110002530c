import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformer.errors import InputError
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence
from conformer.peptide.restraint_table import read_restraint_table
from conformer.peptide.restraints import resolve_restraints

CHAIN = build_molecule(parse_sequence("AAAAP[dP]AAGA"))
EXPECTED = (("2-3:phi=-60.5",), ("1:CA,10:CA=12.5", "2:O,7:N=2.8..3.2"))
CLEAN = """residue1,atom1,residue2,atom2,distance,lower,upper,torsion,degrees
1,CA,10,CA,12.5,,,,
2,O,7,N,,2.8,3.2,,
2-3,,,,,,,phi,-60.5
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
TABLES = {
    "clean.csv": CLEAN.encode(),
    "german.csv": ("Abst\u00e4nde, 2024;;\r\n;;\r\n" + GERMAN).encode("utf-8-sig"),
    "year.csv": ("2024 restraints\n" + GERMAN).encode("cp1252"),
    "tabs.txt": CLEAN.replace(",", "\t").encode("utf-16"),
    "quoted.csv": ('"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"').encode(),
    "bare.csv": b"1,CA,10,CA,12.5\n# note\n2:O,7:N,2.8,3.2\n2-3,phi,-60.5\n",
    "two.csv": b"Atom 1,Atom 2,Min (A),Max (A),Target,Note\n1:CA,10:CA,,,12.5,x\n2:O,7:N,2.8,3.2\n"
    b"\nresidue,torsion,degrees\n2-3,phi,-60.5\n",
    "texts.toml": b'fix = ["2-3:phi=-60.5"]\ndistance = ["1:CA,10:CA=12.5", "2:O,7:N=2.8..3.2"]',
    "tables.toml": b"""fix = [{ residue = "2-3", torsion = "phi", degrees = -60.5 }]
    [[distance]]
    atom1 = "1:CA"
    atom2 = "10:CA"
    value = 12.5
    [[distance]]
    atom1 = "2:O"
    atom2 = "7:N"
    lower = 2.8
    upper = 3.2""",
}


def test_fixed_torsions():
    fixed = resolve_restraints(CHAIN, ["4-5:phi=-60", " 6 : PHI = 70", "4:phi=300"]).torsions
    assert [(t.label, t.degrees) for t in fixed] == [("4:phi", -60), ("5:phi", -60), ("6:phi", 70)]
    assert CHAIN.torsions[fixed[0].index].atoms == fixed[0].atoms
    names = [(4, "C"), (5, "N"), (5, "CA"), (5, "C")]
    assert (fixed[1].index, fixed[1].atoms) == (None, tuple(CHAIN.atom(*key) for key in names))


def test_torsions_across_a_closure_use_the_real_atoms():
    ring = build_molecule(parse_sequence("cyclo-(CGGC) (disulfide 1-4)"))
    fixed = resolve_restraints(ring, ["1:phi=1", "4:psi=2", "1:omega=3", "4:chi3=4"]).torsions
    names = [
        " ".join(f"{ring.atom_residues[i]}{ring.atom_names[i]}" for i in t.atoms) for t in fixed
    ]
    assert names == ["4C 1N 1CA 1C", "4N 4CA 4C 1N", "4CA 4C 1N 1CA", "4CB 4SG 1SG 1CB"]
    assert {torsion.index for torsion in fixed} == {None}


def test_distances():
    texts = ["1:CA,10:CA=12", "1:ca, 3:HN = 4..6", "ACE:CH3,NME:N=..5"]
    exact, ranged, capped = resolve_restraints(CHAIN, distance=texts).distances
    assert exact.atoms == (CHAIN.atom(1, "CA"), CHAIN.atom(10, "CA"))
    assert (exact.label, exact.lower, exact.upper) == ("1:CA,10:CA", 12, 12)
    assert (ranged.atoms[1], ranged.lower, ranged.upper) == (CHAIN.atom(3, "H"), 4, 6)
    assert (capped.lower, capped.upper) == (0, 5)


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        (["11:phi=0"], "no residue 11"),
        (["0:phi=0"], "no residue 0"),
        (["9:chi1=0"], "Gly 9 has no torsion 'chi1'"),
        (["5:phi=60"], "ring of Pro 5 forbids"),
        (["6:phi=-60"], "ring of D-Pro 6 forbids"),
        (["3-2:psi=0"], "backwards"),
        (["2:psi=nan"], "cannot read"),
        (["2:psi=999"], "full turn"),
        (["1-3:psi=0", "2:psi=1"], "2:psi is already fixed at 0"),
    ],
)
def test_bad_torsions(fix, message):
    with pytest.raises(InputError, match=message):
        resolve_restraints(CHAIN, fix)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1:CA,11:CA=5", "no residue 11"),
        ("1:CA,9:CB=5", "Gly 9 has no atom 'CB'"),
        ("1:CA,10:CA=36", "longer than the chain"),
        ("1:CA,1:CA=1", "same atom"),
        ("1:CA,1:N=0.9", "cannot come within"),
        ("1:CA,5:CA=0", "cannot come within"),
        ("1:CA,5:CA=-3", "positive"),
        ("1:CA,5:CA=6..4", "backwards"),
        ("1:CA,5:CA=..", "cannot read"),
        ("1:CA=4", "cannot read"),
    ],
)
def test_bad_distances(text, message):
    with pytest.raises(InputError, match=message):
        resolve_restraints(CHAIN, distance=[text])


def test_a_ring_shortens_the_reach():
    with pytest.raises(InputError, match="longer than the chain"):
        resolve_restraints(build_molecule(parse_sequence("cyclo-(A)10")), (), ["1:CA,10:CA=6"])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 10**6))
def test_a_distance_that_some_conformation_has_is_never_refused(seed):
    rng = np.random.default_rng(seed)
    degrees = CHAIN.tree.measure(CHAIN.coordinates) + rng.normal(0, 20, len(CHAIN.torsions))
    coordinates = CHAIN.tree.set(CHAIN.coordinates, degrees)
    first, second = rng.choice(np.arange(1, 11), 2, replace=False)
    atoms = (CHAIN.atom(first, "O"), CHAIN.atom(second, "N"))
    length = np.linalg.norm(coordinates[atoms[0]] - coordinates[atoms[1]])
    restraints = resolve_restraints(CHAIN, (), [f"{first}:O,{second}:N={length:.3f}"])
    assert restraints.distances[0].atoms == atoms


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name):
    (tmp_path / name).write_bytes(TABLES[name])
    assert read_restraint_table(tmp_path / name) == EXPECTED


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "just a title\n", "no restraints"),
        ("a.csv", CLEAN.replace("12.5", "far"), "line 2: 'far' is not a number"),
        ("a.csv", CLEAN.replace("12.5", ""), "line 2 is not a whole restraint"),
        ("a.csv", CLEAN.replace("lower", "lowr"), "unknown column 'lowr'"),
        ("a.csv", CLEAN.replace("distance", "distance (nm)"), "another unit"),
        ("a.csv", "atom1,atom2,distance\n1:CA,9:CA,12,5\n", "more cells than columns"),
        ("a.csv", "1,CA\n1,CA,9,CA,12\n", "line 1 is not a whole restraint"),
        ("a.toml", "fixes = []", "unknown key 'fixes'"),
        ("a.toml", "fix = [", "not valid TOML"),
    ],
)
def test_bad_tables(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_restraint_table(tmp_path / name)
