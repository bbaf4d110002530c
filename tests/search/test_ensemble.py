import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from conformer.peptide.geometry import signed_volumes
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence
from conformer.search.ensemble import boltzmann_weights, select_ensemble, superpose
from conformer.search.outcome import Minimum
from conformer.search.settings import Settings

MOLECULE = build_molecule(parse_sequence("AFDV", "charged"))


def turned(turns, molecule=MOLECULE):
    """The extended chain, with torsions such as "2:chi2" turned by so many degrees."""
    labels = [f"{torsion.residue}:{torsion.name}" for torsion in molecule.torsions]
    angles = molecule.tree.measure(molecule.coordinates)
    for label, turn in turns.items():
        angles[labels.index(label)] += turn
    return molecule.tree.set(molecule.coordinates, angles)


def moved(coordinates, seed=0):
    return Rotation.random(rng=seed).apply(coordinates) + np.array([5.0, -9.0, 2.0])


def minimum(coordinates, energy=0.0, times_found=1):
    return Minimum(coordinates, energy, {"all": energy}, True, times_found, (), ())


def select(minima, molecule=MOLECULE, **options):
    return select_ensemble(molecule, Settings(**options), minima)


@pytest.mark.parametrize(
    ("turns", "same"),
    [
        ({}, True),
        ({"1:chi1": 120}, True),
        ({"2:chi2": 180}, True),
        ({"3:chi2": 180, "4:psi": 180, "2:chi2": 180}, True),
        ({"2:psi": 2}, True),
        ({"2:chi2": 90}, False),
        ({"4:chi1": 120}, False),
        ({"2:psi": 60}, False),
    ],
)
def test_methyl_turns_and_symmetric_flips_are_one_conformer(turns, same):
    pair = [minimum(moved(turned(turns)), 0.001, 2), minimum(turned({}), 0.0, 3)]
    assert [m.times_found for m in select(pair)] == ([5] if same else [3, 2])


def test_one_shape_at_two_energies_is_two_conformers():
    assert len(select([minimum(turned({}), 0.0), minimum(turned({}), 0.5)])) == 2


def test_a_mirror_image_is_another_conformer_and_stays_one():
    shape = turned({"2:phi": 100, "3:psi": -70})
    first, second = select([minimum(shape), minimum(-shape)])
    assert np.all(signed_volumes(first.coordinates, MOLECULE.stereocentres) > 0)
    assert np.all(signed_volumes(second.coordinates, MOLECULE.stereocentres) < 0)


def test_one_side_chain_tells_long_chains_apart():
    molecule = build_molecule(parse_sequence("A" * 20 + "S" + "A" * 20))
    pair = [minimum(turned(turns, molecule)) for turns in ({}, {"21:chi1": 120})]
    assert len(select(pair, molecule)) == 2


@pytest.mark.parametrize(("shift", "count"), [(2, 1), (4, 1), (1, 2)])
def test_a_ring_may_be_numbered_from_any_repeat(shift, count):
    ring = build_molecule(parse_sequence("cyclo-(Gly-Ala-Gly-Ala-Gly-Ala)"))
    shape = turned({"2:phi": 100, "3:psi": -70}, ring)
    renumbered = shape.copy()
    for atom, (number, name) in enumerate(zip(ring.atom_residues, ring.atom_names, strict=True)):
        if shift % 2 == 0 or name in ("N", "CA", "C", "O"):
            renumbered[atom] = shape[ring.atom((number - 1 + shift) % 6 + 1, name)]
    assert len(select([minimum(shape), minimum(moved(renumbered))], ring)) == count


@pytest.mark.parametrize(
    ("options", "energies"),
    [
        ({}, [0, 3, 6]),
        ({"window": 0}, [0]),
        ({"top": 2}, [0, 3]),
        ({"top": 4, "window": 1}, [0, 3, 6, 9]),
        ({"top": 50}, [0, 3, 6, 9, 12]),
    ],
)
def test_top_overrides_the_window(options, energies):
    ladder = [minimum(turned({"2:psi": 20 * energy}), energy) for energy in (9, 0, 12, 3, 6)]
    assert [m.energy for m in select(ladder, **options)] == energies


def test_the_last_conformer_still_gathers_its_duplicates():
    minima = [minimum(turned({}), 0), minimum(turned({"2:psi": 90}), 0.001)]
    minima.append(minimum(moved(turned({})), 0.002))
    assert [m.times_found for m in select(minima, top=1)] == [2]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=12))
def test_every_find_is_counted_once_and_no_structure_is_distorted(picks):
    shapes = [turned({"2:psi": 60 * k}) for k in range(6)]
    minima = [minimum(moved(shapes[k], seed), 0.001 * k) for seed, k in enumerate(picks)]
    for k, kept in zip(sorted(set(picks)), select(minima), strict=True):
        assert kept.times_found == picks.count(k)
        np.testing.assert_allclose(pdist(kept.coordinates), pdist(shapes[k]), atol=1e-10)


def test_superposition_agrees_with_scipy():
    reference, other = turned({}), moved(turned({"2:psi": 70}))
    atoms = np.arange(0, len(reference), 2)
    centred = [xyz[atoms] - xyz[atoms].mean(axis=0) for xyz in (reference, other)]
    fitted = superpose(other[None], reference, atoms)[0]
    distance = np.linalg.norm((fitted - reference)[atoms])
    assert distance == pytest.approx(Rotation.align_vectors(*centred)[1])


def test_a_factor_of_ten_costs_1_364_kcal_at_room_temperature():
    weights = boltzmann_weights(np.array([-900.0, -900.0 + 1.3642, 5000.0]), 298.15)
    assert weights == pytest.approx([10 / 11, 1 / 11, 0], abs=1e-4)
