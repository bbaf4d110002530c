import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformer.engine.problem import Box, Point
from conformer.engine.ranking import Penalty, feasibility_rules

BOX = Box([-180, -1, 2], [180, 3, 2], [True, False, False])
vectors = st.lists(st.floats(-1e4, 1e4), min_size=3, max_size=3).map(np.array)


@settings(derandomize=True, deadline=None)
@given(vectors)
def test_confined_points_are_in_the_box_and_stay_put(x):
    for inside in BOX.confine(x), BOX.reflect(x):
        assert (BOX.lower <= inside).all() and (inside <= BOX.upper).all() and inside[0] < 180
        assert BOX.confine(inside).tobytes() == inside.tobytes()
        assert BOX.offset(inside, x)[0] == pytest.approx(0, abs=1e-9)


def test_reflection_mirrors_and_offsets_go_the_short_way():
    assert BOX.reflect(np.array([[190, -1.5, 2], [0, 4, 2]])).tolist() == [
        [-170, -0.5, 2],
        [0, 2, 2],
    ]
    assert BOX.offset(np.array([-170.0, 3, 2]), np.array([170.0, -1, 2])).tolist() == [20, 4, 0]


def test_rankings():
    good, poor, near, far = (Point(np.zeros(1), *o) for o in [(1, 0), (5, 0), (2, 0.1), (-9, 2)])
    points = [far, near, poor, good]
    assert [p.f for p in sorted(points, key=feasibility_rules)] == [1, 5, 2, -9]
    assert [p.f for p in sorted(points, key=Penalty())] == [1, 2, 5, -9]
