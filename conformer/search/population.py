"""The peptide search's survival and stopping rule: a diverse population, and when it ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conformer.engine.problem import Point
from conformer.engine.ranking import feasibility_rules
from conformer.engine.state import State, pack_points, unpack_points
from conformer.search.history import EXPLORING, MERGING, SAME_BEST, SURVEYED, SURVEYING, History
from conformer.search.ledger import Ledger
from conformer.search.novelty import TRIED
from conformer.search.problem import TorsionProblem
from conformer.search.settings import Settings

POPULATION_SIZE = 16
# Members keep this distance, in radians over the backbone; side chains count for much less.
_NICHE, _SIDE_CHAIN_WEIGHT = 1.3, 0.3
_WINNERS = 3  # What each population hands on to the mergers.
_SURVEY_SHARE, _SURVEY_SIZE, _SURVEY_NICHE, _SURVEY_CHILDREN = 0.1, 100, 0.15, 30


class Member(NamedTuple):
    point: Point
    children: float


class Population:
    """Selects the survivors, and replaces a population that has stalled.

    A run with a budget in its settings spends it all, and any other ends when it has converged.
    """

    def __init__(self, problem: TorsionProblem, settings: Settings, size: int) -> None:
        self.problem, self.settings, self.size = problem, settings, size

    def select(self, offspring: Sequence[Point], state: State) -> list[Point]:
        history = History.read(state.memory)
        children = state.memory.get("children", np.zeros(0)).tolist()
        members = [*map(Member, state.population, children), *(Member(p, 0) for p in offspring)]
        members = [member for member in members if member.point.converged]
        if history.phase == SURVEYING:
            members = self._survey(members, history, state)
        elif history.phase == SURVEYED:  # Only the rest of a budget is left to spend.
            members = self._distinct(members, _NICHE)[:POPULATION_SIZE]
        else:
            members = self._explore(members, len(offspring), history, state)
        history.write(state.memory)
        state.memory["children"] = np.array([member.children for member in members], dtype=float)
        return [member.point for member in members]

    def met(self, state: State) -> bool:
        return self.settings.max_evals is None and History.read(state.memory).phase == SURVEYED

    def reopen(self, state: State) -> None:
        """Let a run whose budget has grown explore again, and survey at its new end."""
        history = History.read(state.memory)
        if history.phase in (SURVEYING, SURVEYED):
            history.phase, state.population, state.memory["children"] = EXPLORING, [], np.zeros(0)
            history.write(state.memory)

    def _explore(
        self, members: list[Member], tried: int, history: History, state: State
    ) -> list[Member]:
        members, evaluator = self._distinct(members, _NICHE)[:POPULATION_SIZE], state.evaluator
        history.note(members[0].point if members else None, tried)
        is_time = evaluator.count >= (1 - _SURVEY_SHARE) * evaluator.budget
        if history.has_stalled(evaluator.best, self.size):
            history.finish()
            winners = self._add_winners(members[:_WINNERS], state)
            members = winners if history.phase == MERGING else []
            state.memory.pop(TRIED, None)
            has_budget = self.settings.max_evals is not None
            is_time |= not has_budget and history.has_converged(
                evaluator.best, self.size, evaluator.count
            )
        if not is_time:
            return members
        ledger = Ledger(state.memory, self.problem.space)
        lowest = [
            ledger.point(row, self.problem)
            for row in ledger.ensemble(self.settings)[0][:_SURVEY_SIZE]
        ]
        history.finish()
        if not (lowest and lowest[0].feasible):
            history.phase = SURVEYED
            return members
        history.phase, history.survey_end = SURVEYING, evaluator.count / (1 - _SURVEY_SHARE)
        return [Member(point, 0) for point in lowest]

    def _add_winners(self, members: list[Member], state: State) -> list[Member]:
        """Return the best distinct members of all the populations that have ended."""
        stored = {
            name.removeprefix("winners."): array
            for name, array in state.memory.items()
            if name.startswith("winners.")
        }
        points = [*(unpack_points(stored) if stored else ()), *(m.point for m in members)]
        winners = self._distinct([Member(point, 0) for point in points], _NICHE)[:POPULATION_SIZE]
        packed = pack_points([winner.point for winner in winners])
        state.memory.update({f"winners.{name}": array for name, array in packed.items()})
        return winners

    def _survey(self, members: list[Member], history: History, state: State) -> list[Member]:
        count, lead = state.evaluator.count, state.population[0].f
        ceiling = Ledger(state.memory, self.problem.space).ensemble(self.settings)[1]
        members = [m for m in members if m.point.feasible and m.point.f <= ceiling]
        members = self._distinct(members, _SURVEY_NICHE)[:_SURVEY_SIZE]
        if members and members[0].point.f < lead - SAME_BEST:
            history.survey_end = count / (1 - _SURVEY_SHARE)
        if count < history.survey_end and any(m.children < _SURVEY_CHILDREN for m in members):
            return members
        history.phase = SURVEYED
        return []

    def _distinct(self, members: list[Member], niche: float) -> list[Member]:
        """The members by Deb's rules, without those that lie in the niche of a better one."""
        if not members:
            return []
        members.sort(key=lambda member: feasibility_rules(member.point))
        space = self.problem.space
        embedded = space.embed([member.point for member in members], _SIDE_CHAIN_WEIGHT)
        crowds = np.triu(space.within(niche, embedded, embedded), 1)
        cleared = np.zeros(len(members), dtype=bool)
        for k in np.flatnonzero(crowds.any(axis=1)).tolist():
            if not cleared[k]:
                cleared |= crowds[k]
        return [member for member, gone in zip(members, cleared.tolist(), strict=True) if not gone]
