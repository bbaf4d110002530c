from random import Random

import mdtraj
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformer.energy.model import build_model
from conformer.energy.settings import EnergySettings
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence, with_rings
from conformer.peptide.restraints import resolve_restraints
from conformer.peptide.writing import to_mdtraj
from conformer.search.conditions import Conditions
from conformer.search.fragments import placements
from conformer.search.moves import Child, Moves
from conformer.search.problem import TorsionProblem
from conformer.search.space import TorsionSpace


def problem_for(sequence, cyclic=False, distance=(), squared=False):
    molecule = build_molecule(with_rings(parse_sequence(sequence), cyclic=cyclic))
    model, restraints = (
        build_model(molecule, EnergySettings()),
        resolve_restraints(molecule, (), distance),
    )
    space = TorsionSpace(molecule, restraints, isomers=True)
    return TorsionProblem(model, space, Conditions(model, restraints), squared)


@pytest.mark.parametrize("squared", [False, True])
def test_every_derivative_matches_finite_differences(squared):
    problem = problem_for("AKGPS", True, ["1:CA,3:CA=6", "2:NZ,5:OG=3..5"], squared)
    angles = Moves(problem.space, True).start(Random(3))
    values = problem.values(angles, None)
    derivatives = problem.derivatives(angles, None, np.arange(len(values.g)))
    steps = 1e-6 * np.eye(len(angles))
    ahead, behind = ([problem.values(angles + sign * s, None) for s in steps] for sign in (1, -1))
    assert len(values.h) == (1 if squared else 7)
    for part in range(3):
        expected = (
            np.array([a[part] - b[part] for a, b in zip(ahead, behind, strict=True)]).T / 2e-6
        )
        assert derivatives[part] == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


SPACE = problem_for("AFPT").space


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.floats(-3.1, 3.1), min_size=SPACE.box.size, max_size=SPACE.box.size))
def test_mdtraj_measures_the_angles_that_were_set(angles):
    structure = SPACE.structure(np.array(angles), None).T
    frames = to_mdtraj(SPACE.molecule, np.array([structure, SPACE.molecule.coordinates]))
    measured = mdtraj.compute_dihedrals(frames, [torsion.atoms for torsion in SPACE.torsions])[0]
    lengths = mdtraj.compute_distances(frames, SPACE.molecule.bonds)
    assert measured == pytest.approx(angles, abs=1e-4)
    assert lengths[0] == pytest.approx(lengths[1], abs=1e-5)


def test_a_mirror_image_and_a_cis_bond_are_wrong_isomers():
    problem = problem_for("AGPT")
    molecule, wrong = problem.model.molecule, problem.conditions.wrong_isomers

    def with_cis(residue):
        omega = [
            0 if (t.name, t.residue) == ("omega", residue) else np.nan for t in molecule.torsions
        ]
        return molecule.tree.set(molecule.coordinates, omega)

    assert wrong(molecule.coordinates) == 0
    assert wrong(-molecule.coordinates) == 4
    assert (wrong(with_cis(2)), wrong(with_cis(3))) == (1, 0)


def test_a_fragments_placement_spans_what_the_built_chain_does():
    molecule = build_molecule(parse_sequence("AAAAA"))
    angles = np.random.default_rng(0).uniform(-180, 180, (3, 2))
    wanted = {
        (2 + k, name): angles[k, j] for k in range(3) for j, name in enumerate(("phi", "psi"))
    }
    targets = [wanted.get((t.residue, t.name), np.nan) for t in molecule.torsions]
    x = molecule.tree.set(molecule.coordinates, targets)
    span = np.linalg.norm(x[molecule.atom(5, "N")] - x[molecule.atom(2, "N")])
    assert np.linalg.norm(placements(np.radians(angles))[3::4]) == pytest.approx(span, abs=0.25)


@pytest.mark.parametrize("move", ["replace_fragment", "flip_peptide"])
def test_local_moves_disturb_a_ring_less_than_redrawing(move):
    problem = problem_for("A" * 10, cyclic=True)
    moves, random = Moves(problem.space, True), Random(0)

    def median_shift(name):
        shifts = []
        for _ in range(150):
            start = moves.start(random)
            child = Child(start.tolist(), None, start, random)
            getattr(moves, name)(child)
            before, after = (
                problem.space.structure(np.array(a), None) for a in (start, child.angles)
            )
            shifts.append(np.linalg.norm((after - before)[:, -1]))
        return np.median(shifts)

    assert median_shift(move) < 0.7 * median_shift("redraw_segment")


def test_the_pucker_move_flips_the_ring_and_keeps_its_bonds():
    space = problem_for("P").space
    child = Child([], None, np.zeros(0), Random(0))
    Moves(space, True).pucker(child)
    both = np.array([space.built, child.geometry]).reshape(2, 3, -1).transpose(0, 2, 1)
    frames = to_mdtraj(space.molecule, both)
    before, after = mdtraj.compute_chi2(frames)[1].ravel()
    lengths = mdtraj.compute_distances(frames, space.molecule.bonds)
    assert after == pytest.approx(-before, abs=0.25)
    assert abs(before) > 0.4
    assert lengths[1] == pytest.approx(lengths[0], abs=1e-5)
