"""The engine's own time for each evaluation, in runs of 10,000 and of 100,000 evaluations.

The time inside the problem's functions is subtracted. Run it on a quiet machine:

    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/engine_overhead.py
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import process_time
from typing import Any

import numpy as np

from conformer.engine.gates import Constant
from conformer.engine.genetic import BestSurvive
from conformer.engine.loop import run, start
from conformer.engine.methods import named_method
from conformer.engine.parts import Method
from conformer.engine.problem import Box, Candidate, Problem, Summary, Values
from conformer.engine.sqp import SQP
from conformer.engine.state import State
from conformer.suites import load_problem
from conformer.suites.analytic import engine_problem

CASES = (("auto", "g02"), ("auto", "g07"), ("auto", "g13"), ("fsm", "g02"), ("fsm-ac", "g07"))
BUDGETS = (10_000, 100_000)
MOST_GROWTH = 2.0


def own_microseconds(method_name: str, problem_name: str, budget: int) -> float:
    outside = 0.0

    def timed(function: Any) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            nonlocal outside
            began = process_time()
            result = function(*args)
            outside += process_time() - began
            return result

        return call

    problem = engine_problem(load_problem(problem_name))
    problem = replace(problem, values=timed(problem.values), derivatives=timed(problem.derivatives))
    method = named_method(method_name, problem)
    began = process_time()
    state = run(method, start(problem, method, budget, seed=1))
    return (process_time() - began - outside) / state.evaluator.count * 1e6


def loop_microseconds(candidates: int = 50_000) -> float:
    """The loop alone, for batches of 30 periodic variables with 300 numbers of detail each."""

    def batch(points: Sequence[Candidate], _with_h_gradient: bool) -> Summary:
        return Summary(np.array([point.x[0] for point in points]), np.zeros(len(points)))

    class Uniform:
        def propose(self, state: State) -> list[Candidate]:
            return [Candidate(x, detail) for x in state.box.sample(state.rng, 50)]

    detail = np.zeros(300)
    problem = Problem(Box([-180] * 30, [180] * 30, True), lambda x, _: Values(x[0]), batch=batch)
    method = Method(
        Uniform(), Constant(False), SQP(), BestSurvive(20), 1, None, archive_capacity=2_000
    )
    began = process_time()
    run(method, start(problem, method, candidates, seed=1))
    return (process_time() - began) / candidates * 1e6


def main() -> None:
    own_microseconds("fsm-ac", "g24", 1_000)  # Loads SciPy and scikit-learn.
    print(f"The loop alone takes {loop_microseconds():.0f} µs for each candidate.\n")
    print("| method | problem | µs at 10,000 | µs at 100,000 | growth |")
    worst = 0.0
    for method, problem in CASES:
        short, long = (own_microseconds(method, problem, budget) for budget in BUDGETS)
        worst = max(worst, long / short)
        print(
            f"| {method} | {problem} | {short:.0f} | {long:.0f} | {long / short:.2f} |", flush=True
        )
    if worst > MOST_GROWTH:
        raise SystemExit(f"The time grew {worst:.2f} times, more than {MOST_GROWTH}.")


if __name__ == "__main__":
    main()
