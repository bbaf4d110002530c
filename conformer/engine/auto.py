"""`auto`: restarted SQP that grows into a memetic population search where restarts stall."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice
from math import inf

import numpy as np

from conformer.engine.basins import BASIN_RADIUS, WatchedSQP, count_stall, in_known_basin, stalls
from conformer.engine.cqa import CQA
from conformer.engine.differential import DifferentialEvolution
from conformer.engine.gates import DerivativeSignGate, FeasibilityGate, ZeroCrossingGate
from conformer.engine.genetic import BestSurvive
from conformer.engine.parts import Gate, Method
from conformer.engine.problem import Array, Candidate, Point, Problem
from conformer.engine.ranking import feasibility_rules
from conformer.engine.state import State

# Tags say where a candidate came from. A trial of differential evolution carries its slot too.
# A given point, which is the user's or an unfinished descent's, is refined before any other.
GIVEN, _SAMPLED, _BRED, _LEADER, _FIRST_TRIAL = -1, 0, 1, 2, 3

_STALLS_BEFORE_EVOLUTION = 12
_PARENTS = 30
_ARCHIVE = 2_000
_MOST_ASSESSED = 3
# CQA's fit grows with the sixth power of the number of variables.
_CQA_VARIABLES = 12


def auto_method(problem: Problem, allowance: int | None, population: int | None) -> Method:
    """The parts of `auto`. They depend on the problem's size and on whether it has gradients."""
    size = len(problem.box.free)
    gradient_cost = size if problem.derivatives is None else 0
    search = _Search(
        DifferentialEvolution(population or min(max(5 * size, 30), 200)),
        samples=max(gradient_cost, 6),
    )
    return Method(
        search,
        _MostPromising(),
        WatchedSQP(local_tags=(_BRED, _LEADER)),
        search,
        allowance or (200 + 20 * size) * (2 + gradient_cost),
        batch=None,
        model_step=_CQAWhereItFits(),
        archive_capacity=_ARCHIVE,
    )


@dataclass(frozen=True)
class _Search:
    """Variation and survival. The population is the best points met, which are mostly minima.

    A generation is either a few starts, of which one is refined, or a step of differential
    evolution. Once restarts stall, the two kinds share the evaluations equally.
    """

    evolution: DifferentialEvolution
    samples: int

    def propose(self, state: State) -> list[Candidate]:
        if state.memory.pop("auto.unfinished", False):
            return [Candidate(state.population[0].x, None, GIVEN)]
        if _has_stalled(state) and self._evolution_is_due(state):
            trials = self.evolution.trials(state)
            return [Candidate(x, None, _FIRST_TRIAL + slot) for slot, x in enumerate(trials)]
        turn = (int(state.memory.get("auto.turn", 0)) + 1) % 4
        state.memory["auto.turn"] = np.array(turn)
        leader = self.evolution.leader(state)
        if turn == 3 and leader is not None:
            return [Candidate(leader, None, _LEADER)]
        if turn % 2 == 0 and stalls(state) > 0:
            return [Candidate(x, None, _BRED) for x in self._breed(state)]
        # Many problems yield to the first descent, wherever it starts.
        count = self.samples if state.generation else 1
        return [Candidate(x, None, _SAMPLED) for x in state.box.sample(state.rng, count)]

    def select(self, offspring: Sequence[Point], state: State) -> list[Point]:
        trials = [point for point in offspring if point.tag >= _FIRST_TRIAL]
        if trials:
            self.evolution.select(trials, [point.tag - _FIRST_TRIAL for point in trials], state)
        # A generation adds one parent, and only one parent stands for each basin.
        newcomers = sorted(offspring, key=feasibility_rules)[:1]
        population = BestSurvive(_PARENTS).select(newcomers, state)
        if not newcomers:
            return population
        distances = state.box.distance(np.array([p.x for p in population]), newcomers[0].x)
        twins = np.flatnonzero(distances < BASIN_RADIUS)[1:]
        return [point for i, point in enumerate(population) if i not in twins]

    def _evolution_is_due(self, state: State) -> bool:
        """Whether evolution has had less than half of the evaluations since restarts stalled."""
        count = state.evaluator.count
        last_count, credit, was_evolving = state.memory.get("auto.credit", (count, 0, False))
        credit += (last_count - count - 1) if was_evolving else (count - last_count + 1)
        state.memory["auto.credit"] = np.array([count, credit, credit > 0])
        return bool(credit > 0)

    def _breed(self, state: State) -> Array:
        """Uniform crossover of two good minima, with about one variable drawn anew."""
        box, rng = state.box, state.rng
        parents = np.array([point.x for point in state.population])
        mothers, fathers = parents[rng.integers(len(parents), size=(3, 2, self.samples)).min(0)]
        children = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        redrawn = rng.random(children.shape) < 0.5 / box.size
        redrawn[np.arange(self.samples), rng.integers(box.size, size=self.samples)] = True
        return np.where(redrawn, box.sample(rng, self.samples), children)


@dataclass(frozen=True)
class _MostPromising:
    """Admits one start a generation: the best that is in no known basin.

    Among bred starts, the best that the fitting paper's gate passes has precedence.
    """

    def admit(self, points: Sequence[Point], state: State) -> list[bool]:
        starts = [i for i, p in enumerate(points) if p.tag < _FIRST_TRIAL and p.f < inf]
        starts.sort(key=lambda i: (points[i].tag != GIVEN, feasibility_rules(points[i])))
        fresh = (
            i for i in starts if points[i].tag == GIVEN or not in_known_basin(points[i], state)
        )
        chosen = next(fresh, None)
        if chosen is None:
            count_stall(state, bool(starts))
        elif points[chosen].tag == _BRED and _has_stalled(state):
            gate = fitting_gate(points[chosen], state)
            shortlist = chain([chosen], islice(fresh, _MOST_ASSESSED - 1))
            chosen = next((i for i in shortlist if gate.admit([points[i]], state)[0]), chosen)
        return [i == chosen for i in range(len(points))]


@dataclass(frozen=True)
class _CQAWhereItFits:
    """CQA, for small problems with equalities on which restarts have stalled."""

    def propose(self, state: State) -> Candidate | None:
        if not _has_stalled(state) or len(state.population) < 2:
            return None
        if not len(state.population[0].h) or len(state.box.free) > _CQA_VARIABLES:
            return None
        return CQA(period=20).propose(state)


def fitting_gate(point: Point, state: State) -> Gate:
    """FSM for inequalities; for equalities, the gate that suits the signs seen so far."""
    if not len(point.h):
        return FeasibilityGate()
    h = state.archive.recent().h
    crosses_zero = ((h > 0).any(axis=0) & (h < 0).any(axis=0)).any()
    # Slopes by finite differences would cost more than the gate saves.
    state.evaluator.with_slopes = not crosses_zero and state.problem.derivatives is not None
    return DerivativeSignGate() if state.evaluator.with_slopes else ZeroCrossingGate()


def _has_stalled(state: State) -> bool:
    return stalls(state) >= _STALLS_BEFORE_EVOLUTION
