"""The kernels and the minimiser beside OpenMM, on one thread of an idle machine.

python benchmarks/kernels.py
"""

import math
import statistics
import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import openmm
from cases import Case, print_table, save
from openmm import unit

from conformer.energy.evaluation import ROUGH, blank_evaluation, evaluate
from conformer.energy.kinematics import blank_frames, torsion_gradient, turn
from conformer.energy.minimiser import Goal
from conformer.energy.settings import EnergySettings
from conformer.energy.solvation import OFFSET, WATER_DIELECTRIC
from conformer.energy.system import create_system
from conformer.peptide.shapes import build_shape

PLATFORMS = {"Reference": {}, "CPU": {"Threads": "1"}}
GRADIENT_GOAL = 0.01  # The root mean square, in kcal/mol/angstrom.
TO_OPENMM_FORCE = 41.84
LOOP = 20


def context_for(case: Case, platform: str) -> openmm.Context:
    """OpenMM at its fastest, checked to give our energy."""
    system, x = create_system(case.model.molecule, case.energy), case.model.molecule.coordinates
    if case.energy.solvent == "obc2":
        use_built_in_obc(system)
    named = openmm.Platform.getPlatformByName(platform)
    context = openmm.Context(system, openmm.VerletIntegrator(1), named, PLATFORMS[platform])
    context.setPositions(x * unit.angstrom)
    energy = context.getState(energy=True).getPotentialEnergy()
    ours = case.model.energy_and_gradient(x)[0]
    if not math.isclose(energy / unit.kilocalorie_per_mole, ours, rel_tol=1e-5, abs_tol=0.01):
        raise SystemExit(f"OpenMM's {platform} platform gives {energy}, and we give {ours}")
    return context


def use_built_in_obc(system: openmm.System) -> None:
    """Replace the CustomGBForce of implicit/obc2.xml by GBSAOBCForce, which is much faster."""
    kinds = [type(force) for force in system.getForces()]
    custom, built_in = system.getForce(kinds.index(openmm.CustomGBForce)), openmm.GBSAOBCForce()
    for atom in range(custom.getNumParticles()):
        charge, radius, screened = custom.getParticleParameters(atom)
        built_in.addParticle(charge, radius + OFFSET / 10, screened / radius)
    built_in.setSolventDielectric(WATER_DIELECTRIC)
    system.removeForce(kinds.index(openmm.CustomGBForce))
    system.addForce(built_in)


def microseconds(calls: dict[str, Callable[[], object]], repeats: int = 60) -> dict[str, float]:
    """The best of several rounds of about 20 ms each. The calls take turns."""
    counts = {name: 1 + int(0.06 / timeit.timeit(call, number=3)) for name, call in calls.items()}
    rounds = [
        {
            name: timeit.timeit(call, number=counts[name]) / counts[name]
            for name, call in calls.items()
        }
        for _ in range(repeats)
    ]
    return {name: 1e6 * min(times[name] for times in rounds) for name in calls}


@numba.njit
def in_torsion_space(field, evaluation, tree, frames, turns, torques):
    """`LOOP` evaluations as the minimiser makes them: turn the tree, evaluate, sum the torques."""
    for _ in range(LOOP):
        turn(tree, evaluation.x, turns, 1.0, frames)
        evaluate(field, evaluation, np.intp(ROUGH))
        torsion_gradient(tree, evaluation.x, evaluation.gradient, frames, torques)


def evaluation_times(residues: int, solvent: str) -> dict[str, Any]:
    """Both sides take an array of coordinates from Python, and give back the energy and an array.

    "search" is from inside compiled code, where a search makes its evaluations.
    """
    case = Case("A" * residues, 0, "charged", EnergySettings(solvent=solvent))
    field, tree = case.model.field, case.search(0).space.tree
    helix = build_shape(case.model.molecule, "alpha")
    evaluation, frames = blank_evaluation(field), blank_frames(tree)
    evaluation.x[:, : len(helix)] = helix.T
    turns, torques = np.full(len(tree.parent), 1e-9), np.empty(len(tree.parent))

    def double() -> tuple[float, np.ndarray]:
        return case.model.energy_and_gradient(helix)

    def mixed() -> tuple[float, np.ndarray]:
        return case.model.calculator(helix.T, ROUGH)

    def torsional() -> None:
        in_torsion_space(field, evaluation, tree, frames, turns, torques)

    def on_openmm(context: openmm.Context) -> tuple[Any, Any]:
        context.setPositions(helix / 10)
        state = context.getState(energy=True, forces=True)
        return state.getPotentialEnergy(), state.getForces(asNumpy=True)

    torsional()
    calls: dict[str, Callable[[], object]] = {"double": double, "mixed": mixed, "search": torsional}
    times = microseconds(calls | {p: partial(on_openmm, context_for(case, p)) for p in PLATFORMS})
    times["search"] /= LOOP
    return {"atoms": len(helix), "solvent": solvent, "microseconds": times}


def relaxation_times(name: str, case: Case) -> dict[str, Any]:
    """Relax the five lowest rigid minima of a short search until the gradient is below the goal."""
    search = case.search(1, relax=False, max_evals=5000, top=10)
    while not search.finished:
        search.step()
    minimiser, contexts = search.worker.minimiser, {p: context_for(case, p) for p in PLATFORMS}

    def ours(x: np.ndarray) -> np.ndarray:
        goal = Goal(True, 1e-5, 2000)
        return minimiser.minimise(minimiser.evaluate(x.T.copy(), goal.mode), goal).x.T

    def theirs(x: np.ndarray, context: openmm.Context) -> np.ndarray:
        context.setPositions(x * unit.angstrom)
        openmm.LocalEnergyMinimizer.minimize(context, GRADIENT_GOAL * TO_OPENMM_FORCE)
        return context.getState(positions=True).getPositions(True).value_in_unit(unit.angstrom)

    relaxers = {"conformer": ours} | {p: lambda x, c=c: theirs(x, c) for p, c in contexts.items()}
    starts, results = search.outcome().minima[:5], {}
    for who, relax in relaxers.items():
        seconds, gradients = [], []
        for minimum in starts:
            began = time.perf_counter()
            relaxed = relax(minimum.coordinates)
            seconds.append(time.perf_counter() - began)
            gradients.append(np.sqrt(np.mean(case.model.energy_and_gradient(relaxed)[1] ** 2)))
        results[who] = {"ms": 1e3 * statistics.median(seconds), "largest_rms": max(gradients)}
    if results["conformer"]["largest_rms"] > GRADIENT_GOAL:
        raise SystemExit(f"{name}: our minimiser stopped short of the gradient, so this is unfair")
    return {"peptide": name, "atoms": len(case.model.molecule.elements)} | results


def main() -> None:
    evaluations = [evaluation_times(n, s) for s in ("vacuum", "obc2") for n in (10, 40)]
    rows = []
    for result in evaluations:
        times = result["microseconds"]
        faster = min(times[platform] for platform in PLATFORMS)
        cells = (
            f"{time:,.0f}" + ("" if who in PLATFORMS else f" ({faster / time:.1f}x)")
            for who, time in times.items()
        )
        rows.append([f"{result['atoms']}, {result['solvent']}", *cells])
    print_table(["atoms, solvent", *times], rows)

    relaxations = [
        relaxation_times("Ala10", Case("A" * 10, 0)),
        relaxation_times("Met-enkephalin", Case("YGGFM", 0, "charged")),
        relaxation_times("Ala10, OBC2", Case("A" * 10, 0, energy=EnergySettings(solvent="obc2"))),
    ]
    rows = []
    for result in relaxations:
        ours, *theirs = (result[who]["ms"] for who in ("conformer", *PLATFORMS))
        rows.append(
            [
                result["peptide"],
                *(f"{t:,.1f}" for t in (ours, *theirs)),
                f"{min(theirs) / ours:.0f}",
            ]
        )
    print_table(["peptide", "conformer", *PLATFORMS, "times faster"], rows)
    save("kernels", {"evaluation": evaluations, "relaxation": relaxations})


if __name__ == "__main__":
    main()
