"""The one loop that every method runs on."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np

from conformer.engine.archive import Archive
from conformer.engine.evaluator import Evaluator
from conformer.engine.parts import Method, ModelStep
from conformer.engine.problem import Candidate, Point, Problem
from conformer.engine.state import State

_IDLE_LIMIT = 200


def start(
    problem: Problem, method: Method, budget: int, seed: int, target: float | None = None
) -> State:
    """The state before the first generation. Nothing is evaluated yet."""
    archive = Archive(problem.box, method.archive_capacity)
    evaluator = Evaluator(problem, budget, target, archive, method.with_slopes)
    return State(evaluator, np.random.Generator(np.random.PCG64(seed)))


def finished(method: Method, state: State) -> bool:
    """Whether the budget is spent, the target or the stopping rule is met, or no point is left."""
    if not state.evaluator.remaining or state.idle_generations >= _IDLE_LIMIT:
        return True
    return method.stopping_rule is not None and method.stopping_rule.met(state)


def step(method: Method, state: State, extra: Sequence[Candidate] = ()) -> None:
    """Advance `state` by one generation, in place (FSM paper, Algorithm 2).

    `extra` candidates go ahead of the variation's. A generation that the budget cuts short is
    completed with the points that it has.
    """
    counters, evaluator = state.counters, state.evaluator
    began, modelled, count = perf_counter(), counters.modelling_seconds, evaluator.count

    offspring = evaluator.evaluate([*extra, *method.variation.propose(state)])
    size = method.batch or max(len(offspring), 1)
    for first in range(0, len(offspring), size):
        if not evaluator.remaining:
            break
        admitted = _assess(method, offspring[first : first + size], state)
        _refine(method, offspring, [first + i for i in admitted], state)
    state.population = method.survival.select(offspring, state)
    state.generation += 1
    if method.model_step is not None and evaluator.remaining:
        _take_model_step(method.model_step, state)

    state.idle_generations = state.idle_generations + 1 if evaluator.count == count else 0
    counters.search_seconds += perf_counter() - began - (counters.modelling_seconds - modelled)


def run(method: Method, state: State) -> State:
    """Step until the run is finished."""
    while not finished(method, state):
        step(method, state)
    return state


def _assess(method: Method, points: list[Point], state: State) -> list[int]:
    began = perf_counter()
    admitted = [i for i, admit in enumerate(method.gate.admit(points, state)) if admit]
    counters = state.counters
    counters.modelling_seconds += perf_counter() - began
    counters.assessed += len(points)
    counters.spared += len(points) - len(admitted)
    return admitted


def _refine(method: Method, offspring: list[Point], pending: list[int], state: State) -> None:
    """Replace the `pending` offspring by their refinements, in waves that fit the budget."""
    evaluator = state.evaluator
    while pending and evaluator.remaining:
        allowance = min(method.allowance, evaluator.remaining)
        size = evaluator.remaining // allowance
        wave, pending = pending[:size], pending[size:]
        ends = method.refiner.refine([offspring[i] for i in wave], [allowance] * len(wave), state)
        for i, (point, evaluations, converged) in zip(wave, ends, strict=True):
            offspring[i] = point._replace(tag=offspring[i].tag, converged=converged)
            evaluator.book(offspring[i], evaluations)
        state.counters.refined += len(wave)


def _take_model_step(model_step: ModelStep, state: State) -> None:
    began = perf_counter()
    candidate = model_step.propose(state)
    state.counters.modelling_seconds += perf_counter() - began
    if candidate is not None:
        best = state.evaluator.best
        state.population[-1:] = state.evaluator.evaluate([candidate])
        state.counters.model_tried += 1
        state.counters.model_accepted += state.evaluator.best is not best
