import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

from conformer.engine import minimize
from conformer.engine.methods import METHOD_NAMES
from conformer.errors import InputError

SQUARE = [(-2, 2), (-2, 2)]
every_method = pytest.mark.parametrize("method", [*METHOD_NAMES, "auto-cqa", "rbga-cqa"])


def bowl(x):
    return ((x - 1) ** 2).sum()


def solve(fun=bowl, bounds=SQUARE, **options):
    return minimize(fun, bounds, **{"max_evals": 200, "rng": 0} | options)


@pytest.mark.parametrize(
    "constraints",
    [
        (),
        {"type": "ineq", "fun": lambda x: 1 - x[0] - 2 * x[1]},
        {"type": "eq", "fun": lambda x, r: x @ x - r, "jac": lambda x, r: 2 * x, "args": (0.5,)},
        LinearConstraint([[1, 2], [1, -1]], [-np.inf, 0.5], [1, 0.5]),
        LinearConstraint(sparse.csr_array([[1.0, 2.0]]), -1, 1),
        NonlinearConstraint(lambda x: x @ x, 3, 4),
        NonlinearConstraint(lambda x: x**2, 0, [0.25, 4], jac=lambda x: np.diag(2 * x)),
        [NonlinearConstraint(np.sum, -np.inf, 1), {"type": "ineq", "fun": lambda x: [x[0] - 0.8]}],
    ],
)
@pytest.mark.filterwarnings("ignore:Equality and inequality constraints")
@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - 1)])
def test_constraints_mean_what_they_mean_to_scipy(constraints, jac):
    expected = optimize.minimize(
        bowl, [1, 0.5], method="SLSQP", bounds=SQUARE, constraints=constraints, tol=1e-12
    )
    result = solve(constraints=constraints, jac=jac)
    assert isinstance(result, optimize.OptimizeResult) and result.success
    assert result.x == pytest.approx(expected.x, abs=1e-4)
    assert result.maxcv <= 1e-8 and result.fun == bowl(result.x)


def test_args_x0_and_a_function_that_returns_its_gradient():
    seen = []

    def fun(x, scale):
        seen.append(x.tolist())
        return scale * rosen(x), scale * rosen_der(x)

    result = solve(fun, Bounds(-2, 2), args=3.0, jac=True, x0=[-1, 0.5, 0])
    assert seen[0] == [-1, 0.5, 0] and len(seen) == result.nfev
    assert result.x == pytest.approx([1, 1, 1], abs=1e-4) and result.njev > 0


@every_method
def test_calls_are_counted_distinct_and_within_bounds_and_may_write_into_x(method):
    seen = []

    def fun(x):
        seen.append(tuple(x))
        value = bowl(x)
        x[:] = 99
        return value

    def constraint(x):
        x -= 0.2
        return x[0] + x[2]

    bounds = [(-1, 0.5), (3, 3), (0, 1)]
    result = solve(fun, bounds, method=method, constraints=NonlinearConstraint(constraint, 0, 0))
    assert len(set(seen)) == len(seen) == result.nfev == 200
    assert (np.min(seen, axis=0) >= [-1, 3, 0]).all() and (
        np.max(seen, axis=0) <= [0.5, 3, 1]
    ).all()
    assert tuple(result.x) == seen[result.nfev_to_best - 1]


@every_method
def test_values_that_are_not_finite_are_never_the_answer(method):
    def fun(x):
        return np.nan if x[0] > 1.5 else -np.inf if x[0] < -1 else bowl(x)

    def constraint(x):
        return np.nan if x[1] > 1.5 else -np.inf if x[1] > 0.9 else -1.0

    constraints = NonlinearConstraint(constraint, -np.inf, 0)
    result = solve(fun, method=method, constraints=constraints, max_evals=300)
    assert result.success and result.fun == bowl(result.x) < 0.5 and result.x[1] <= 0.9


@every_method
def test_nothing_finite_a_tiny_budget_and_no_free_variable(method):
    nowhere = solve(lambda x: np.nan, method=method)
    assert (nowhere.success, nowhere.status) == (False, 3) and np.isnan(nowhere.x).all()
    assert [solve(method=method, max_evals=n).nfev for n in (1, 3)] == [1, 3]
    fixed = solve(bounds=[(0, 0), (3, 3)], method=method, population_size=2)
    assert (fixed.success, fixed.fun, fixed.nfev) == (True, 5, 1)


def test_nothing_feasible_gives_the_least_violating_point():
    result = solve(constraints=NonlinearConstraint(lambda x: x @ x, -np.inf, -1), max_evals=2_000)
    assert (result.success, result.status) == (False, 2) and "feasible" in result.message
    assert result.maxcv == pytest.approx(1, abs=1e-3) == 1 + result.x @ result.x


@pytest.mark.parametrize("method", ["auto", "sma"])
def test_more_equalities_than_variables(method):
    def equalities(x):
        return [x[0] - 0.5, x[1] + 0.5, x[0] + x[1], x @ x - 0.5, x[0] * x[1] + 0.25]

    result = solve(method=method, constraints={"type": "eq", "fun": equalities})
    assert result.success and result.x == pytest.approx([0.5, -0.5], abs=1e-6)


@pytest.mark.parametrize("error", [ZeroDivisionError(), StopIteration(), KeyboardInterrupt()])
def test_an_exception_passes_through_with_the_best_so_far(error):
    values = []

    def fun(x):
        if len(values) == 7:
            raise error
        values.append(rosen(x))
        return values[-1]

    with pytest.raises(type(error)) as caught:
        solve(fun)
    partial = caught.value.partial_result
    assert caught.value is error
    assert (partial.fun, partial.nfev, partial.success) == (min(values), 7, False)


def test_callbacks_in_both_of_scipys_styles():
    seen = []

    def stop_at_third(intermediate_result):
        seen.append(intermediate_result.fun)
        if len(seen) == 3:
            raise StopIteration

    result = solve(callback=stop_at_third, max_evals=10_000)
    assert (result.nit, result.status, result.success, result.fun) == (3, 1, False, seen[-1])
    assert solve(callback=lambda x: x.shape == (2,)).nit == 1


def test_the_seed_decides_the_run():
    def best(rng):
        return solve(method="ga", rng=rng).x.tolist()

    assert best(1) == best(1) == best(np.random.default_rng(1)) != best(2)


def test_target_and_cqa_stop_the_search():
    assert solve(target=1e-6).nfev < 50
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = solve(method="rbga-cqa", constraints=circle, cqa_tolerance=1e-6, max_evals=10_000)
    assert "CQA" in result.message and result.nfev < 1_000
    assert result.x == pytest.approx([0.5**0.5] * 2, abs=1e-6)


@pytest.mark.parametrize(("scale", "origin"), [(1e250, 0), (1e-50, 0), (1, 1e7)])
def test_the_units_and_the_origin_do_not_matter(scale, origin):
    result = solve(lambda x: scale * rosen(x - origin), np.add(SQUARE, origin), max_evals=400)
    assert result.x - origin == pytest.approx([1, 1], abs=0.02)


def test_periodic_variables_wrap():
    result = solve(lambda x: -np.cos(x[0] + 0.01), [(0, 2 * np.pi)], periodic=True, x0=[0.3])
    assert result.x == pytest.approx([2 * np.pi - 0.01], abs=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1 are reversed"),
        ({"bounds": [(0, np.inf)]}, "variable 0 are not finite"),
        ({"bounds": [(None, 1)]}, "not finite"),
        ({"bounds": (0, 1)}, "pair"),
        ({"bounds": []}, "pair"),
        ({"bounds": None}, "pair"),
        ({"x0": [0, 3]}, r"x0\[1\] is outside"),
        ({"x0": [0]}, "shape"),
        ({"periodic": [0]}, "periodic"),
        ({"method": "slsqp"}, "unknown method"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"population_size": 1}, "population_size"),
        ({"equality_tolerance": -1}, "equality_tolerance"),
        ({"cqa_tolerance": 1e-6}, "auto-cqa"),
        ({"target": np.nan}, "target"),
        ({"rng": -1}, "rng"),
        ({"jac": "exact"}, "jac"),
        ({"jac": True}, "pair"),
        ({"jac": lambda x: [1.0]}, "shape"),
        ({"fun": lambda x: x}, "one number"),
        ({"fun": lambda x: None}, "real numbers"),
        ({"constraints": bowl}, "constraint 0 must be"),
        ({"constraints": {"type": "less", "fun": bowl}}, "'eq' or 'ineq'"),
        ({"constraints": NonlinearConstraint(bowl, 1, 0)}, "lower one first"),
        ({"constraints": NonlinearConstraint(lambda x: x, [0] * 3, 1)}, "does not match"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "3 columns"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[x > 0]}}, "same number"),
    ],
)
def test_bad_input_gets_one_clear_line(options, words):
    with pytest.raises(InputError, match=words) as caught:
        solve(**options)
    assert "\n" not in str(caught.value)


def test_importing_the_engine_loads_neither_scipy_nor_scikit_learn():
    script = "import sys; from conformer.engine import minimize; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert not {b"scipy", b"sklearn", b"numba"} & set(loaded.split())
