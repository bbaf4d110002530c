"""The result of a search, as users get it."""

import platform
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from conformer.peptide.geometry import Floats
from conformer.peptide.molecule import Molecule
from conformer.peptide.writing import to_mdtraj, write_structure
from conformer.sanitise import json_values, one_line
from conformer.search import descriptors
from conformer.search.ensemble import boltzmann_weights, select_ensemble
from conformer.search.outcome import Outcome, Reading
from conformer.search.settings import Settings
from conformer.search.staging import staged_structure
from conformer.search.verdict import verdict

if TYPE_CHECKING:
    from mdtraj import Trajectory

FORMAT_VERSION = 1
LIBRARIES = ("conformer-toolkit", "numpy", "scipy", "numba", "openmm", "mdtraj", "scikit-learn")


@dataclass(frozen=True, eq=False)
class Run:
    """The record behind a `Result`, and no part of the public API. Its minima are the ensemble."""

    molecule: Molecule
    settings: Settings
    outcome: Outcome
    title: str
    seconds: float
    command: str
    versions: dict[str, str]
    own_potential: bool

    def setting_values(self) -> dict[str, Any]:
        """Every setting by name, those of the energy first."""
        values = asdict(self.settings)
        return values.pop("energy") | values

    def write(self, path: Path, first: int, last: int) -> None:
        """Write the conformers ranked `first` to `last` as one file, with what made them."""
        minima = self.outcome.minima[first - 1 : last]
        coordinates = np.array([minimum.coordinates for minimum in minima])
        energies = [
            f"conformer {rank} energy {minimum.energy:.4f} kcal/mol"
            + ("" if minimum.feasible else " INFEASIBLE")
            for rank, minimum in enumerate(minima, first)
        ]
        if path.suffix.lower() == ".xyz":  # Each frame has a comment line, for its own energy.
            frames = []
            for structure, energy in zip(coordinates, energies, strict=True):
                write_structure(path, self.molecule, structure, [energy])
                frames.append(path.read_bytes())
            path.write_bytes(b"".join(frames))
        else:
            write_structure(path, self.molecule, coordinates, [*self._remarks, *energies])

    @cached_property
    def _remarks(self) -> list[str]:
        given = {k: v for k, v in self.setting_values().items() if v not in (None, ())}
        return [
            f"conformer-toolkit {self.versions['conformer-toolkit']}",
            f"title {self.title}",
            *(["energies are from the user's own potential"] if self.own_potential else []),
            *(f"{k} {' '.join(v) if isinstance(v, tuple) else v}" for k, v in given.items()),
        ]


@dataclass(frozen=True, eq=False)
class Conformer:
    """One distinct minimum.

    Attributes
    ----------
    rank
        1 for the lowest.
    energy, relative_energy, terms
        The force field's potential in kcal/mol, without restraint terms; its height above the
        lowest; and its parts by name.
    weight
        The Boltzmann share within the ensemble. It ignores entropy.
    secondary_structure
        One DSSP letter for each residue; C is coil.
    radius_of_gyration
        Mass-weighted, in angstrom.
    times_found
        How many refinements ended in it.
    coordinates : (atoms, 3)
        In angstrom, superposed on the lowest conformer.
    torsions
        Degrees, by names such as "3:phi".
    restraints
        For each, its `label`, `lower` and `upper` bound, `value`, `unit` and whether it is `met`.
    """

    rank: int
    energy: float
    relative_energy: float
    weight: float
    secondary_structure: str
    radius_of_gyration: float
    times_found: int
    coordinates: Floats = field(repr=False)
    terms: dict[str, float] = field(repr=False)
    torsions: dict[str, float] = field(repr=False)
    restraints: tuple[Reading, ...] = field(repr=False)
    _run: Run = field(repr=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the structure as PDB, mmCIF, XYZ or DCD, by the suffix of `path`."""
        with staged_structure(path) as draft:
            self._run.write(draft, self.rank, self.rank)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The conformers that a search found, and the work behind them."""

    _run: Run

    @cached_property
    def conformers(self) -> tuple[Conformer, ...]:
        """The ensemble by rising energy, or the least violating structure if none is feasible."""
        molecule, minima = self._run.molecule, self._run.outcome.minima
        coordinates = np.array([minimum.coordinates for minimum in minima])
        energies = np.array([minimum.energy for minimum in minima])
        weights = boltzmann_weights(energies, self._run.settings.temperature)
        letters = descriptors.secondary_structures(molecule, coordinates)
        radii = descriptors.radii_of_gyration(molecule, coordinates)
        torsions = descriptors.torsions(molecule, coordinates)
        return tuple(
            Conformer(
                rank=k + 1,
                energy=float(energies[k]),
                relative_energy=float(energies[k] - energies[0]),
                weight=float(weights[k]),
                secondary_structure=letters[k],
                radius_of_gyration=float(radii[k]),
                times_found=minimum.times_found,
                coordinates=coordinates[k],
                terms=dict(minimum.terms),
                torsions=torsions[k],
                restraints=minimum.restraints,
                _run=self._run,
            )
            for k, minimum in enumerate(minima)
        )

    @property
    def best(self) -> Conformer:
        """The conformer of lowest energy."""
        return self.conformers[0]

    @property
    def title(self) -> str:
        """The name that the input gave the peptide, or else its formula."""
        return self._run.title

    @property
    def sequence(self) -> str:
        """The residues in one-letter code."""
        return self._run.molecule.peptide.one_letter

    @property
    def feasible(self) -> bool:
        """Whether the conformers meet every steric constraint and restraint."""
        return bool(self._run.outcome.minima[0].feasible)

    @property
    def evaluations(self) -> int:
        """How many times the search computed the energy."""
        return self._run.outcome.evaluations

    @property
    def seed(self) -> int:
        """The seed that repeats the search."""
        return self._run.settings.seed

    def to_mdtraj(self) -> "Trajectory":
        """The ensemble with one frame for each conformer, in MDTraj's nanometres."""
        return to_mdtraj(self._run.molecule, np.array([c.coordinates for c in self.conformers]))

    def summary(self) -> dict[str, Any]:
        """The content of result.json, in plain values. A number that is not finite is None."""
        run, outcome, best = self._run, self._run.outcome, self.best
        return json_values(
            {
                "format_version": FORMAT_VERSION,
                "title": run.title,
                "sequence": self.sequence,
                "formula": str(run.molecule.peptide),
                "energy": best.energy,
                "terms": best.terms,
                "feasible": self.feasible,
                "secondary_structure": best.secondary_structure,
                "radius_of_gyration": best.radius_of_gyration,
                "conformers": len(self.conformers),
                "restraints": [asdict(reading) for reading in best.restraints],
                "clashes": outcome.minima[0].clashes,
                "atoms": len(run.molecule.elements),
                "variables": outcome.variables,
                "constraints": outcome.constraints,
                "evaluations": outcome.evaluations,
                "evaluations_to_best": outcome.evaluations_to_best,
                "generations": outcome.generations,
                "stop": outcome.stop,
                "starts": outcome.starts,
                "independent_finds": outcome.independent_finds,
                "times_found": best.times_found,
                "verdict": verdict(outcome).text,
                "gate": {
                    "name": outcome.gate,
                    "assessed": outcome.assessed,
                    "refined": outcome.refined,
                    "spared": outcome.spared,
                },
                "cqa": {"proposed": outcome.model_steps, "accepted": outcome.model_steps_accepted},
                "method": run.settings.method,
                "seed": self.seed,
                "seconds": run.seconds,
                "notices": outcome.notices,
                "command": run.command,
                "own_potential": run.own_potential,
                "peptide": run.molecule.peptide.to_dict(),
                "settings": run.setting_values(),
                "versions": run.versions,
            }
        )

    def __repr__(self) -> str:
        return (
            f"Result(title={self.title!r}, energy={self.best.energy:.3f}, "
            f"conformers={len(self.conformers)}, feasible={self.feasible})"
        )


def run_of(result: Result) -> Run:
    """The record behind a result, for the package's own use."""
    return result._run


def make_result(
    molecule: Molecule,
    settings: Settings,
    outcome: Outcome,
    *,
    title: str | None,
    seconds: float,
    command: str,
    notices: Iterable[str] = (),
    own_potential: bool = False,
) -> Result:
    """Reduce the minima of `outcome` to an ensemble.

    `notices` join the search's own. `own_potential` says that the user's energy took the place of
    the force field in `settings`.
    """
    outcome = replace(
        outcome,
        minima=select_ensemble(molecule, settings, outcome.minima),
        notices=tuple(dict.fromkeys([*notices, *outcome.notices])),
    )
    versions = {name: _version(name) for name in LIBRARIES} | {"python": platform.python_version()}
    title = one_line(title or "") or str(molecule.peptide)
    return Result(
        Run(molecule, settings, outcome, title, seconds, command, versions, own_potential)
    )


def _version(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:  # A build from source may have no metadata.
        return "unknown"
