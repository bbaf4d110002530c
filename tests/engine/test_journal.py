import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

from conformer.engine import minimize
from conformer.errors import InputError

BOUNDS = [(-2, 2)] * 2
DISC = NonlinearConstraint(lambda x: x @ x, 0, 1, jac=lambda x: 2 * x)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "evaluations"


def counted_run(path, **options):
    """The result, and how often the objective or its gradient was called."""
    calls = []

    def fun(x):
        calls.append(x)
        return rosen(x)

    def jac(x):
        calls.append(x)
        return rosen_der(x)

    defaults = {"bounds": BOUNDS, "constraints": DISC, "jac": jac, "max_evals": 60, "rng": 1}
    return minimize(fun, checkpoint=path, **defaults | options), len(calls)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_run_loses_only_the_evaluation_under_way(path):
    script = f"""
import itertools, os, signal
from scipy.optimize import rosen
from conformer.engine import minimize
calls = itertools.count(1)
def fun(x):
    if next(calls) == 38:
        os.kill(os.getpid(), signal.SIGKILL)
    return rosen(x)
minimize(fun, {BOUNDS}, max_evals=60, rng=1, checkpoint={str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -signal.SIGKILL
    resumed, calls = counted_run(path, constraints=(), jac=None)
    assert calls == 60 - 37
    np.testing.assert_equal(dict(resumed), dict(counted_run(None, constraints=(), jac=None)[0]))


def test_a_repeat_calls_nothing_and_finds_its_seed_in_the_file(path):
    first, _ = counted_run(path, rng=None)
    again, calls = counted_run(path, rng=None)
    assert calls == 0
    np.testing.assert_equal(dict(again), dict(first))
    assert counted_run(path, rng=None, max_evals=61)[1] <= 3


@pytest.mark.parametrize("tail", [b"", b"\0" * 30])
@pytest.mark.parametrize("cut", [1, 20, 61])
def test_a_torn_last_record_is_evaluated_again(path, cut, tail):
    counted_run(path, jac=None, max_evals=10)
    whole = path.read_bytes()
    path.write_bytes(whole[:-cut] + tail)
    assert counted_run(path, jac=None, max_evals=10)[1] == 1
    assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:400] + b"spoilt" + data[406:], "damaged"),
        (lambda data: data.replace(b'"format_version": 1', b'"format_version": 2'), "newer"),
        (lambda data: data.replace(b"-2.0", b"-3.0"), "other bounds"),
        (lambda data: b"my notes", "not a checkpoint"),
    ],
)
def test_a_file_that_cannot_be_used_is_left_as_it_is(path, spoil, words):
    counted_run(path, max_evals=10)
    spoilt = spoil(path.read_bytes())
    path.write_bytes(spoilt)
    with pytest.raises(InputError, match=words):
        counted_run(path)
    assert path.read_bytes() == spoilt


def test_a_second_run_on_the_same_file_and_a_missing_folder_are_refused(path):
    with pytest.raises(InputError, match="another run"):
        counted_run(path, callback=lambda x: counted_run(path))
    with pytest.raises(InputError, match="cannot write"):
        counted_run(path.parent / "missing" / "file")
