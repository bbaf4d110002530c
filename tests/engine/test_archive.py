import numpy as np
import pytest

from conformer.engine.archive import Archive
from conformer.engine.problem import Box, Point


def filled(box, count, capacity=None):
    positions = box.sample(np.random.default_rng(0), count)
    archive = Archive(box, capacity)
    for i, x in enumerate(positions):
        archive.add(Point(x, float(i), 0.0))
    return archive, positions


@pytest.mark.parametrize("periodic", [False, True, [True, False, False]])
@pytest.mark.parametrize(("count", "capacity"), [(3, None), (9_000, None), (1_000, 300)])
def test_neighbours_are_those_of_a_full_scan(periodic, count, capacity):
    box = Box([-180, 0, 5], [180, 100, 5], periodic)
    archive, positions = filled(box, count, capacity)
    first = count - len(archive)
    for x in [positions[-1], box.confine(box.lower), *box.sample(np.random.default_rng(1), 10)]:
        gaps = np.abs(positions[first:] - x)
        distances = np.linalg.norm(
            np.where(box.periodic, np.minimum(gaps, box.width - gaps), gaps), axis=1
        )
        expected = [first + i for i in np.argsort(distances) if distances[i] > 0][:6]
        assert archive.neighbours(x, 6).f.tolist() == expected


def test_a_capped_archive_keeps_the_latest_and_zero_keeps_none():
    box = Box([0], [1])
    assert filled(box, 1_000, 3)[0].recent().f.tolist() == [997, 998, 999]
    assert len(filled(box, 10, 0)[0].neighbours(np.zeros(1), 2).x) == 0
