"""The peptide search's own gate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conformer.engine.problem import Point
from conformer.engine.state import State
from conformer.search.space import TorsionSpace

TRIED = "tried"
_RADIUS = 0.6  # In radians, over all torsions together.
_REMEMBERED = 1_000


@dataclass(frozen=True)
class NoveltyGate:
    """Spares a child that starts next to a member, or where an earlier child started.

    Its refinement would end where the other's did. The papers' gates ask instead how near a point
    is to the feasible region, which says little about where a peptide's minimisation will end.
    """

    space: TorsionSpace

    def admit(self, points: Sequence[Point], state: State) -> list[bool]:
        new = self.space.embed(points)
        tried = state.memory.get(TRIED, new[:0])
        is_near = self.space.within(_RADIUS, new, np.vstack([tried, new]))
        repeats = np.tril(is_near, len(tried) - 1).any(axis=1)
        repeats |= self.space.within(_RADIUS, new, self.space.embed(state.population)).any(axis=1)
        # A new ring pucker changes the geometry, and no torsion.
        repeats &= np.array([p.detail is state.population[p.tag].detail for p in points])
        state.memory[TRIED] = np.vstack([tried[-_REMEMBERED:], new[~repeats]])
        return (~repeats).tolist()
