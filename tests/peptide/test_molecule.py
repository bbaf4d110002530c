import pickle

import mdtraj
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformer.peptide.geometry import dihedrals, signed_volumes, wrap
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence
from conformer.peptide.ramachandran import basins
from conformer.peptide.writing import to_mdtraj

ALL_20 = build_molecule(parse_sequence("ACDEFGHIKLMNPQRSTVWY"))


def lengths(coordinates, pairs):
    return np.linalg.norm(coordinates[pairs[:, 0]] - coordinates[pairs[:, 1]], axis=-1)


def test_a_right_angle_by_hand():
    points = np.array([[1.0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 1, 1]])
    assert dihedrals(points, [0, 1, 2, 3]) == pytest.approx([90])


@pytest.mark.parametrize(("termini", "atoms"), [("charged", 103), ("capped", 112)])
def test_decaalanine_has_thirty_variables(termini, atoms):
    molecule = build_molecule(parse_sequence("A10", termini))
    assert len(molecule.elements) == atoms
    assert sum(torsion.variable for torsion in molecule.torsions) == 30


def test_bonds_have_the_force_fields_lengths(molecule, force_field):
    system = force_field("amber14/protein.ff14SB.xml").createSystem(molecule.topology)
    force = next(f for f in system.getForces() if f.getName() == "HarmonicBondForce")
    assert force.getNumBonds() == len(molecule.bonds)
    for k in range(force.getNumBonds()):
        first, second, length, _ = force.getBondParameters(k)
        if [first, second] not in molecule.closures.tolist():
            built = np.linalg.norm(molecule.coordinates[first] - molecule.coordinates[second])
            assert built == pytest.approx(10 * length._value, abs=0.04)


def test_turning_sets_every_torsion_and_nothing_else(molecule):
    tree = molecule.tree
    degrees = np.random.default_rng(1).uniform(-180, 180, len(molecule.torsions))
    turned = tree.set(molecule.coordinates, degrees)
    assert wrap(tree.measure(turned) - degrees) == pytest.approx(0, abs=1e-8)
    bonds = molecule.bonds[: len(molecule.bonds) - len(molecule.closures)]
    assert lengths(turned, bonds) == pytest.approx(lengths(molecule.coordinates, bonds))
    assert (signed_volumes(turned, molecule.stereocentres) > 1).all()
    assert (tree.parent <= np.arange(len(degrees))).all()
    assert (tree.frame[tree.atoms[:, 2]] == np.arange(len(degrees)) + 1).all()
    assert tree.set(turned, degrees * np.nan) == pytest.approx(turned)


@settings(derandomize=True, deadline=None, max_examples=5)
@given(st.integers(0, 10**6))
def test_mdtraj_measures_what_was_set(seed):
    degrees = np.random.default_rng(seed).uniform(-180, 180, len(ALL_20.torsions))
    trajectory = to_mdtraj(ALL_20, ALL_20.tree.set(ALL_20.coordinates, degrees))
    ours = {t.atoms: (t.name, value) for t, value in zip(ALL_20.torsions, degrees, strict=True)}
    for name in ("phi", "psi", "omega", "chi1", "chi2", "chi3", "chi4", "chi5"):
        atoms, radians = getattr(mdtraj, f"compute_{name}")(trajectory)
        for quadruple, value in zip(atoms, np.degrees(radians[0]), strict=True):
            if not set(quadruple[1:3]) <= set(ALL_20.proline_rings[0]):
                assert ours[tuple(quadruple)][0] == name
                assert wrap(ours[tuple(quadruple)][1] - value) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("prefix", "sign"), [("", 1), ("d", -1)])
def test_chirality_follows_the_cip_rules(prefix, sign):
    """L-Ile is 2S,3S and L-Thr 2S,3R. Substituents by falling priority turn clockwise in R."""
    molecule = build_molecule(parse_sequence(f"[{prefix}I][{prefix}T]"))
    for residue, names, rectus in [
        (1, "CA N C CB", False),
        (1, "CB CA CG1 CG2", False),
        (2, "CA N C CB", False),
        (2, "CB OG1 CA CG2", True),
    ]:
        centre = [molecule.atom(residue, name) for name in names.split()]
        assert (sign * signed_volumes(molecule.coordinates, centre)[0] < 0) == rectus
    assert len(molecule.stereocentres) == 4


def test_a_d_peptide_is_the_mirror_image():
    mirrored = build_molecule(parse_sequence("".join(f"[d{c}]" for c in "ACDEFHIKLMNPQRSTVWY")))
    plain = build_molecule(parse_sequence("ACDEFHIKLMNPQRSTVWY"))
    heavy = np.array(plain.elements) != "H"
    assert mirrored.coordinates[heavy] == pytest.approx(plain.coordinates[heavy] * [1, 1, -1])
    for left, right in zip(plain.torsions, mirrored.torsions, strict=True):
        assert right.rotamers == tuple(-value for value in left.rotamers)
    assert basins(mirrored.peptide, 1) == pytest.approx(basins(plain.peptide, 1) * [-1, -1, 1])
    assert basins(plain.peptide, 12)[:, 2].sum() == pytest.approx(1)


def test_a_symmetric_turn_only_exchanges_like_atoms():
    molecule = build_molecule(parse_sequence("H-ADEFKLV-OH"))
    start = molecule.coordinates
    for k, torsion in enumerate(molecule.torsions):
        if torsion.symmetry > 1 and torsion.name != "phi":
            degrees = molecule.tree.measure(start)
            degrees[k] += 360 / torsion.symmetry
            turned = molecule.tree.set(start, degrees)
            assert np.linalg.norm(turned[:, None] - start, axis=-1).min(axis=1).max() < 0.1


def test_rings_and_flippable_groups():
    molecule = build_molecule(parse_sequence("cyclo-(Pro-Cys-Phe-Cys-Asp) (disulfide 2-4)"))
    atom = molecule.atom
    closures = [[atom(2, "SG"), atom(4, "SG")], [atom(5, "C"), atom(1, "N")]]
    assert molecule.closures.tolist() == closures
    assert molecule.may_be_cis.tolist() == [False, False, False, False, True]
    assert molecule.peptide_bonds[-1].tolist() == [atom(5, "CA"), *closures[1], atom(1, "CA")]
    names = [[molecule.atom_names[i] for i in group.ravel()] for group in molecule.symmetric_swaps]
    assert names == [["CD1", "CD2", "CE1", "CE2"], ["OD1", "OD2"]]


def test_the_longest_molecule_pickles_after_its_topology_was_used():
    molecule = build_molecule(parse_sequence("W200"))
    count = molecule.topology.getNumBonds()
    assert pickle.loads(pickle.dumps(molecule)).topology.getNumBonds() == count


def test_rigid_geometry_keeps_the_dipeptides_minima_in_order(openmm_energy):
    molecule = build_molecule(parse_sequence("A"))

    def energy(phi, psi):
        degrees = [{"phi": phi, "psi": psi}.get(t.name, np.nan) for t in molecule.torsions]
        coordinates = molecule.tree.set(molecule.coordinates, degrees)
        return openmm_energy(molecule.topology, coordinates, ("amber99sb.xml",))

    c7eq, c5, c7ax = energy(-77, 58), energy(-147, 158), energy(69, -60)  # The rigid minima.
    assert c7eq < c5 < c7ax < c7eq + 7
