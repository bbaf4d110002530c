import numpy as np
import pytest

from conformer.engine.problem import Point
from conformer.search.history import EXPLORING, MERGING, History


def at(energy):
    return Point(np.zeros(1), energy, 0.0)


def after(*energies):
    history = History()
    for energy in energies:
        history.note(at(energy), 10)
        history.finish()
    return history


def test_a_merger_follows_every_third_start():
    phases = [after(*[-1.0] * ended).phase for ended in range(8)]
    assert phases == [EXPLORING, EXPLORING, EXPLORING, MERGING] * 2


def test_a_merger_is_no_independent_start():
    history = after(-1.0, -2.0, -1.0, -5.0, -1.0)
    assert history.tally(at(-5.0)) == (4, 0)
    assert history.tally(at(-2.0)) == (4, 1)


@pytest.mark.parametrize(("energy", "sooner"), [(-9.0, False), (-10.0, True), (-4.0, True)])
def test_a_population_that_is_far_off_or_repeats_another_ends_sooner(energy, sooner):
    history = after(-10.0)
    history.note(at(energy), 10)
    assert not history.has_stalled(at(-10.0), size=10)
    history.note(at(energy), 40)
    assert history.has_stalled(at(-10.0), size=10) == sooner
    history.note(at(energy), 40)
    assert history.has_stalled(at(-10.0), size=10)


@pytest.mark.parametrize(
    ("ends", "evaluations", "converged"),
    [
        ([-9, -9, -9, -1, -1, -2], 10_000, True),
        ([-9, -9, -9, -1, -1, -2], 500, False),
        ([-9, -9, -9], 10_000, False),
        ([-9, -1, -2, -3, -3, -4], 10_000, False),
        ([-9, -1, -1, -1, -1, -1], 10_000, True),
        (range(-9, 7), 10_000, True),
    ],
    ids=["confirmed", "little effort", "few starts", "scattered", "nothing new", "given up"],
)
def test_the_stopping_rule(ends, evaluations, converged):
    assert after(*map(float, ends)).has_converged(at(-9.0), 2, evaluations) == converged
