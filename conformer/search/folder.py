"""A run's folder: writing a result into it, and reading the result back whole."""

import csv
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from conformer.energy.settings import EnergySettings
from conformer.errors import InputError
from conformer.peptide.molecule import Molecule, build_molecule
from conformer.peptide.sequence import Peptide
from conformer.sanitise import csv_cell, one_line
from conformer.search.checkpoint import read_checkpoint, write_checkpoint
from conformer.search.outcome import Minimum, Outcome, Reading
from conformer.search.result import FORMAT_VERSION, Result, Run, run_of
from conformer.search.settings import Settings
from conformer.search.staging import staged

SUMMARY = "result.json"
MINIMA = "minima.npz"  # PDB files round coordinates, which moves the energy.
RESULT_FILES = ("best.pdb", "ensemble.pdb", "conformers.csv", "trace.csv", MINIMA, SUMMARY)


def write_result(folder: str | PathLike[str], result: Result) -> None:
    """Write `RESULT_FILES`. None replaces an earlier one until all are written."""
    run = run_of(result)
    with staged(folder) as stage:
        best, ensemble, conformers, trace, minima, summary = map(stage, RESULT_FILES)
        run.write(best, 1, 1)
        run.write(ensemble, 1, len(result.conformers))
        _write_conformers(conformers, result)
        _write_csv(
            trace,
            ("evaluations", "energy", "violation"),
            ((int(n), f"{energy:.6f}", f"{gap:.6g}") for n, energy, gap in run.outcome.trace),
        )
        write_checkpoint(minima, _pack(run))
        summary.write_text(json.dumps(result.summary(), indent=2, allow_nan=False) + "\n", "ascii")


def read_result(folder: str | PathLike[str]) -> Result:
    """Return the result that `write_result` stored in `folder`."""
    folder = Path(folder)
    path = folder / SUMMARY
    damaged = InputError(f"{path} is damaged: restore it from a copy, or repeat the run.")
    try:
        summary = json.loads(path.read_bytes())
        version = int(summary["format_version"])
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"There is no {SUMMARY} in {folder}: give the folder that a run wrote."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise damaged from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format {version}, and this conformer reads up to {FORMAT_VERSION}: "
            "upgrade conformer-toolkit to a newer version."
        )
    if not (folder / MINIMA).exists():
        raise InputError(f"{folder / MINIMA} is missing: restore it, or repeat the run.")
    stored = read_checkpoint(folder / MINIMA)
    try:
        run = _unpack(summary, stored)
        written_together = (summary["evaluations"], summary["conformers"]) == (
            run.outcome.evaluations,
            len(run.outcome.minima),
        )
    except (ValueError, TypeError, KeyError) as error:
        raise damaged from error
    if not written_together:
        raise InputError(f"{path} and {MINIMA} come from different runs: restore one of them.")
    return Result(run)


def _write_conformers(path: Path, result: Result) -> None:
    title = csv_cell(result.title)
    header = [
        *("title", "rank", "energy", "relative_energy", "weight", "times_found"),
        *("secondary_structure", "radius_of_gyration", "feasible", *result.best.torsions),
    ]
    rows = (
        [
            *(title, c.rank, f"{c.energy:.6f}", f"{c.relative_energy:.6f}", f"{c.weight:.6g}"),
            *(c.times_found, c.secondary_structure, f"{c.radius_of_gyration:.3f}", result.feasible),
            *(f"{angle:.2f}" for angle in c.torsions.values()),
        ]
        for c in result.conformers
    )
    _write_csv(path, header, rows)


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def _atom_keys(molecule: Molecule) -> list[str]:
    numbered = zip(molecule.atom_residues.tolist(), molecule.atom_names, strict=True)
    return [f"{number}:{name}" for number, name in numbered]


def _pack(run: Run) -> dict[str, Any]:
    minima = run.outcome.minima
    records = [
        vars(m) | {"coordinates": None, "restraints": [asdict(r) for r in m.restraints]}
        for m in minima
    ]
    return {
        "atoms": _atom_keys(run.molecule),
        "coordinates": np.array([minimum.coordinates for minimum in minima]),
        "outcome": vars(run.outcome) | {"minima": records},
    }


def _unpack(summary: dict[str, Any], stored: dict[str, Any]) -> Run:
    molecule = build_molecule(Peptide.from_dict(summary["peptide"]))
    # By name, since a later release may build the atoms in another order.
    place = {key: index for index, key in enumerate(stored["atoms"])}
    coordinates = stored["coordinates"][:, [place[key] for key in _atom_keys(molecule)]]
    outcome = stored["outcome"]
    for record, structure in zip(outcome["minima"], coordinates, strict=True):
        record.update(
            coordinates=structure,
            restraints=tuple(Reading(**reading) for reading in record["restraints"]),
            clashes=tuple(record["clashes"]),
        )
    outcome.update(
        minima=tuple(Minimum(**record) for record in outcome["minima"]),
        notices=tuple(outcome["notices"]),
    )
    values = dict(summary["settings"])
    of_energy = [field.name for field in fields(EnergySettings) if field.name in values]
    energy = EnergySettings(**{name: values.pop(name) for name in of_energy})
    return Run(
        molecule,
        Settings(energy, **values),
        Outcome(**outcome),
        title=one_line(str(summary["title"])),
        seconds=float(summary["seconds"]),
        command=str(summary["command"]),
        own_potential=bool(summary["own_potential"]),
        versions={name: str(number) for name, number in dict(summary["versions"]).items()},
    )
