"""A search for each record of a file, several at a time."""

import csv
import io
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

from conformer.api import folders
from conformer.api.crew import Crew, Watcher, assemble
from conformer.api.jobs import BadRecord, plan
from conformer.api.options import Options, PathName, RunOptions, given
from conformer.api.runs import Interrupted, finish
from conformer.errors import InputError
from conformer.sanitise import csv_cell
from conformer.search.checkpoint import (
    CHECKPOINT,
    read_checkpoint,
    write_checkpoint,
)
from conformer.search.job import Job
from conformer.search.lock import claimed, unwritable
from conformer.search.result import Result
from conformer.search.run import Runner
from conformer.search.staging import write_atomically
from conformer.search.workers import available_cores, gather

_PREPARING = threading.Lock()  # Runs share OpenMM's ForceField objects, which are not thread-safe.


@dataclass(frozen=True)
class Entry:
    """A record of a batch, with its result or what kept it from one."""

    title: str
    folder: Path | None
    outcome: Result | Exception


def optimize_batch(
    sequences: Sequence[str] | None = None, **options: Unpack[Options]
) -> list[Result | Exception]:
    """Run `optimize` for each of `sequences`, or for each record of the FASTA file `input`.

    Returns, in order, each result or the error that took its place: one bad record does not stop
    the others. With `out`, each run has a folder in that folder.
    """
    if isinstance(sequences, str):
        raise InputError("Give a list of sequences, or a file as input=...")
    chosen = given(options, Options)
    if sequences is None:
        jobs = plan(chosen)
    else:
        jobs = [job for text in sequences for job in _plan_sequence(text, chosen)]
    return [entry.outcome for entry in start_batch(jobs, chosen, Watcher())]


def _plan_sequence(text: str, options: dict[str, Any]) -> list[Job | BadRecord]:
    try:
        return plan({"sequence": text} | options)
    except InputError as error:
        return [BadRecord(str(text), str(error))]


def resume_batch(
    folder: PathName, *, max_evals: int | None = None, **options: Unpack[RunOptions]
) -> list[Result | Exception]:
    """Go on with every run of the batch in `folder`, as `resume` does with one."""
    chosen = given(options, RunOptions) | given({"max_evals": max_evals})
    with folders.earlier_run_folder(folder) as (path, state):
        if "batch" not in state:
            raise InputError(f"{path} holds a single run: use conformer.resume.")
        return [entry.outcome for entry in continue_batch(path, state, chosen, Watcher())]


def start_batch(
    jobs: Sequence[Job | BadRecord],
    options: Mapping[str, Any],
    watcher: Watcher,
    default_folder: Path | None = None,
) -> list[Entry]:
    """Run every job from its beginning."""
    with folders.new_run_folder(options, default_folder) as folder:
        _require_one_sound_job(jobs, lambda job: Runner(job, options.get("potential")))
        with assemble(options, watcher) as crew:
            if folder:
                try:
                    _begin_in(folder, jobs, bool(options.get("overwrite")))
                except OSError as error:
                    raise unwritable(folder, error) from error
            return _run_all(jobs, folder, crew, None)


def continue_batch(
    folder: Path, state: dict[str, Any], options: Mapping[str, Any], watcher: Watcher
) -> list[Entry]:
    """Run on from `state`, the checkpoint of the claimed `folder`."""
    jobs = [
        Job.from_state(entry["job"]) if "job" in entry else BadRecord(**entry)
        for entry in state["batch"]
    ]
    _require_one_sound_job(jobs, lambda job: job.require_same_energy(options.get("potential")))
    with assemble(options, watcher) as crew:
        return _run_all(jobs, folder, crew, options.get("max_evals"))


def _require_one_sound_job(jobs: Sequence[Job | BadRecord], check: Callable[[Job], object]) -> None:
    """What is wrong with every record is wrong input, and not a batch of failures."""
    errors = []
    for job in jobs:
        try:
            if isinstance(job, BadRecord):
                raise InputError(job.error)
            check(job)
        except InputError as error:
            errors.append(f"{job.title}: {error}")
        else:
            return
    raise InputError(f"No record can be run. {errors[0]}" if errors else "The batch is empty.")


def _begin_in(folder: Path, jobs: Sequence[Job | BadRecord], overwrite: bool) -> None:
    folders.remove_earlier_run(folder)
    for number, job in enumerate(jobs, 1):
        if (inner := folders.record_folder(folder, number, job.title)).is_dir():
            with claimed(inner):
                (folders.remove_earlier_run if overwrite else folders.refuse_earlier_run)(inner)
    entries = [
        {"title": job.title, "job": job.to_state()} if isinstance(job, Job) else vars(job)
        for job in jobs
    ]
    write_checkpoint(folder / CHECKPOINT, {"batch": entries})


def _run_all(
    jobs: Sequence[Job | BadRecord], folder: Path | None, crew: Crew, max_evals: int | None
) -> list[Entry]:
    if folder:
        crew.watcher.saving_in(folder)
    workers = crew.workers or available_cores()
    lanes = min(workers, sum(isinstance(job, Job) for job in jobs))
    crew = replace(crew, workers=workers // lanes)

    def run(number: int, job: Job | BadRecord) -> Entry:
        inner = None
        try:
            if isinstance(job, BadRecord):
                raise InputError(job.error)
            inner = folders.record_folder(folder, number, job.title) if folder else None
            return Entry(job.title, inner, _run_record(job, inner, crew, max_evals))
        except Exception as error:
            crew.watcher.notice(f"Record {number} ({job.title}) failed: {error}")
            return Entry(job.title, inner if inner and inner.exists() else None, error)

    with ThreadPoolExecutor(lanes) as pool:
        try:
            entries = gather([pool.submit(run, *numbered) for numbered in enumerate(jobs, 1)])
        except KeyboardInterrupt:
            crew.stop.make()  # Leaving the pool waits for the other runs to write their best.
            raise Interrupted from None
    if folder:
        write_atomically(folder / folders.BATCH_TABLE, _table(entries).encode())
    return entries


def _run_record(job: Job, folder: Path | None, crew: Crew, max_evals: int | None) -> Result:
    if crew.stop:
        raise Interrupted
    with claimed(folder) if folder else nullcontext():
        with _PREPARING:
            if folder and (folder / CHECKPOINT).exists():
                state = read_checkpoint(folder / CHECKPOINT)
                runner = Runner.resumed(state, crew.potential, max_evals)
            else:
                job = job if max_evals is None else job.with_budget(max_evals)
                runner = Runner(job, crew.potential)
        return finish(runner, folder, crew)


def _table(entries: Sequence[Entry]) -> str:
    text = io.StringIO()
    columns = ("title", "folder", "sequence", "energy", "feasible", "evaluations", "error")
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    for entry in entries:
        row: dict[str, object] = {"title": csv_cell(entry.title)}
        row["folder"] = entry.folder.name if entry.folder else ""
        if isinstance(result := entry.outcome, Result):
            row |= {"sequence": result.sequence, "energy": f"{result.best.energy:.6f}"}
            row |= {"feasible": result.feasible, "evaluations": result.evaluations}
        else:
            row["error"] = csv_cell(str(result))
        writer.writerow(row)
    return text.getvalue()
