"""One run of a method on a benchmark problem, and many of them over several processes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from conformer.engine.loop import finished, start, step
from conformer.engine.methods import named_method
from conformer.engine.ranking import Penalty
from conformer.engine.rbga import sphere_count
from conformer.suites.analytic import engine_problem
from conformer.suites.catalogue import load_problem


@dataclass(frozen=True)
class Rules:
    """How runs are conducted and judged.

    A run succeeds at a feasible point within `gap` of the optimum. It stops at the end of that
    generation, unless `generations` fixes their number. `allowance` is the budget of a refinement.
    """

    name: str
    gap: float = 1e-4
    inequality_tolerance: float = 0.0
    equality_tolerance: float = 1e-4
    max_evals: int = 500_000
    generations: int | None = None
    allowance: int | None = None
    free_gradients: bool = True

    def describe(self) -> str:
        limit = f"{self.generations} generations or " if self.generations else ""
        return (
            f"Rules of {self.name}: a run succeeds within {self.gap:g} of the optimum, with "
            f"g <= {self.inequality_tolerance:g} and |h| <= {self.equality_tolerance:g}. It has "
            f"{limit}{self.max_evals:,} evaluations, and gradients are "
            f"{'free' if self.free_gradients else 'paid for'}."
        )


@dataclass(frozen=True)
class Plan:
    problem: str
    method: str
    seed: int
    rules: Rules


@dataclass(frozen=True)
class Trial:
    """What one run did.

    Attributes
    ----------
    first_hit
        The evaluation that met the success test, or None.
    evaluations
        All that the run spent, so to the end of the generation of `first_hit`.
    spheres
        The CQA paper's count of diversity in the last population.
    trace
        ``(evaluations, f)`` at each improvement among feasible points.
    line
        The population's best penalised objective after each generation, if their number is fixed.
    """

    plan: Plan
    first_hit: int | None
    evaluations: int
    generations: int
    f: float
    violation: float
    assessed: int
    refined: int
    spheres: int
    search_seconds: float
    modelling_seconds: float
    trace: list[tuple[int, float]]
    line: list[float]


def run_trial(plan: Plan) -> Trial:
    rules, analytic = plan.rules, load_problem(plan.problem)
    problem = engine_problem(
        analytic, rules.inequality_tolerance, rules.equality_tolerance, rules.free_gradients
    )
    method = named_method(plan.method, problem, rules.allowance)
    state = start(problem, method, rules.max_evals, plan.seed)
    evaluator, counters = state.evaluator, state.counters
    target = analytic.optimum + rules.gap
    line = []
    while not finished(method, state) and state.generation != rules.generations:
        step(method, state)
        _, f, violation = evaluator.trace[-1]
        if rules.generations is not None:
            line.append(min(map(Penalty(), state.population)))
        elif violation == 0 and f <= target:
            break
    trace = [(count, f) for count, f, violation in evaluator.trace if violation == 0]
    return Trial(
        plan,
        next((count for count, f in trace if f <= target), None),
        evaluator.count,
        state.generation,
        *evaluator.trace[-1][1:],
        counters.assessed,
        counters.refined,
        sphere_count(np.array([point.x for point in state.population]), state.population[0].x),
        counters.search_seconds,
        counters.modelling_seconds,
        trace,
        line,
    )


def run_trials(plans: Sequence[Plan], workers: int = 1) -> Iterator[Trial]:
    """The trials in the order of `plans`. But for the times, they do not depend on `workers`."""
    from joblib import Parallel, delayed

    return Parallel(workers, return_as="generator")(delayed(_run_alone)(plan) for plan in plans)


def _run_alone(plan: Plan) -> Trial:
    with _blas_controller().limit(limits=1):
        return run_trial(plan)


@cache
def _blas_controller() -> Any:
    """Loads the solvers first, so that no trial's time includes an import."""
    import scipy.optimize  # noqa: F401
    import sklearn.svm  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
