"""Every branch of Algorithms 3, 4 and 5, and the equality gates.

In one dimension a point has k = 2 neighbours. With an infeasible one at -1 and a feasible one at
+1, the SVM's decision value is D(x) = x.
"""

import numpy as np
import pytest

from conformer.engine import gates
from conformer.engine.problem import Point
from conformer.engine.svm import decision_value

RULES = gates.fsm_active, gates.fsm_inactive, gates.fsm_general
MIXED = {-1: False, 1: True}
FEASIBLE = {-1: True, 1: True, 9: False}
INFEASIBLE = {-1: False, 1: False, 9: True}
NOTHING_FEASIBLE = {-1: False, 1: False}


def point(x, feasible=False, h=(), slopes=None):
    slopes = None if slopes is None else np.array([slopes], np.int8)
    return Point(np.array(x, float, ndmin=1), 0.0, float(not feasible), np.array(h, float), slopes)


@pytest.mark.parametrize(
    ("archive", "x", "feasible", "refined_by"),
    [
        # refined_by: FSM-ac, FSM-ic, FSM
        (NOTHING_FEASIBLE, 0, False, (True, True, True)),
        (FEASIBLE, 0, True, (False, True, True)),
        (FEASIBLE, 0, False, (True, False, True)),
        (INFEASIBLE, 0, True, (True, True, True)),
        (INFEASIBLE, 0, False, (False, False, False)),
        (MIXED, 2, True, (False, True, True)),
        (MIXED, 2, False, (True, False, True)),
        (MIXED, 0.5, True, (True, False, True)),
        (MIXED, 0.5, False, (True, False, True)),
        (MIXED, -0.5, True, (True, True, True)),
        (MIXED, -0.5, False, (True, False, True)),
        (MIXED, -2, True, (True, True, True)),
        (MIXED, -2, False, (False, False, False)),
    ],
)
def test_algorithms_3_4_and_5(state_with, archive, x, feasible, refined_by):
    candidate = point(x, feasible)
    state = state_with([*(point(*item) for item in archive.items()), candidate])
    answers = [gates.FeasibilityGate(rule).admit([candidate], state)[0] for rule in RULES]
    assert tuple(answers) == refined_by


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e6])
def test_decision_value_is_the_hard_margin_at_any_scale(scale):
    neighbours = np.array([[0, 0], [0, 3], [2, 0], [3, 2]]) - np.array([2.5, 1])
    decision = decision_value(scale * neighbours, np.array([False, False, True, True]))
    assert decision == pytest.approx(1.5, abs=1e-2)


def test_neighbours_that_cannot_be_separated_still_give_a_value():
    offsets = np.array([[1.0, 1], [-1, -1], [1, -1], [-1, 1]])
    assert abs(decision_value(offsets, np.array([True, True, False, False]))) <= 1.01


def test_the_boundary_is_seen_across_a_periodic_seam(state_with):
    state = state_with([point(9, False), point(-9, True), point(0, True)], periodic=True)
    inside_margin, beyond = point(9.5), point(8)
    assert gates.FeasibilityGate().admit([inside_margin, beyond], state) == [True, False]


def test_no_machine_is_fitted_where_the_answer_does_not_depend_on_it():
    def unreachable():
        raise AssertionError

    assert gates.fsm_general(True, unreachable)
    assert not gates.fsm_inactive(False, unreachable)


def test_zero_crossing_refines_only_between_opposite_signs(state_with):
    state = state_with([point(x, h=[x]) for x in (-1, 1, 6, 8)])
    candidates = [point(x, h=[x]) for x in (0.5, 2, 7)]
    assert gates.ZeroCrossingGate().admit(candidates, state) == [True, False, False]


@pytest.mark.parametrize("sign", [1, -1], ids=["never negative", "never positive"])
@pytest.mark.parametrize(
    ("x", "refined"), [((0.5, -0.5), True), ((1.5, 0), False), ((0, -1.5), False), ((7, 0), False)]
)
def test_derivative_sign_refines_inside_every_margin(state_with, sign, x, refined):
    def on_bowl(x):
        return point(x, h=[sign * np.dot(x, x)], slopes=sign * np.sign(x))

    around_zero = [(a, b) for a in (-1, 1) for b in (-1, 1)]
    to_one_side = [(a, b) for a in (6, 8) for b in (-1, 1)]
    state = state_with([on_bowl(corner) for corner in around_zero + to_one_side])
    assert gates.DerivativeSignGate().admit([on_bowl(x)], state) == [refined]


def test_derivative_sign_skips_a_variable_that_the_constraint_ignores():
    offsets = np.array([[-1.0, 0.3], [1.0, 0.1]])
    assert gates.derivative_sign(offsets, np.array([[-1, 0], [1, 0]]))
    assert not gates.derivative_sign(offsets, np.zeros((2, 2)))
