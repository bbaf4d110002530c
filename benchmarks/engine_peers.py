"""`auto` beside restarted SLSQP, SciPy's differential evolution and pymoo's ISRES.

Every solver gets the same problems and budget, and no gradients. Each distinct point counts
as one evaluation, and a run ends at its first point that passes the test of CEC 2006.

    python benchmarks/engine_peers.py [--runs 11] [--population-runs 3] [--out FILE] [PROBLEM...]
"""

import argparse
import csv
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.optimize import minimize as scipy_minimize

from conformer.engine import minimize
from conformer.engine.problem import Array, Values
from conformer.suites import AnalyticProblem, load_problem

GAP = BAND = 1e-4
UNDEFINED = 1e20
PROBLEMS = [f"g{number:02}" for number in range(1, 25) if number != 20]


class RunOver(Exception):
    pass


class Referee:
    """Counts distinct points and ends the run, the same way for every solver."""

    def __init__(self, problem: AnalyticProblem, max_evals: int) -> None:
        self.problem, self.max_evals = problem, max_evals
        self.lower, self.upper = np.array([problem.lower, problem.upper], dtype=float)
        self.bounds = list(zip(self.lower, self.upper, strict=True))
        _, g, h = problem.values((self.lower + self.upper) / 2)
        self.inequalities, self.equalities = len(g), len(h)
        self.seen: dict[bytes, Values] = {}
        self.calls = 0
        self.solved = False

    def __call__(self, x: Array) -> Values:
        x = np.clip(x, self.lower, self.upper)
        key = x.tobytes()
        self.calls += 1
        # A collapsed population asks for known points for ever.
        if self.calls > 20 * self.max_evals:
            raise RunOver
        if key not in self.seen:
            f, g, h = self.seen[key] = self.problem.values(x)
            close = f - self.problem.optimum <= GAP
            self.solved = bool(close and (g <= 0).all() and (np.abs(h) <= BAND).all())
            if self.solved or len(self.seen) == self.max_evals:
                raise RunOver
        return self.seen[key]

    def finite(self, x: Array) -> Array:
        """``(f, rows <= 0)`` with the band as two rows, and a large value for any not finite."""
        f, g, h = self(x)
        row = np.concatenate(([f], g, h - BAND, -h - BAND))
        return np.where(np.isfinite(row), row, UNDEFINED)


def auto(referee: Referee, seed: int) -> None:
    constraints = [
        NonlinearConstraint(lambda x: referee(x).g, -np.inf, 0),
        NonlinearConstraint(lambda x: referee(x).h, 0, 0),
    ]
    minimize(
        lambda x: referee(x).f,
        referee.bounds,
        constraints=constraints,
        max_evals=referee.max_evals,
        rng=seed,
        inequality_tolerance=0,
        equality_tolerance=BAND,
    )


def slsqp(referee: Referee, seed: int) -> None:
    """From uniform starts, in the unit box, with each row scaled by its gradient at the start.

    It keeps 1e-9 from a bound on which the problem is undefined, and aims just inside the
    constraints, so that it ends feasible. Its tolerance and margin were tuned on these problems.
    """
    rng = np.random.default_rng(seed)
    size, width = len(referee.lower), referee.upper - referee.lower

    def rows(u: Array) -> Array:
        values = referee.finite(referee.lower + width * u)
        if values.max() == UNDEFINED:
            values = referee.finite(referee.lower + width * np.clip(u, 1e-9, 1 - 1e-9))
        return values

    def jacobian(u: Array) -> Array:
        if referee.finite(referee.lower + width * u).max() == UNDEFINED:
            u = np.clip(u, 1e-9, 1 - 1e-9)
        steps = np.where(u < 0.5, 1e-8, -1e-8)
        return ((np.array([rows(u + step) for step in np.diag(steps)]) - rows(u)).T) / steps

    def descend(start: Array) -> None:
        norms = np.maximum(np.linalg.norm(jacobian(start), axis=1), 1e-12)
        margins = np.minimum(1e-12, 1e-6 / norms[1:])
        scipy_minimize(
            lambda u: rows(u)[0] / norms[0],
            start,
            jac=lambda u: jacobian(u)[0] / norms[0],
            method="SLSQP",
            bounds=[(0, 1)] * size,
            constraints={
                "type": "ineq",
                "fun": lambda u: -rows(u)[1:] / norms[1:] - margins,
                "jac": lambda u: -jacobian(u)[1:] / norms[1:, None],
            },
            options={"ftol": 1e-12, "maxiter": 100},
        )

    while True:
        descend(rng.random(size))


def scipy_de(referee: Referee, seed: int) -> None:
    """SciPy's defaults, but for a tolerance that suits the test; restarted when it converges."""
    rng = np.random.default_rng(seed)
    constraint = NonlinearConstraint(lambda x: referee.finite(x)[1:], -np.inf, 0)
    while True:
        differential_evolution(
            lambda x: referee.finite(x)[0],
            referee.bounds,
            constraints=constraint,
            maxiter=referee.max_evals,
            tol=0,
            atol=GAP / 100,
            polish=False,
            rng=rng,
        )


def pymoo_isres(referee: Referee, seed: int) -> None:
    """pymoo's method for the g-series, with the settings of its documentation."""
    from pymoo.algorithms.soo.nonconvex.isres import ISRES
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize as pymoo_minimize

    class Wrapped(Problem):
        def _evaluate(self, x: Array, out: dict, *_: object, **__: object) -> None:
            rows = np.array([referee.finite(point) for point in x])
            out["F"], out["G"] = rows[:, 0], rows[:, 1:]

    problem = Wrapped(
        n_var=len(referee.lower),
        n_ieq_constr=referee.inequalities + 2 * referee.equalities,
        xl=referee.lower,
        xu=referee.upper,
    )
    algorithm = ISRES(n_offsprings=200, rule=1 / 7, gamma=0.85, alpha=0.2)
    pymoo_minimize(problem, algorithm, ("n_eval", 2 * referee.max_evals), seed=seed)


SOLVERS = {solver.__name__: solver for solver in (auto, slsqp, scipy_de, pymoo_isres)}


def evaluations_to_solve(solver: str, problem: str, seed: int, max_evals: int) -> float:
    """Infinite for a run that fails."""
    referee = Referee(load_problem(problem), max_evals)
    with suppress(RunOver), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](referee, seed)
    return len(referee.seen) if referee.solved else np.inf


def series(solver: str, problem: str, planned: int, max_evals: int) -> list[float]:
    """Runs with seeds from 1, which stop early once most of those planned have failed."""
    runs: list[float] = []
    while len(runs) < planned and 2 * runs.count(np.inf) <= planned:
        runs.append(evaluations_to_solve(solver, problem, len(runs) + 1, max_evals))
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--solver", action="append", choices=SOLVERS)
    parser.add_argument("--runs", type=int, default=11)
    parser.add_argument("--population-runs", type=int, default=3, help="for the two slow solvers")
    parser.add_argument("--max-evals", type=int, default=100_000)
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    solvers = options.solver or list(SOLVERS)

    counts: dict[str, list[list[float]]] = {solver: [] for solver in solvers}
    print("Median evaluations (runs solved)\n\n| problem | " + " | ".join(solvers) + " |")
    for problem in options.problems:
        cells = []
        for solver in solvers:
            slow = solver in ("scipy_de", "pymoo_isres")
            planned = options.population_runs if slow else options.runs
            runs = series(solver, problem, planned, options.max_evals)
            counts[solver].append(runs)
            median = f"{np.median(runs):,.0f}".replace("inf", "-")
            cells.append(f"{median} ({np.isfinite(runs).sum()}/{len(runs)})")
        print(f"| {problem} | " + " | ".join(cells) + " |", flush=True)

    medians = {solver: np.array([*map(np.median, table)]) for solver, table in counts.items()}
    for solver, median in medians.items():
        both = np.isfinite(median) & np.isfinite(medians[solvers[0]])
        ratio = np.exp(np.log(median[both] / medians[solvers[0]][both]).mean()) if both.any() else 0
        print(
            f"{solver}: solves {np.isfinite(median).sum()} problems in most runs; on the "
            f"{both.sum()} that {solvers[0]} solves too, {ratio:.2f} times its evaluations"
        )
    if options.out:
        with options.out.open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["solver", "problem", "evaluations_by_seed"])
            for solver, table in counts.items():
                for problem, runs in zip(options.problems, table, strict=True):
                    writer.writerow([solver, problem, " ".join(map(str, runs))])


if __name__ == "__main__":
    main()
