"""From the forces of an OpenMM `System` to the arrays of a `Field`."""

import math
import re
from collections.abc import Sequence

import numpy as np
import openmm
from openmm import _openmm as raw  # Its getters return plain numbers, and are ten times as fast.

from conformer.energy.field import (
    Field,
    Pairwise,
    Solvent,
    Terms,
    columns,
    padded_terms,
    partner_bits,
)
from conformer.energy.nonbonded import MARGIN
from conformer.energy.settings import EnergySettings
from conformer.energy.sterics import Sterics
from conformer.energy.system import ANGSTROM_PER_NM, KJ_PER_KCAL, debye_kappa
from conformer.energy.vectors import as_table, table
from conformer.peptide.geometry import Floats, Indices

# Coulomb's constant in kJ nm / mol: NonbondedForce's, and the older one of the implicit solvents.
_COULOMB, _BORN_COULOMB = 138.93545764438198, 138.935485
_SURFACE_TENSION = 28.3919551 / KJ_PER_KCAL / ANGSTROM_PER_NM**2
_ENERGY_LENGTH = ANGSTROM_PER_NM / KJ_PER_KCAL
_CONTACT_SIGMAS = 1.1  # Further apart, a pair adds no stiffness to speak of.
_VACUUM = Solvent(table(0, 0), (0.0, 0.0, 0.0), 0.0, 0.0)
_SUMMED = (
    openmm.HarmonicBondForce,
    openmm.HarmonicAngleForce,
    openmm.PeriodicTorsionForce,
    openmm.CMMotionRemover,
)


def read_field(
    forces: Sequence[openmm.Force], sterics: Sterics, settings: EnergySettings
) -> tuple[Field, list[str]]:
    """The field of those forces that the kernels know, and the names of the others."""
    unknown = [force for force in forces if type(force) not in _SUMMED]

    def of_kind(kind: type) -> list[openmm.Force]:
        return [force for force in forces if type(force) is kind]

    def take(kind: type) -> openmm.Force | None:
        found = of_kind(kind)
        if len(found) != 1 or not _is_plain(found[0], settings):
            return None
        unknown.remove(found[0])
        return found[0]

    bonds = _rows(of_kind(openmm.HarmonicBondForce), "Bond", 4)
    angles = _rows(of_kind(openmm.HarmonicAngleForce), "Angle", 5)
    bonds[:, 2:] *= ANGSTROM_PER_NM, 0.5 / KJ_PER_KCAL / ANGSTROM_PER_NM**2
    angles[:, 4] *= 0.5 / KJ_PER_KCAL
    nonbonded, born = take(openmm.NonbondedForce), take(openmm.CustomGBForce)
    solvent = _VACUUM if born is None else _solvent(born, settings)
    scaled_pairs, pairwise = _nonbonded(nonbonded, sterics, solvent)
    field = Field(
        padded_terms(columns(bonds[:, :2], 2), bonds[:, [3, 2]].T),
        padded_terms(columns(angles[:, :3], 3), angles[:, [4, 3]].T),
        _torsions(_rows(of_kind(openmm.PeriodicTorsionForce), "Torsion", 7)),
        *_cmaps(take(openmm.CMAPTorsionForce)),
        scaled_pairs,
        pairwise,
        pairwise.in_single_precision(),
    )
    return field, sorted({force.getName() for force in unknown})


def _is_plain(force: openmm.Force, settings: EnergySettings) -> bool:
    """Whether a force uses no feature that its kernel lacks."""
    if isinstance(force, openmm.NonbondedForce):
        offsets = force.getNumParticleParameterOffsets() + force.getNumExceptionParameterOffsets()
        return force.getNonbondedMethod() == force.NoCutoff and not offsets
    if isinstance(force, openmm.CustomGBForce):
        return settings.solvent in ("obc1", "obc2") and _rescaling(force) is not None
    return len({raw.CMAPTorsionForce_getMapParameters(force, k)[0] for k in _maps(force)}) <= 1


def _maps(force: openmm.CMAPTorsionForce) -> range:
    return range(force.getNumMaps())


def _rows(forces: Sequence[openmm.Force], item: str, width: int) -> Floats:
    """The atoms and parameters of every bond, angle or other `item`, in OpenMM's units."""
    rows = []
    for force in forces:
        getter = getattr(raw, f"{type(force).__name__}_get{item}Parameters")
        rows += [getter(force, k) for k in range(getattr(force, f"getNum{item}s")())]
    return np.array(rows, dtype=np.float64).reshape(-1, width)


def _torsions(rows: Floats) -> Terms:
    """Merge the terms k (1 + cos(n phi - phase)) on the same atoms into one series."""
    rows = rows[rows[:, 6] != 0]
    quadruples, owner = np.unique(rows[:, :4], axis=0, return_inverse=True)
    order, phase, height = rows[:, 4].astype(np.intp), rows[:, 5], rows[:, 6] / KJ_PER_KCAL
    series = np.zeros((2 * order.max(initial=0) + 1, len(quadruples)))
    np.add.at(series[0], owner, height)
    np.add.at(series, (np.maximum(2 * order - 1, 0), owner), height * np.cos(phase))
    np.add.at(series, (2 * order, owner), height * np.sin(phase) * (order > 0))
    return padded_terms(columns(quadruples, 4), series)


def _cmaps(force: openmm.CMAPTorsionForce | None) -> tuple[Indices, Floats]:
    if force is None or not force.getNumTorsions():
        return columns([], 9), np.zeros((0, 1, 1, 4, 4))
    maps = [raw.CMAPTorsionForce_getMapParameters(force, k) for k in _maps(force)]
    grids = [np.reshape(energies, (size, size)).T / KJ_PER_KCAL for size, energies in maps]
    terms = np.roll(_rows([force], "Torsion", 9), -1, axis=1)
    return columns(terms, 9), np.ascontiguousarray([_bicubic_patches(grid) for grid in grids])


def _bicubic_patches(grid: Floats) -> Floats:
    """The periodic cubic spline through a square grid: each cell's coefficients of s**i t**j."""
    same = np.eye(len(grid))
    after = np.roll(same, 1, axis=1)
    slope = np.linalg.solve(after + 4 * same + after.T, 3 * (after - after.T))
    rise = after - same
    powers = np.array(
        [same, slope, 3 * rise - (2 * same + after) @ slope, (same + after) @ slope - 2 * rise]
    )
    return np.einsum("iab,jcb->acij", powers @ grid, powers)


def _nonbonded(
    force: openmm.NonbondedForce | None, sterics: Sterics, solvent: Solvent
) -> tuple[Terms, Pairwise]:
    """The scaled pairs, and all the others."""
    count = len(sterics.radii)
    interacts, particles, exceptions = sterics.apart, np.zeros((count, 3)), np.zeros((0, 5))
    if force is not None:
        particles, exceptions = _rows([force], "Particle", 3), _rows([force], "Exception", 5)
        interacts = np.ones((count, count), dtype=bool)
    first, second = columns(exceptions[:, :2], 2)
    interacts[first, second] = interacts[second, first] = False
    limits = sterics.limits(first, second) * sterics.apart[first, second]
    product, sigma, epsilon = exceptions[:, 2:].T
    values = np.array(
        [*_lennard_jones(sigma, epsilon), limits, product * _COULOMB * _ENERGY_LENGTH]
    )
    kept = values.any(axis=0)
    return padded_terms(np.array([first, second])[:, kept], values[:, kept]), Pairwise(
        as_table(particles[None, :, 0] * math.sqrt(_COULOMB * _ENERGY_LENGTH)),
        *_pair_table(particles[:, 1], particles[:, 2], sterics),
        partner_bits(interacts),
        solvent,
    )


def _lennard_jones(sigma: Floats, epsilon: Floats) -> tuple[Floats, Floats]:
    """REPULSION and ATTRACTION, from nm and kJ/mol."""
    sixth = (sigma * ANGSTROM_PER_NM) ** 6
    attraction = 24 / KJ_PER_KCAL * epsilon * sixth
    return attraction * sixth, attraction


def _pair_table(sigma: Floats, epsilon: Floats, sterics: Sterics) -> tuple[Indices, Floats]:
    """Each atom's first row, and the rows of each kind of atom against all atoms."""
    traits = np.column_stack([sigma, epsilon, sterics.radii, sterics.polar])
    _, examples, kinds = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    own = examples[:, None]
    mean_sigma, limits = (sigma[own] + sigma) / 2, sterics.limits(own, np.arange(len(sigma)))
    wall = limits + MARGIN
    contact = np.maximum(_CONTACT_SIGMAS * ANGSTROM_PER_NM * mean_sigma, wall)
    strengths = _lennard_jones(mean_sigma, np.sqrt(epsilon[own] * epsilon))
    rows = np.stack([*strengths, limits, wall**2, contact**2], axis=1)
    return kinds.ravel() * rows.shape[1], as_table(rows.reshape(-1, len(sigma)))


def _rescaling(force: openmm.CustomGBForce) -> tuple[float, float, float] | None:
    """The coefficients of psi, psi**2 and psi**3 in the formula for the Born radius."""
    formula = force.getComputedValueParameters(force.getNumComputedValues() - 1)[1]
    found = re.search(
        r"tanh\((?:([\d.]+)\*)?psi(?:(-[\d.]+)\*psi\^2)?\+([\d.]+)\*psi\^3\)", formula
    )
    return found and (float(found[1] or 1), float(found[2] or 0), float(found[3]))


def _solvent(force: openmm.CustomGBForce, settings: EnergySettings) -> Solvent:
    atoms = _rows([force], "Particle", 3).T
    atoms *= [[math.sqrt(_BORN_COULOMB * _ENERGY_LENGTH)], [ANGSTROM_PER_NM], [ANGSTROM_PER_NM]]
    rescaling = _rescaling(force)
    assert rescaling is not None
    kappa = debye_kappa(settings.salt) / ANGSTROM_PER_NM
    return Solvent(as_table(atoms), rescaling, kappa, _SURFACE_TENSION * settings.surface)
