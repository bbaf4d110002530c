"""Running the tasks of a search on a Dask cluster."""

import asyncio
import functools
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

import cloudpickle

from conformer.errors import InputError
from conformer.search.workers import REMOTE_CHUNK, Spread, Worker, unpack_worker

try:
    import distributed
except ImportError as error:
    raise InputError(
        "A scheduler needs Dask: install the cluster extra, conformer-toolkit[cluster]."
    ) from error

CONNECT_SECONDS = 5


class _ResidentWorker(distributed.WorkerPlugin):
    """Gives the model once to each Dask worker, also to one that joins or restarts later."""

    def __init__(self, worker: Worker) -> None:
        self.payload = cloudpickle.dumps(worker)
        self.version = version("conformer-toolkit")

    def setup(self, worker: distributed.Worker) -> None:
        if (installed := version("conformer-toolkit")) != self.version:
            raise ImportError(f"a worker has conformer {installed}, not {self.version}")


def _run_resident(name: str, tasks: list[Any]) -> list[Any]:
    plugin: Any = distributed.get_worker().plugins[name]
    return unpack_worker(plugin.payload)(tasks)


async def _greet(address: str) -> None:
    """Dask's own timeout misses a port that takes the connection and then stays silent."""
    security = distributed.Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS):
        connection = await distributed.comm.connect(address, CONNECT_SECONDS, **security)
    await connection.close()


class Cluster:
    """A connection to a Dask scheduler."""

    def __init__(self, address: str) -> None:
        self.address = address
        try:
            with ThreadPoolExecutor(1) as thread:  # In a notebook, this thread has a loop already.
                thread.submit(asyncio.run, _greet(address)).result()
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except ValueError as error:
            raise InputError(
                f"{address!r} is not a scheduler's address: give it as tcp://HOST:PORT."
            ) from error
        except OSError as error:
            raise InputError(
                f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} s: check the "
                "address, and that `dask scheduler` runs there."
            ) from error

    def close(self) -> None:
        self._client.close()

    def slots(self) -> int:
        """Return how many tasks the workers that are connected now can run at once."""
        return sum(self._client.nthreads().values())

    def _require_alive(self) -> None:
        # A result that was on its way when the scheduler died is neither delivered nor cancelled.
        if self._client.status != "running":
            raise CancelledError

    @contextmanager
    def spread(self, worker: Worker) -> Iterator[Spread]:
        """Keep `worker` on the cluster while the block runs."""
        name = f"conformer-{uuid.uuid4().hex}"
        try:
            self._client.register_plugin(_ResidentWorker(worker), name=name)
            yield Spread(
                functools.partial(_run_resident, name),
                self._client.get_executor(pure=False),
                lambda: max(1, self.slots()),
                REMOTE_CHUNK,
                self._require_alive,
            )
        except ImportError as error:
            raise ConnectionError(
                f"The cluster cannot run this search ({error}): install the same version of "
                "conformer-toolkit for every worker."
            ) from error
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise ConnectionError(f"The Dask scheduler at {self.address} was lost.") from error
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.unregister_worker_plugin(name)
