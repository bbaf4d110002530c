"""The OpenMM `System` of a molecule, which is the source of every parameter."""

import math
from functools import lru_cache
from pathlib import Path

import openmm
from openmm import app

from conformer.energy.settings import CATALOGUE, EnergySettings
from conformer.energy.solvation import WATER_DIELECTRIC
from conformer.errors import InputError
from conformer.peptide.molecule import Molecule

KJ_PER_KCAL = 4.184
ANGSTROM_PER_NM = 10.0
SALT_TEMPERATURE = 298.15


def debye_kappa(molarity: float) -> float:
    """The inverse screening length in 1/nm, with AMBER's factor 0.73 for ion exclusion."""
    return 7.3 * 50.33355 * math.sqrt(molarity / WATER_DIELECTRIC / SALT_TEMPERATURE)


@lru_cache(maxsize=4)
def _load(paths: tuple[str, ...], _modified: int) -> app.ForceField:
    return app.ForceField(*paths)


def _force_field(settings: EnergySettings) -> app.ForceField:
    solvent = tuple(CATALOGUE["solvents"][settings.solvent].values())
    if settings.forcefield in CATALOGUE["forcefields"]:
        return _load((CATALOGUE["forcefields"][settings.forcefield]["file"], *solvent), 0)
    path = Path(settings.forcefield)
    if not path.is_file():
        raise InputError(f"There is no force-field file {path}: check the path.")
    try:
        return _load((str(path), *solvent), path.stat().st_mtime_ns)
    except Exception as error:  # OpenMM raises the bare class.
        raise InputError(
            f"OpenMM cannot read {path} ({_first_line(error)}): give an OpenMM force-field file."
        ) from error


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def create_system(molecule: Molecule, settings: EnergySettings) -> openmm.System:
    """Parameterise `molecule` without cutoff or constraints."""
    force_field = _force_field(settings)
    options: dict[str, object] = {}
    if settings.solvent != "vacuum":
        options["sasaMethod"] = "ACE" if settings.surface else None
        options["implicitSolventKappa"] = debye_kappa(settings.salt)
    try:
        system = force_field.createSystem(molecule.topology, removeCMMotion=False, **options)
    except Exception as error:
        for residue in force_field.getUnmatchedResidues(molecule.topology):
            raise InputError(_no_template(molecule, settings, int(residue.id))) from error
        raise InputError(
            f"{settings.forcefield} cannot describe this peptide ({_first_line(error)}): "
            "choose another force field."
        ) from error
    return system


def _no_template(molecule: Molecule, settings: EnergySettings, number: int) -> str:
    peptide = molecule.peptide
    count = len(peptide.residues)
    lacks = f"{settings.forcefield} has no parameters for"
    remedy = "choose another force field"
    if not 1 <= number <= count:
        return f"{lacks} the {molecule.residue_names[number]} cap: choose other ends, or {remedy}."
    name = peptide.residues[number - 1].name
    if any(number in pair for pair in peptide.disulfides):
        name, remedy = "CYX", f"{remedy}, such as ff14SB"
    ends = [peptide.n_terminus] * (number == 1) + [peptide.c_terminus] * (number == count)
    if ends == ["charged", "charged"]:
        return f"{lacks} one residue with both ends charged: cap an end, or add a residue."
    if "charged" in ends:
        return f"{lacks} {name} {number} with a charged end: cap that end, or {remedy}."
    return f"{lacks} {name} {number}: {remedy}."
