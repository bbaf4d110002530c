"""Who does the work of a run, and who watches it."""

import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conformer.checks import require_integer, require_number
from conformer.errors import InputError
from conformer.search.interruption import StopRequest, stop_on_signals
from conformer.search.job import Potential
from conformer.search.outcome import Progress
from conformer.search.run import Runner
from conformer.search.workers import (
    MAX_WORKERS,
    POLL_SECONDS,
    Spread,
    available_cores,
    default_workers,
    on_executor,
    on_threads,
    single_threaded_blas,
)

if TYPE_CHECKING:
    from conformer.search.cluster import Cluster

CHECKPOINT_SECONDS = 10.0


class Watcher:
    """Hears how a run goes. The runs of a batch call it from several threads."""

    def saving_in(self, folder: Path) -> None:
        """From now on, `folder` can be resumed."""

    def began(self, runner: Runner) -> None:
        """A search begins or goes on."""

    def advanced(self, runner: Runner) -> None:
        """A generation has ended."""

    def ended(self, runner: Runner) -> None:
        """A search has stopped, for whatever reason."""

    def notice(self, text: str) -> None:
        """There is something else that the user should know."""


@dataclass(frozen=True)
class Crew:
    """The checked `RunOptions`, with what they opened."""

    workers: int | None
    executor: Executor | None
    cluster: "Cluster | None"
    checkpoint_every: float
    potential: Potential
    progress: Callable[[Progress], None] | None
    watcher: Watcher
    stop: StopRequest

    def work(self, runner: Runner, checkpoint: Path | None) -> None:
        """Advance `runner` until it ends or is asked to stop."""

        def on_generation() -> None:
            self.watcher.advanced(runner)
            if self.progress:
                self.progress(runner.search.progress())

        self.watcher.began(runner)
        try:
            with self._spread(runner) as spread:
                runner.advance(spread, self.stop, checkpoint, self.checkpoint_every, on_generation)
        finally:
            self.watcher.ended(runner)

    def _spread(self, runner: Runner) -> AbstractContextManager[Spread]:
        worker = runner.search.worker
        if self.cluster:
            if not self.cluster.slots():
                self.watcher.notice(f"Waiting for a worker to join {self.cluster.address}.")
            while not (self.cluster.slots() or self.stop):
                time.sleep(POLL_SECONDS)
            return self.cluster.spread(worker)
        if self.executor:
            count = self.workers or available_cores()
            return nullcontext(on_executor(worker, self.executor, count))
        model = runner.model
        plain_vacuum = model.compiled and model.settings.solvent == "vacuum"
        count = self.workers or default_workers(len(model.molecule.elements), plain_vacuum)
        return on_threads(worker, count)


@contextmanager
def assemble(options: Mapping[str, Any], watcher: Watcher) -> Iterator[Crew]:
    """Check the `RunOptions` among `options`, and connect to the cluster if they name one."""
    count, executor = options.get("workers"), options.get("executor")
    if count is not None:
        count = require_integer("The number of workers", count, 1, MAX_WORKERS)
    elif callable(options.get("potential")) and executor is None:
        count = 1  # The function may not be safe to call from two threads at once.
    interval = options.get("checkpoint_every", CHECKPOINT_SECONDS)
    interval = require_number("The time between checkpoints", interval, 0)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"The executor is {executor!r}: give a concurrent.futures.Executor.")
    with ExitStack() as stack:
        cluster = None
        if "scheduler" in options:
            if executor is not None:
                raise InputError("A scheduler and an executor were both given: choose one.")
            from conformer.search.cluster import Cluster

            cluster = stack.enter_context(closing(Cluster(options["scheduler"])))
        stack.enter_context(single_threaded_blas())
        stop = stack.enter_context(stop_on_signals(watcher.notice))
        potential, progress = options.get("potential"), options.get("progress")
        yield Crew(count, executor, cluster, interval, potential, progress, watcher, stop)
