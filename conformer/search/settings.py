"""The settings of one search."""

import secrets
from dataclasses import dataclass, field

from conformer.checks import choose, require_integer, require_number
from conformer.energy.settings import EnergySettings

METHODS = ("auto", "sma", "fsm", "fsm-ac", "fsm-ic", "zero-crossing", "derivative-sign", "cqa")
PRESETS = ("paper",)
PAPER_EVALUATIONS = 40_000
MAX_EVALUATIONS = 10**12
MAX_CONFORMERS = 9_999  # The MODEL record of a PDB file has four digits.


@dataclass(frozen=True)
class Settings:
    """Everything but the peptide and its start that decides the result of a search.

    Attributes
    ----------
    preset
        "paper" searches with the GA and SQP of the FSM paper, on rigid geometry.
    relax
        Whether all atoms are free. Otherwise bond lengths, angles and omega stay as built.
    max_evals
        The budget. With None the search stops by its own rule.
    target
        An energy at or below which the search stops.
    window, top, temperature
        The ensemble: kcal/mol above the lowest, the most conformers, and kelvin for the weights.
    fix, distance
        Restraints, as written on the command line.
    """

    energy: EnergySettings = field(default_factory=EnergySettings)
    method: str = "auto"
    preset: str | None = None
    relax: bool = True
    max_evals: int | None = None
    target: float | None = None
    seed: int = field(default_factory=lambda: secrets.randbits(32))
    window: float = 6.0
    top: int | None = None
    temperature: float = 298.15
    fix: tuple[str, ...] = ()
    distance: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "method": choose("method", self.method, METHODS),
            "relax": bool(self.relax),
            "seed": require_integer("The seed", self.seed, 0, 2**63 - 1),
            "window": require_number("The energy window", self.window, 0),
            "temperature": require_number("The temperature in kelvin", self.temperature, 1),
            "fix": tuple(self.fix),
            "distance": tuple(self.distance),
        }
        if self.preset is not None:
            checked["preset"] = choose("preset", self.preset, PRESETS)
        if self.max_evals is not None:
            checked["max_evals"] = require_integer("The budget", self.max_evals, 1, MAX_EVALUATIONS)
        if self.target is not None:
            checked["target"] = require_number("The target energy", self.target)
        if self.top is not None:
            checked["top"] = require_integer(
                "The number of conformers", self.top, 1, MAX_CONFORMERS
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)
