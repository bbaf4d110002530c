import numpy as np
import pytest
from scipy.optimize import approx_fprime

from conformer.errors import InputError
from conformer.suites import cqa_problems
from conformer.suites.catalogue import G_SERIES, load_problem


def interior_points(problem, count):
    lower, upper = np.array(problem.lower, float), np.array(problem.upper, float)
    return lower + (upper - lower) * np.random.default_rng(0).uniform(
        0.02, 0.98, (count, len(lower))
    )


@pytest.mark.parametrize("number", range(1, 25))
def test_g_series_agrees_with_pygmo(number):
    pygmo = pytest.importorskip("pygmo")
    official = pygmo.cec2006(prob_id=number)
    reference, ours = pygmo.problem(official), load_problem(f"g{number:02}")
    np.testing.assert_array_equal([ours.lower, ours.upper], reference.get_bounds())
    for x in [*interior_points(ours, 50), official.best_known()]:
        f, g, h = ours.values(x)
        assert (len(g), len(h)) == (reference.get_nic(), reference.get_nec())
        np.testing.assert_allclose([f, *h, *g], reference.fitness(x), rtol=1e-10, atol=1e-7)
    assert ours.optimum == pytest.approx(reference.fitness(official.best_known())[0], rel=1e-14)


@pytest.mark.parametrize("name", [*G_SERIES, *cqa_problems.PROBLEMS, "g03-restricted-4"])
def test_derivatives_agree_with_central_differences(name):
    problem = load_problem(name)
    width = np.subtract(problem.upper, problem.lower)
    for x in interior_points(problem, 3):
        forward, backward = (
            approx_fprime(x, lambda y: np.hstack(problem.values(y)), side * 1e-6 * width)
            for side in (1, -1)
        )
        expected = (forward + backward) / 2 * width
        scale = np.abs(expected).max(axis=1, keepdims=True)
        exact = np.vstack(problem.derivatives(x)) * width
        np.testing.assert_allclose(exact / scale, expected / scale, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("g03-restricted-4", [0.5] * 4),
        ("cqa-quadratic", [1.150172, 0.575086, 0.844083]),
        ("cqa-nonquadratic", [0.945583, 0.894127]),
        ("cqa-multimodal", [1.990672, 1.000044]),
        ("cqa-rastrigin-2d", [-0.014696, 0.495857]),
        ("cqa-rastrigin-3d", [-0.012028, 1.001337, -0.012028]),
    ],
)
def test_listed_optimum_is_attained_on_the_constraint(name, x):
    problem = load_problem(name)
    f, _, h = problem.values(x)
    assert f == pytest.approx(problem.optimum, abs=1e-4)
    assert h == pytest.approx([0], abs=1e-5)


@pytest.mark.parametrize("name", ["g25", "", "g03-restricted-0", "g03-restricted-99999"])
def test_bad_names_are_refused(name):
    with pytest.raises(InputError):
        load_problem(name)
