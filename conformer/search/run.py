"""Taking a search from one generation to the next, with checkpoints on the way."""

import copy
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from conformer.energy.model import build_model
from conformer.errors import InputError
from conformer.peptide.molecule import build_molecule
from conformer.search.checkpoint import write_checkpoint
from conformer.search.interruption import GRACE_SECONDS, StopRequest
from conformer.search.job import Job, Potential
from conformer.search.result import Result, make_result
from conformer.search.search import Search
from conformer.search.workers import Spread


class Runner:
    """A job, ready to run. Making one checks all that can be wrong with the job."""

    def __init__(self, job: Job, potential: Potential = None) -> None:
        self.job = job
        self.model = build_model(build_molecule(job.peptide), job.settings.energy, potential)
        self.notices = (*job.notices, *self.model.notices)
        self._go_back_to(snapshot=None, seconds=0.0)

    @classmethod
    def resumed(
        cls, state: dict[str, Any], potential: Potential = None, max_evals: int | None = None
    ) -> "Runner":
        """Go on from the state in a checkpoint, with `max_evals` as the new total budget."""
        job = Job.from_state(state["job"])
        job.require_same_energy(potential)
        if max_evals is not None:
            least = job.settings.max_evals or state["evaluations"]
            job = job.with_budget(max_evals)
            if max_evals < least:
                raise InputError(
                    f"The budget counts from the start of the run and can only grow: give at "
                    f"least {least:,}, not {max_evals:,}."
                )
        runner = cls(job, potential)
        runner._go_back_to(state["search"], state["seconds"])
        return runner

    def save(self, checkpoint: Path) -> None:
        """Store the state as it was at the last generation that was set aside."""
        write_checkpoint(checkpoint, {"job": self.job.to_state(), **self._kept})

    def advance(
        self,
        spread: Spread,
        stop: StopRequest,
        checkpoint: Path | None,
        interval: float,
        on_generation: Callable[[], None],
    ) -> None:
        """Search until the end or until asked to stop, and save every `interval` seconds."""
        saved_at = time.monotonic()
        try:
            self.search.load_kernels()
            while not (self.search.finished or stop):
                began = time.monotonic()
                self.search.step(lambda tasks: spread.run(tasks, stop.poll))
                now = time.monotonic()
                self._seconds += now - began
                self._stepped = True
                due = now - saved_at >= interval
                # Only a slow generation is ever abandoned, and then the one before should count.
                if due or now - began > GRACE_SECONDS / 4:
                    self._keep()
                if due and checkpoint:
                    self.save(checkpoint)
                saved_at = time.monotonic() if due else saved_at
                on_generation()
            self._keep()
        except BaseException as error:
            # The signal that asked to stop also reaches, and breaks, workers that are processes.
            if not (stop and isinstance(error, Exception)):
                if checkpoint:
                    with suppress(OSError):
                        self.save(checkpoint)
                raise
            self._go_back_to(self._kept["search"], self._kept["seconds"])
        if checkpoint:
            self.save(checkpoint)

    def result(self) -> Result | None:
        """The best so far, or None before the end of the first generation."""
        if not self._stepped:
            return None
        return make_result(
            self.model.molecule,
            self.job.settings,
            self.search.outcome(),
            title=self.job.title,
            seconds=self._seconds,
            command=self.job.command,
            notices=self.notices,
            own_potential=self.job.potential_digest is not None,
        )

    def _keep(self) -> None:
        self._kept: dict[str, Any] = {
            "search": copy.deepcopy(self.search.snapshot()) if self._stepped else None,
            "seconds": self._seconds,
            "evaluations": self.search.progress().evaluations,
        }

    def _go_back_to(self, snapshot: dict[str, Any] | None, seconds: float) -> None:
        self.search = Search(self.model, self.job.settings, self.job.start)
        self._seconds, self._stepped = seconds, snapshot is not None
        if snapshot is not None:
            self.search.restore(snapshot)
        self._keep()
