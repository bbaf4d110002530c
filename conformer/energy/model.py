"""A molecule with its energy and its steric constraints."""

from dataclasses import dataclass
from functools import cached_property

import openmm

from conformer.energy.evaluation import PLAIN, Calculator
from conformer.energy.external import EnergyFunction, FunctionEnergy, OpenMMEnergy
from conformer.energy.field import TERMS, Field
from conformer.energy.parameters import read_field
from conformer.energy.settings import EnergySettings
from conformer.energy.sterics import Sterics
from conformer.energy.system import create_system
from conformer.errors import InputError
from conformer.peptide.geometry import Floats
from conformer.peptide.molecule import Molecule


@dataclass(frozen=True, eq=False)
class Model:
    """The energy of one molecule, whoever computes it.

    Attributes
    ----------
    field
        The forces that the kernels know. Where the energy is `external`, they serve only to
        clear clashes and to shape the minimiser's steps.
    notices
        What the user should know about this energy.
    """

    molecule: Molecule
    settings: EnergySettings
    sterics: Sterics
    field: Field
    external: OpenMMEnergy | FunctionEnergy | None
    notices: tuple[str, ...]

    @property
    def compiled(self) -> bool:
        return self.external is None

    @cached_property
    def calculator(self) -> Calculator:
        """The compiled forces."""
        return Calculator(self.field)

    def energy_and_gradient(self, coordinates: Floats) -> tuple[float, Floats]:
        """The energy of (atoms, 3) coordinates, and its gradient in the same shape."""
        if self.external is not None:
            return self.external.energy_and_gradient(coordinates)
        energy, gradient = self.calculator(coordinates.T, PLAIN)
        return energy, gradient.T

    def terms(self, coordinates: Floats, total: float | None = None) -> dict[str, float]:
        """The parts of the energy, without those that this force field lacks.

        A user's function has one part, and is not called again if its `total` is known.
        """
        if isinstance(self.external, FunctionEnergy):
            return {
                "potential": self.energy_and_gradient(coordinates)[0] if total is None else total
            }
        if self.external is not None:
            return self.external.terms(coordinates)
        lacking = {
            "cmap": not self.field.cmaps.size,
            "solvation": not self.field.exact.solvent.atoms.size,
            "surface": not self.field.exact.solvent.tension,
        }
        self.calculator(coordinates.T, PLAIN)
        sums = zip(TERMS, self.calculator.sums.tolist(), strict=False)
        return {name: value for name, value in sums if not lacking.get(name)}


def build_model(
    molecule: Molecule,
    settings: EnergySettings,
    potential: openmm.System | EnergyFunction | None = None,
) -> Model:
    """Parameterise a molecule. A `potential` takes the place of the force field's energy."""
    system = create_system(molecule, settings)
    sterics = Sterics(molecule, settings)
    atom_count = len(molecule.elements)
    field, unknown = read_field(system.getForces(), sterics, settings)
    external: OpenMMEnergy | FunctionEnergy | None = None
    notices = []
    if isinstance(potential, openmm.System):
        external = OpenMMEnergy(potential, atom_count)
    elif callable(potential):
        external = FunctionEnergy(potential)
    elif potential is not None:
        raise InputError(
            f"The potential is a {type(potential).__name__}: give an OpenMM System, "
            "or a function from coordinates to energy and forces."
        )
    elif unknown:
        external = OpenMMEnergy(system, atom_count)
        notices.append(
            f"The compiled kernels do not know {', '.join(unknown)} in this form, "
            "so OpenMM computes the energy, which is much slower."
        )
    if field.cmaps.size and any(residue.d for residue in molecule.peptide.residues):
        notices.append(
            f"{settings.forcefield} applies the CMAP of an L-residue to its D isomer, as it does "
            "in OpenMM, so mirror images differ in energy. Prefer ff14SB for D-residues."
        )
    return Model(molecule, settings, sterics, field, external, tuple(notices))
