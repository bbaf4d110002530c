import mdtraj
import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from conformer.energy.evaluation import ROUGH, WALLED
from conformer.energy.field import OVERLAP, WALL
from conformer.errors import InputError
from conformer.peptide.shapes import build_shape
from conformer.peptide.writing import to_mdtraj

BONDI = {"H": 1.2, "C": 1.7, "N": 1.55, "O": 1.52, "S": 1.8}


def walled(model, coordinates, mode=WALLED):
    energy, gradient = model.calculator(coordinates.T, mode)
    return energy, gradient.T, model.calculator.sums.copy()


def test_the_papers_molecule_has_the_papers_constraints(make_model):
    assert make_model("A" * 10, "charged").sterics.count == 4968


def test_clashes_are_those_of_equation_22(make_model, tangle):
    model = make_model("SMPFK", "charged")
    molecule, count = model.molecule, len(model.molecule.elements)
    graph = coo_array((np.ones(len(molecule.bonds)), molecule.bonds.T), shape=(count, count))
    bonds_apart = shortest_path(graph.toarray(), directed=False)
    pairs = np.argwhere(np.triu(bonds_apart >= 3))
    elements = np.array(molecule.elements)
    polar = (elements == "H") & ((bonds_apart == 1) @ np.isin(elements, ["N", "O", "S"]))
    radii = np.array([BONDI[element] for element in elements])
    limits = radii[pairs].sum(axis=1) * np.where(polar[pairs].any(axis=1), 0.5, 0.7)
    seen = 0
    for seed in range(10):
        coordinates = tangle(molecule, seed)
        distances = 10 * mdtraj.compute_distances(to_mdtraj(molecule, coordinates), pairs)[0]
        overlaps = np.sort((limits - distances)[distances < limits])[::-1]
        clashes = model.sterics.clashes(coordinates)
        assert [c.limit - c.distance for c in clashes] == pytest.approx(overlaps, abs=1e-4)
        assert walled(model, coordinates)[2][OVERLAP] == pytest.approx(overlaps.sum(), abs=1e-3)
        seen += len(clashes)
    assert seen > 20


def test_walls_leave_a_feasible_energy_alone(make_model):
    model = make_model("A" * 6)
    helix = build_shape(model.molecule, "alpha")
    energy, _, sums = walled(model, helix)
    assert sums[WALL] == 0
    assert energy == pytest.approx(model.energy_and_gradient(helix)[0], rel=1e-12)


@pytest.mark.parametrize("settings", [{}, {"solvent": "obc2", "salt": 0.15}])
def test_single_precision_agrees_with_double_far_from_the_origin(make_model, tangle, settings):
    model = make_model("SDKWA", "charged", **settings)
    for coordinates in (build_shape(model.molecule, "alpha"), tangle(model.molecule, 1)):
        exact, rough = (walled(model, coordinates + 5000, mode) for mode in (WALLED, ROUGH))
        assert rough[0] == pytest.approx(exact[0], rel=1e-5, abs=3e-4)
        assert rough[0] != exact[0]
        assert rough[1] == pytest.approx(exact[1], abs=1e-4 * abs(exact[1]).max())


def test_a_hydroxyl_hydrogen_cannot_fall_into_an_oxygen(make_model):
    model = make_model("SD")
    hydrogen, oxygen = model.molecule.atom(1, "HG"), model.molecule.atom(2, "OD1")

    def electrostatics_and_wall(distance):
        coordinates = model.molecule.coordinates.copy()
        coordinates[hydrogen] = coordinates[oxygen] + [0, 0, distance]
        sums = walled(model, coordinates)[2]
        return model.terms(coordinates)["electrostatic"], sums[5] + sums[WALL]

    (bare_near, near), (bare_far, far) = map(electrostatics_and_wall, (0.05, 1.3))
    assert bare_near < bare_far - 1000
    assert near > far + 30


@pytest.mark.parametrize("scale", [0.8, 0.95])
def test_the_walls_gradient_matches_finite_differences_at_the_limit(make_model, scale):
    model = make_model("AA", steric_scale=scale)
    coordinates = model.molecule.coordinates.copy()
    first, second = model.molecule.atom(1, "HB1"), model.molecule.atom(2, "HB1")
    for gap in (0.01, -0.3):
        coordinates[first] = coordinates[second] + np.array([0, 0.6, 0.8]) * (2.4 * scale + gap)
        step = np.zeros_like(coordinates)
        step[first, 2] = 1e-6
        ahead, behind = (walled(model, coordinates + sign * step)[0] for sign in (1, -1))
        slope = walled(model, coordinates)[1][first, 2]
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("radii", ["bondi", "rowland-taylor"])
def test_full_radii_are_refused_with_a_pair(make_model, radii):
    make_model("ACDEFGHIKLMNPQRSTVWY", radii=radii).sterics.require_attainable()
    sterics = make_model("AA", radii=radii, steric_scale=1, polar_scale=1).sterics
    with pytest.raises(
        InputError, match=r"(ALA \d|ACE|NME) \w+ and (ALA \d|ACE|NME) \w+ are at most"
    ):
        sterics.require_attainable()
