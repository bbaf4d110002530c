"""The choice of force field, solvent and steric rule."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from conformer.checks import choose, require_number
from conformer.errors import InputError

CATALOGUE = tomllib.loads((files("conformer.forcefields") / "catalogue.toml").read_text("utf-8"))
STERIC_RULES = tomllib.loads((files("conformer.forcefields") / "sterics.toml").read_text("utf-8"))
MAX_SALT = 5


@dataclass(frozen=True)
class EnergySettings:
    """What the energy of a structure, and a clash in it, mean.

    Attributes
    ----------
    forcefield
        A name from the catalogue, or the path of an OpenMM XML file (kept as an absolute path).
    surface, salt
        The nonpolar surface term, and the molarity of a 1:1 salt, of an implicit solvent.
    steric_scale, polar_scale
        The share of the sum of two radii that atoms must keep apart; `polar_scale` holds for
        pairs with a polar hydrogen.
    """

    forcefield: str = "ff03"
    solvent: str = "vacuum"
    surface: bool = True
    salt: float = 0.0
    radii: str = "bondi"
    steric_scale: float = STERIC_RULES["scale"]["default"]
    polar_scale: float = STERIC_RULES["scale"]["polar_hydrogen"]

    def __post_init__(self) -> None:
        if str(self.forcefield).lower().endswith(".xml"):
            forcefield = str(Path(self.forcefield).expanduser().resolve())
        else:
            forcefield = choose(
                "force field", self.forcefield, CATALOGUE["forcefields"], ", or an OpenMM .xml file"
            )
        checked = {
            "forcefield": forcefield,
            "solvent": choose("solvent", self.solvent, CATALOGUE["solvents"]),
            "surface": bool(self.surface),
            "salt": require_number("The salt molarity", self.salt, 0, MAX_SALT),
            "radii": choose("radius set", self.radii, STERIC_RULES["radii"]),
            "steric_scale": require_number("The steric scale", self.steric_scale, 0.1, 2),
            "polar_scale": require_number("The polar scale", self.polar_scale, 0.1, 2),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.salt and self.solvent == "vacuum":
            raise InputError("Salt needs a solvent: choose one, such as obc2, or leave salt out.")
