"""Spreading the tasks of a generation over threads, processes or machines.

Every task carries its own seed and results keep their order, so how tasks are spread never
changes the result of a search.
"""

import functools
import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

Worker = Callable[[list[Any]], list[Any]]

MAX_WORKERS = 4096
# Below this many atoms a task is so short that handing it over eats the gain.
MIN_PARALLEL_ATOMS, MIN_PARALLEL_ATOMS_IN_VACUUM = 60, 150
POLL_SECONDS = 0.2

# The work in one chunk of tasks, in seconds: long enough to hide the cost of handing it over, and
# otherwise short, so that the workers finish a generation together.
THREAD_CHUNK = 0.002
REMOTE_CHUNK = 0.25


def available_cores() -> int:
    """Return the cores that this process may use, within its affinity and a container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def default_workers(atoms: int, plain_vacuum: bool = False) -> int:
    """Return the number of threads that suits a molecule of this size."""
    least = MIN_PARALLEL_ATOMS_IN_VACUUM if plain_vacuum else MIN_PARALLEL_ATOMS
    return available_cores() if atoms >= least else 1


def single_threaded_blas() -> threadpool_limits:
    """Hold BLAS to one thread: more would compete with the workers and change the rounding."""
    import_module("scipy.linalg")  # SciPy has a BLAS of its own, and only loaded ones are held.
    return threadpool_limits(1, user_api="blas")


class PortableWorker:
    """A worker that is pickled once, and unpickled once in each process that it is sent to."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker

    def __call__(self, tasks: list[Any]) -> list[Any]:
        return self._worker(tasks)

    def __reduce__(self) -> tuple[Callable[[bytes], Worker], tuple[bytes]]:
        return unpack_worker, (self._payload,)

    @functools.cached_property
    def _payload(self) -> bytes:
        # Plain pickle cannot send an energy function that was defined in a notebook.
        return cloudpickle.dumps(self._worker)


@functools.lru_cache(maxsize=4)
def unpack_worker(payload: bytes) -> Worker:
    """Rebuild a worker in the process that will run it."""
    worker = cloudpickle.loads(payload)
    single_threaded_blas()
    return worker


@dataclass
class Spread:
    """Runs lists of tasks in chunks on an executor, or in this thread if that is None.

    Attributes
    ----------
    slots
        Returns how many chunks can run at once.
    chunk_seconds
        The work to aim at in one chunk.
    require_alive
        Raises if the executor will never answer.
    """

    worker: Worker
    executor: Executor | None
    slots: Callable[[], int]
    chunk_seconds: float
    require_alive: Callable[[], None] = lambda: None
    _task_seconds: float = float("inf")

    def run(self, tasks: list[Any], poll: Callable[[], None]) -> list[Any]:
        """Return `worker(tasks)`. `poll` is called while waiting, and may raise to give up."""
        if not tasks:
            return []
        worthwhile = len(tasks) * self._task_seconds / self.chunk_seconds
        count = int(min(len(tasks), max(self.slots(), worthwhile)))
        edges = [len(tasks) * index // count for index in range(count + 1)]
        chunks = [tasks[first:last] for first, last in itertools.pairwise(edges)]
        if self.executor is None:
            finished = []
            for chunk in chunks:
                poll()
                finished.append(_timed(self.worker, chunk))
        else:
            futures = [self.executor.submit(_timed, self.worker, chunk) for chunk in chunks]
            finished = gather(futures, poll, self.require_alive)
        self._task_seconds = sum(seconds for _, seconds in finished) / len(tasks)
        return [result for results, _ in finished for result in results]


def _timed(worker: Worker, tasks: list[Any]) -> tuple[list[Any], float]:
    began = time.perf_counter()
    return worker(tasks), time.perf_counter() - began


def gather(futures: list[Future[Any]], *polls: Callable[[], None]) -> list[Any]:
    """Return the results in order. Short waits let signals, and `polls`, cut in."""
    pending = set(futures)
    try:
        while pending:
            done, pending = wait(pending, POLL_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()  # Raises a task's error without waiting for the other tasks.
            for poll in polls if pending else ():
                poll()
    finally:
        for future in pending:
            future.cancel()
    return [future.result() for future in futures]


@contextmanager
def on_threads(worker: Worker, count: int) -> Iterator[Spread]:
    """Spread over `count` threads. The compiled kernels release the GIL."""
    if count == 1:
        yield Spread(worker, None, lambda: 1, POLL_SECONDS)
        return
    pool = ThreadPoolExecutor(count, thread_name_prefix="conformer")
    try:
        yield Spread(worker, pool, lambda: count, THREAD_CHUNK)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def on_executor(worker: Worker, executor: Executor, count: int) -> Spread:
    """Spread over the caller's executor, which has about `count` workers and stays open."""
    return Spread(PortableWorker(worker), executor, lambda: count, REMOTE_CHUNK)
