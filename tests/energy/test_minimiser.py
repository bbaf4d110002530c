import math

import mdtraj
import numpy as np
import pytest
from scipy.optimize import minimize

from conformer.energy.minimiser import Goal, Minimiser, Verdict
from conformer.energy.restraints import restraint_terms
from conformer.peptide.shapes import build_shape
from conformer.peptide.writing import to_mdtraj

TIGHT = Goal(relax=True, tolerance=1e-7, allowance=1000)


def minimiser_for(model, restraints=()):
    turning = np.array([torsion.variable for torsion in model.molecule.torsions])
    return Minimiser(model, restraint_terms(restraints), turning)


def descend(model, coordinates, goal=TIGHT, restraints=()):
    minimiser = minimiser_for(model, restraints)
    return minimiser.minimise(minimiser.evaluate(coordinates.T, goal.mode), goal)


def test_the_helix_relaxes_to_its_known_energy_in_few_steps(make_model, reference):
    model = make_model("A" * 10)
    end = descend(model, build_shape(model.molecule, "alpha"))
    energy, gradient = reference(model.molecule, "amber03.xml")(end.x.T)
    assert end.verdict == Verdict.CONVERGED
    assert end.energy == pytest.approx(energy, abs=1e-6)
    assert energy == pytest.approx(-9.467, abs=0.001)
    assert np.abs(gradient).max() < 0.01
    assert end.evaluations < 80


@pytest.mark.parametrize("solvent", ["vacuum", "obc2", "gbn2"])
def test_a_tangle_ends_in_a_true_minimum(make_model, tangle, solvent):
    model = make_model("SPFK", "charged", solvent=solvent)
    start = max(
        (tangle(model.molecule, seed) for seed in range(5)),
        key=lambda x: len(model.sterics.clashes(x)),
    )
    assert len(model.sterics.clashes(start)) > 3
    end = descend(model, start)

    def flat(x):
        energy, gradient = model.energy_and_gradient(x.reshape(-1, 3))
        return energy, gradient.ravel()

    further = minimize(flat, end.x.T.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 100})
    assert (end.verdict, end.overlap) == (Verdict.CONVERGED, 0)
    assert end.energy == pytest.approx(further.fun, abs=1e-3)


def test_a_rigid_descent_keeps_bonds_and_omega(make_model):
    model = make_model("AGA")
    molecule, start = model.molecule, build_shape(model.molecule, "alpha")
    end = descend(model, start, TIGHT._replace(relax=False))
    both = to_mdtraj(molecule, np.array([start, end.x.T]))
    lengths, omega = mdtraj.compute_distances(both, molecule.bonds), mdtraj.compute_omega(both)[1]
    assert end.energy < model.energy_and_gradient(start)[0] - 1
    assert lengths[1] == pytest.approx(lengths[0], abs=1e-6)
    assert np.cos(omega) == pytest.approx(-1, abs=1e-8)


def test_restraints_are_met_and_add_nothing_to_the_energy(make_model):
    model = make_model("AAAA")
    atom, angle = model.molecule.atom, math.radians(-100)
    ends, phi = (
        (atom(1, "CA"), atom(4, "CA")),
        (atom(1, "C"), atom(2, "N"), atom(2, "CA"), atom(2, "C")),
    )
    restraints = [(ends, 7.0, 8.0), (phi, angle, angle)]
    end = descend(model, model.molecule.coordinates, restraints=restraints)
    trajectory = to_mdtraj(model.molecule, end.x.T)
    assert 10 * mdtraj.compute_distances(trajectory, [ends])[0, 0] == pytest.approx(7.5, abs=0.501)
    assert mdtraj.compute_dihedrals(trajectory, [phi])[0, 0] == pytest.approx(angle, abs=1e-3)
    assert end.energy == pytest.approx(model.energy_and_gradient(end.x.T)[0], abs=1e-8)


def test_a_descent_stops_early_when_known_hopeless_or_out_of_budget(make_model):
    model = make_model("A" * 6)
    helix = build_shape(model.molecule, "alpha")
    full = descend(model, helix)
    known = np.array([[full.energy, *(full.angles + 1)], [full.energy, *full.angles]])
    again = descend(model, helix, TIGHT._replace(known=known))
    hopeless = descend(model, helix, TIGHT._replace(ceiling=full.energy - 20))
    short = descend(model, helix, TIGHT._replace(allowance=3))
    assert (again.verdict, again.match) == (Verdict.KNOWN, 1)
    assert hopeless.verdict == Verdict.HOPELESS
    assert max(again.evaluations, hopeless.evaluations) < full.evaluations
    assert (short.verdict, short.evaluations) == (Verdict.UNFINISHED, 3)


def test_every_call_of_an_external_energy_is_counted(make_model, tangle):
    plain, calls = make_model("AAA"), []

    def potential(coordinates):
        calls.append(coordinates)
        energy, gradient = plain.energy_and_gradient(coordinates)
        return energy, -gradient

    model = make_model("AAA", potential=potential)
    for seed in range(8):
        calls.clear()
        end = descend(model, tangle(model.molecule, seed), TIGHT._replace(allowance=25))
        assert 0 < len(calls) <= end.evaluations + 1 <= 26
