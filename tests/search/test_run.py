"""Runs that are killed, interrupted or short of disk, and then resumed."""

import errno
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future

import pytest

import conformer
from conformer.cli import run
from conformer.search import interruption
from conformer.search.checkpoint import read_checkpoint

OPTIONS = {"sequence": "AGA", "seed": 3, "max_evals": 8000}
OPTIMIZE = ["optimize", "--sequence", "AGA", "--seed", "3", "--max-evals", "8000"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals between processes")


def essence(result):
    coordinates = [each.coordinates.tolist() for each in result.conformers]
    return result.summary() | {"seconds": None, "coordinates": coordinates}


@pytest.fixture(scope="module")
def left_alone():
    return essence(conformer.optimize(**OPTIONS))


def launch_until(arguments, folder, evaluations):
    """Start the program, and return once its checkpoint has this many evaluations."""
    command = [sys.executable, "-m", "conformer", *arguments, "--checkpoint-every", "0"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    path = folder / "checkpoint.npz"
    while not path.exists() or read_checkpoint(path)["evaluations"] < evaluations:
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)
    return process


def interrupt_after(evaluations):
    def progress(now):
        if now.evaluations >= evaluations:
            signal.raise_signal(signal.SIGINT)

    return progress


@posix_only
def test_a_run_killed_again_and_again_ends_as_one_left_alone(tmp_path, left_alone):
    arguments = [*OPTIMIZE, "--out", str(tmp_path)]
    for evaluations in (0, 2500, 5000):
        process = launch_until(arguments, tmp_path, evaluations)
        process.kill()
        process.communicate()
        assert process.returncode == -signal.SIGKILL
        arguments = ["resume", str(tmp_path)]
    assert essence(conformer.resume(tmp_path)) == left_alone


@posix_only
def test_sigterm_writes_the_best_so_far_and_says_how_to_resume(tmp_path, left_alone, capsys):
    process = launch_until([*OPTIMIZE, "--out", str(tmp_path)], tmp_path, 1)
    process.send_signal(signal.SIGSTOP)
    try:
        for second in (["resume"], [*OPTIMIZE, "--overwrite", "--out"]):
            assert run([*second, str(tmp_path)]) == 2
            assert "Another process is working in" in capsys.readouterr().err
    finally:
        process.terminate()
        process.send_signal(signal.SIGCONT)
    out, err = process.communicate()
    assert process.returncode == 130
    assert f"conformer resume {tmp_path}" in err
    assert f"{conformer.load(tmp_path).best.energy:.3f}" in out
    assert conformer.load(tmp_path).summary()["stop"] == "interrupted"
    assert essence(conformer.resume(tmp_path)) == left_alone


def test_a_run_interrupted_after_every_generation_ends_as_one_left_alone(tmp_path, left_alone):
    with pytest.raises(conformer.Interrupted) as stopped:
        conformer.optimize(**OPTIONS, out=tmp_path, progress=interrupt_after(0))
    assert 0 < stopped.value.result.evaluations < left_alone["evaluations"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    result = None
    while result is None:
        try:
            result = conformer.resume(tmp_path, progress=interrupt_after(0))
        except conformer.Interrupted:
            continue
    assert essence(result) == left_alone


def test_a_generation_that_takes_too_long_is_abandoned(tmp_path, monkeypatch, left_alone):
    monkeypatch.setattr(interruption, "GRACE_SECONDS", -1)
    generations = []

    class InterruptedMidway:
        def submit(self, function, *arguments):
            future = Future()
            if len(generations) < 2:
                future.set_result(function(*arguments))
            elif len(generations) == 2:
                generations.append(None)
                signal.raise_signal(signal.SIGINT)
            return future

    with pytest.raises(conformer.Interrupted) as stopped:
        conformer.optimize(
            **OPTIONS,
            out=tmp_path,
            executor=InterruptedMidway(),
            checkpoint_every=0,
            progress=generations.append,
        )
    assert stopped.value.result.summary()["generations"] <= 2
    assert read_checkpoint(tmp_path / "checkpoint.npz")["evaluations"] == generations[1].evaluations
    assert essence(conformer.resume(tmp_path)) == left_alone


def test_a_full_disk_is_a_failure_that_can_be_resumed(tmp_path, monkeypatch, capsys, left_alone):
    room = iter(range(3))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert run([*OPTIMIZE, "--out", str(tmp_path), "--checkpoint-every", "0"]) == 1
    last_line = capsys.readouterr().err.splitlines()[-1]
    assert last_line == f"Error: No space left on device. To go on: conformer resume {tmp_path}"
    assert essence(conformer.resume(tmp_path)) == left_alone


def test_an_interrupted_batch_goes_on_with_every_record(tmp_path, left_alone):
    generations = []

    def once(now):
        generations.append(now)
        if len(generations) == 1:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.5)  # The main thread has to notice.

    with pytest.raises(conformer.Interrupted):
        conformer.optimize_batch(
            ["AGA", "AGA"], seed=3, max_evals=8000, out=tmp_path, workers=1, progress=once
        )
    assert conformer.load(tmp_path / "001-Ace-Ala-Gly-Ala-NMe").summary()["stop"] == "interrupted"
    assert [essence(result) for result in conformer.resume_batch(tmp_path)] == [left_alone] * 2
