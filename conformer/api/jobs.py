"""From the options of `optimize` to the jobs that they ask for."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from conformer.api.options import EnergyOptions, SearchOptions, part, repeat_command
from conformer.api.peptides import read_peptides
from conformer.energy.settings import EnergySettings
from conformer.errors import InputError
from conformer.peptide.restraint_table import read_restraint_table
from conformer.search.job import Job, forcefield_digest, potential_digest
from conformer.search.settings import PAPER_EVALUATIONS, Settings

PAPER_DEFAULTS = {"relax": False, "max_evals": PAPER_EVALUATIONS}


@dataclass(frozen=True)
class BadRecord:
    """A record of the input that gives no job, and why."""

    title: str
    error: str


def plan(options: Mapping[str, Any]) -> list[Job | BadRecord]:
    """Return a job for each record of the input. All share one seed, as they share all else."""
    settings = _settings(options)
    command = repeat_command({**options, "seed": settings.seed})
    digests = forcefield_digest(settings.energy), potential_digest(options.get("potential"))
    jobs: list[Job | BadRecord] = []
    for record in read_peptides(options, "charged" if settings.preset == "paper" else "capped"):
        if record.peptide is None:
            jobs.append(BadRecord(record.title, str(record.error)))
            continue
        start, notices = record.models if options.get("start", True) else None, record.notices
        if start is not None:
            notices += ("The input structure is among the starts; --no-start leaves it out.",)
        elif options.get("start"):
            raise InputError("There is no structure to start from: give a PDB or mmCIF file.")
        jobs.append(Job(record.peptide, settings, start, record.title, notices, command, *digests))
    return jobs


def _settings(options: Mapping[str, Any]) -> Settings:
    values = part(options, SearchOptions)
    if "restraints" in options:
        fix, distance = read_restraint_table(Path(options["restraints"]).expanduser())
        values["fix"] = (*values.get("fix", ()), *fix)
        values["distance"] = (*values.get("distance", ()), *distance)
    if str(values.get("preset")).lower() == "paper":
        values = PAPER_DEFAULTS | values
    return Settings(EnergySettings(**part(options, EnergyOptions)), **values)
