import numba
import numpy as np
import pytest

from conformer.energy import elementary, lanes
from conformer.energy.access import load, store
from conformer.energy.banded import add_entry, blank_banded, factorise, solve
from conformer.energy.vectors import as_table


@numba.njit(error_model="numpy")
def apply_functions(table):
    for j in range(0, table.shape[1], lanes.width_of(table)):
        store(table, 0, j, lanes.rsqrt(load(table, 0, j)))
        store(table, 1, j, elementary.exp(load(table, 1, j)))
        store(table, 2, j, elementary.log_ratio(load(table, 2, j), 1.0))
        store(table, 3, j, elementary.angle_from(load(table, 3, j), load(table, 4, j)))


@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-12), (np.float32, 5e-6)])
def test_the_series_agree_with_numpy(precision, error):
    squares, powers = np.geomspace(1e-12, 1e12, 400), np.linspace(-40, 30, 400)
    ratios, angles = np.linspace(0.2, 1, 400), np.linspace(0, np.pi, 400)
    table = as_table(np.array([squares, powers, ratios, np.cos(angles), np.sin(angles)]), precision)
    apply_functions(table)
    assert table[0] == pytest.approx(squares**-0.5, rel=error / 10, abs=0)
    assert table[1] == pytest.approx(np.exp(powers), rel=error, abs=0)
    assert table[2] == pytest.approx(np.log(ratios), abs=error)
    assert table[3] == pytest.approx(angles, abs=100 * error)


@numba.njit
def solve_banded(dense, matrix, vectors):
    for row in range(len(dense)):
        for column in range(row, matrix.ends[row]):
            add_entry(matrix, row, column, dense[row, column])
    factorise(matrix)
    solve(matrix, vectors, 0, 0)


@pytest.mark.parametrize(("size", "band"), [(1, 1), (8, 8), (29, 29), (50, 3), (61, 19)])
def test_the_banded_solver_agrees_with_numpy(size, band):
    rng = np.random.default_rng(size)
    upper = np.triu(np.tril(rng.normal(size=(size, size)), band - 1))
    dense, right = upper.T @ upper + np.eye(size), rng.normal(size=size)
    vectors = as_table(right[None])
    solve_banded(dense, blank_banded(np.minimum(np.arange(size) + band, size)), vectors)
    assert vectors[0, :size] == pytest.approx(np.linalg.solve(dense, right))
