"""Dask, on a cluster that the tests start on the loopback interface."""

import logging
import os
import signal
import socket

import pytest

import conformer

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

OPTIONS = {"sequence": "AGA", "seed": 3, "max_evals": 5000}


def local_cluster(**options):
    return distributed.LocalCluster(
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        threads_per_worker=1,
        silence_logs=logging.CRITICAL,
        **options,
    )


def test_a_cluster_gives_the_same_result_even_if_a_worker_is_killed(monkeypatch):
    # Dask would wait 30 s for the dead worker before it gives up a result that lay there.
    monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "2s")
    alone = conformer.optimize(**OPTIONS, workers=1)
    with local_cluster(n_workers=2) as cluster, distributed.Client(cluster) as client:
        processes = list(client.run(os.getpid).values())

        def kill_one(now):
            if len(processes) == 2 and now.evaluations > 1000:
                done = client.run(lambda dask_worker: dask_worker.state.executed_count)
                assert all(done.values())
                os.kill(processes.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        spread = conformer.optimize(
            **OPTIONS, scheduler=cluster.scheduler_address, progress=kill_one
        )
        assert len(processes) == 1
        assert not [name for name in cluster.scheduler.worker_plugins if "conformer" in name]
    assert spread.summary() | {"seconds": 0} == alone.summary() | {"seconds": 0}
    assert (spread.best.coordinates == alone.best.coordinates).all()


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_wrong_input(listens, monkeypatch, tmp_path):
    monkeypatch.setattr("conformer.search.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(conformer.InputError, match="No Dask scheduler answered"):
            conformer.optimize(**OPTIONS, scheduler=address, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())
