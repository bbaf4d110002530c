"""The population search of `auto`: adaptive differential evolution under Deb's rules.

It is current-to-pbest/1 with binomial crossover, whose scale factor and crossover rate follow the
values that succeed (Zhang and Sanderson's JADE). Its members live in ``state.memory``, apart from
the refined minima, which would otherwise draw them in too early.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conformer.engine.problem import Array, Point
from conformer.engine.state import State

_LEARNING_RATE = 0.1
_ELITE_SHARE = 0.15
_LARGEST = 1_000
_COLLAPSED = 1e-4


@dataclass(frozen=True)
class DifferentialEvolution:
    """`size` is that of the first population; one that collapses is followed by a larger one."""

    size: int

    def trials(self, state: State) -> Array:
        """One trial point for each member, or a new population; shape (size, n)."""
        box, rng, memory = state.box, state.rng, state.memory
        members = memory.get("evolution.x")
        if members is None or self._has_collapsed(members, state):
            size = self.size if members is None else min(len(members) * 3 // 2, _LARGEST)
            memory["evolution.x"] = box.sample(rng, size)
            memory["evolution.ranks"] = np.full((size, 2), np.inf)
            memory["evolution.means"] = np.array([0.5, 0.5])
            memory["evolution.draws"] = np.full((size, 2), 0.5)
            return memory["evolution.x"].copy()
        size = len(members)
        mean_factor, mean_rate = memory["evolution.means"]
        factor = np.minimum(np.abs(mean_factor + 0.1 * rng.standard_cauchy((size, 1))), 1.0)
        rate = np.clip(rng.normal(mean_rate, 0.1, (size, 1)), 0.0, 1.0)
        memory["evolution.draws"] = np.hstack([factor, rate])
        leaders = members[rng.integers(max(round(_ELITE_SHARE * size), 1), size=size)]
        first, second = members[rng.integers(size, size=(2, size))]
        mutants = members + factor * (box.offset(leaders, members) + box.offset(first, second))
        # A variable that leaves the box goes halfway to the bound instead.
        confined = box.confine(mutants)
        mutants = np.where(box.periodic | (confined == mutants), confined, (confined + members) / 2)
        crossed = rng.random(members.shape) < rate
        crossed[np.arange(size), rng.integers(box.size, size=size)] = True
        return np.where(crossed, mutants, members)

    def select(self, trials: Sequence[Point], slots: Sequence[int], state: State) -> None:
        """Let each trial replace the member in its slot if it is at least as good."""
        memory = state.memory
        members, ranks = memory["evolution.x"], memory["evolution.ranks"]
        rows = np.array(slots)
        new, old = np.array([(point.violation, point.f) for point in trials]), ranks[rows]
        wins = np.where(new[:, 0] == old[:, 0], new[:, 1] <= old[:, 1], new[:, 0] < old[:, 0])
        if not wins.any():
            return
        members[rows[wins]] = np.array([point.x for point in trials])[wins]
        ranks[rows[wins]] = new[wins]
        factor, rate = memory["evolution.draws"][rows[wins]].T
        successful = np.array([factor @ factor / factor.sum(), rate.mean()])
        memory["evolution.means"] += _LEARNING_RATE * (successful - memory["evolution.means"])
        order = np.lexsort(ranks.T[::-1])
        memory["evolution.x"], memory["evolution.ranks"] = members[order], ranks[order]

    def leader(self, state: State) -> Array | None:
        members = state.memory.get("evolution.x")
        return None if members is None else members[0].copy()

    def _has_collapsed(self, members: Array, state: State) -> bool:
        better_half = members[: len(members) // 2 + 1]
        return bool(state.box.distance(better_half, members[0]).max() < _COLLAPSED)
