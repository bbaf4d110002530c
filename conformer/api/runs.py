"""One search: starting it, resuming it, and loading its result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from conformer.api import folders
from conformer.api.crew import Crew, Watcher, assemble
from conformer.api.jobs import BadRecord, plan
from conformer.api.options import Options, PathName, RunOptions, given
from conformer.errors import InputError
from conformer.search.checkpoint import CHECKPOINT
from conformer.search.folder import read_result
from conformer.search.job import Job
from conformer.search.lock import unwritable
from conformer.search.result import Result
from conformer.search.run import Runner


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a search. `result` is the best so far, or None if there is none."""

    def __init__(self, result: Result | None = None) -> None:
        super().__init__()
        self.result = result


def optimize(sequence: str | None = None, **options: Unpack[Options]) -> Result:
    """Find the low-energy conformations of a peptide.

    Each option of `conformer optimize` is a keyword, as `max_evals=20_000` for `--max-evals 20000`
    and `relax=False` for `--no-relax`. None means the default. Those below differ or are extra.

    Parameters
    ----------
    sequence
        As for `--sequence`. Give one of this, `residues` and `input`.
    fix, distance, disulfide
        Text as on the command line, or a list of it.
    out
        The folder for the files and the checkpoint. By default nothing is written.
    potential
        Your own energy: an OpenMM System, or a function from (atoms, 3) coordinates in angstrom to
        an energy in kcal/mol and (atoms, 3) forces. `build` gives the order of the atoms.
    executor
        Any `concurrent.futures` executor, to do the work. `workers` then tells its size.
    progress
        Called after each generation with an object that has `evaluations`, `budget` and `energy`.

    Raises
    ------
    InputError
        For wrong input, before any work.
    Interrupted
        On Ctrl-C or SIGTERM, after the best so far is written to `out`.
    """
    chosen = given({"sequence": sequence}) | given(options, Options)
    jobs = plan(chosen)
    if len(jobs) > 1:
        raise InputError(f"The input has {len(jobs)} records: use conformer.optimize_batch.")
    return start_run(jobs[0], chosen, Watcher())


def resume(
    folder: PathName, *, max_evals: int | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Go on with the run in `folder`, to the result that it would have had if left alone.

    Parameters
    ----------
    max_evals
        A larger total budget, with which a finished run goes on too.
    **options
        `workers`, `scheduler`, `executor`, `checkpoint_every` and `progress`, as for `optimize`,
        and the same `potential` again if the run had one.
    """
    chosen = given(options, RunOptions) | given({"max_evals": max_evals})
    with folders.earlier_run_folder(folder) as (path, state):
        if "batch" in state:
            raise InputError(f"{path} holds a batch: use conformer.resume_batch.")
        return continue_run(path, state, chosen, Watcher())


def load(folder: PathName) -> Result:
    """Return the result that a run wrote in `folder`."""
    path = Path(folder).expanduser()
    if (path / folders.BATCH_TABLE).is_file():
        raise InputError(f"{path} holds a batch: give one of the folders in it.")
    return read_result(path)


def start_run(
    job: Job | BadRecord,
    options: Mapping[str, Any],
    watcher: Watcher,
    default_folder: Path | None = None,
) -> Result:
    """Run `job` from its beginning."""
    if isinstance(job, BadRecord):
        raise InputError(job.error)
    with folders.new_run_folder(options, default_folder) as folder:
        runner = Runner(job, options.get("potential"))
        with assemble(options, watcher) as crew:
            if folder:
                try:
                    folders.remove_earlier_run(folder)
                    runner.save(folder / CHECKPOINT)
                except OSError as error:
                    raise unwritable(folder, error) from error
                watcher.saving_in(folder)
            return finish(runner, folder, crew)


def continue_run(
    folder: Path, state: dict[str, Any], options: Mapping[str, Any], watcher: Watcher
) -> Result:
    """Run on from `state`, the checkpoint of the claimed `folder`."""
    runner = Runner.resumed(state, options.get("potential"), options.get("max_evals"))
    with assemble(options, watcher) as crew:
        runner.save(folder / CHECKPOINT)  # A new budget holds even if the run dies at once.
        watcher.saving_in(folder)
        return finish(runner, folder, crew)


def finish(runner: Runner, folder: Path | None, crew: Crew) -> Result:
    """Search to the end and write the files, or write the best so far and raise Interrupted."""
    crew.work(runner, folder / CHECKPOINT if folder else None)
    result = runner.result()
    if folder and result:
        folders.write_outputs(folder, result)
    if result is None or not runner.search.finished:
        raise Interrupted(result)
    return result
