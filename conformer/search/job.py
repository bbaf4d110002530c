"""Everything that decides the result of a run, in a form that a checkpoint can hold."""

import hashlib
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import openmm

from conformer.energy.external import EnergyFunction
from conformer.energy.settings import EnergySettings
from conformer.errors import InputError
from conformer.peptide.geometry import Floats
from conformer.peptide.sequence import Peptide
from conformer.search.settings import Settings

Potential: TypeAlias = openmm.System | EnergyFunction | None

_INCLUDE = re.compile(rb"""<Include\s+file\s*=\s*["']([^"']+)["']""")
_FUNCTION = "function"


@dataclass(frozen=True, eq=False)
class Job:
    """A peptide to search, and how.

    Attributes
    ----------
    start : (models, atoms, 3) or None
    command
        What a user types to repeat the run.
    forcefield_digest, potential_digest
        Fingerprints of the parts of the energy that the user supplied, or None.
    """

    peptide: Peptide
    settings: Settings
    start: Floats | None
    title: str
    notices: tuple[str, ...]
    command: str
    forcefield_digest: str | None
    potential_digest: str | None

    def to_state(self) -> dict[str, Any]:
        return vars(self) | {"peptide": self.peptide.to_dict(), "settings": asdict(self.settings)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Job":
        settings = state["settings"] | {"energy": EnergySettings(**state["settings"]["energy"])}
        rebuilt: dict[str, Any] = {
            "peptide": Peptide.from_dict(state["peptide"]),
            "settings": Settings(**settings),
            "notices": tuple(state["notices"]),
        }
        return cls(**state | rebuilt)

    def with_budget(self, max_evals: int) -> "Job":
        """The same job with another total budget."""
        settings = replace(self.settings, max_evals=max_evals)
        if settings == self.settings:
            return self
        command = self.command
        if not command.startswith("conformer "):
            command += f"  # then resumed with max_evals={settings.max_evals}"
        else:
            command += "" if " && conformer resume again " in command else " --out again"
            command += f" && conformer resume again --max-evals {settings.max_evals}"
        return replace(self, settings=settings, command=command)

    def require_same_energy(self, potential: Potential) -> None:
        """Refuse to go on with an energy other than the one that the run began with."""
        path = self.settings.energy.forcefield
        if (digest := forcefield_digest(self.settings.energy)) != self.forcefield_digest:
            fate = "has changed" if digest else "is gone"
            raise InputError(
                f"The force field {path} {fate} since the run began: put it back as it was, "
                "or start a new run."
            )
        if potential_digest(potential) == self.potential_digest:
            return
        if self.potential_digest is None:
            raise InputError("The run began without a potential of your own: leave it out.")
        kind = _FUNCTION if self.potential_digest == _FUNCTION else "OpenMM System"
        raise InputError(
            f"The run began with your own {kind} as its energy: give the same one again, in "
            "Python, as in conformer.resume(folder, potential=...)."
        )


def forcefield_digest(settings: EnergySettings) -> str | None:
    """Fingerprint a user's force-field file and those that it includes, if there is one."""
    paths = [Path(settings.forcefield)]
    if not (paths[0].is_absolute() and paths[0].is_file()):
        return None
    digest = hashlib.sha256()
    for path in paths:
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        digest.update(content)
        for name in _INCLUDE.findall(content):
            included = (path.parent / name.decode(errors="replace")).resolve()
            if included.is_file() and included not in paths:
                paths.append(included)
    return digest.hexdigest()


def potential_digest(potential: Potential) -> str | None:
    """Fingerprint a System. Nothing short of calling a function tells it from another."""
    if not isinstance(potential, openmm.System):
        return None if potential is None else _FUNCTION
    text = re.sub(r'openmmVersion="[^"]*"', "", openmm.XmlSerializer.serialize(potential))
    return hashlib.sha256(text.encode()).hexdigest()
