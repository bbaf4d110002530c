"""The parts of the loop that can be swapped, and `Method`, which is a choice of them.

Parts are immutable. They draw random numbers from ``state.rng`` and keep what they learn in
``state.memory``, so that a restored run goes on exactly as the original would have.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from conformer.engine.problem import Candidate, Point
from conformer.engine.state import State


class Variation(Protocol):
    def propose(self, state: State) -> Sequence[Candidate]:
        """The next generation's candidates; the population is empty before the first."""


class Gate(Protocol):
    def admit(self, points: Sequence[Point], state: State) -> Sequence[bool]:
        """Whether each point is worth refining."""


class Refinement(NamedTuple):
    """Where a refinement ended. `evaluations` are those not made through ``state.evaluator``."""

    point: Point
    evaluations: int
    converged: bool


class Refiner(Protocol):
    def refine(
        self, points: Sequence[Point], allowances: Sequence[int], state: State
    ) -> Sequence[Refinement]:
        """Refine each point within its allowance of evaluations."""


class Survival(Protocol):
    def select(self, offspring: Sequence[Point], state: State) -> list[Point]:
        """The next population, best first, from ``state.population`` and the offspring."""


class ModelStep(Protocol):
    def propose(self, state: State) -> Candidate | None:
        """A point to take the place of the population's last, or None in this generation."""


class StoppingRule(Protocol):
    def met(self, state: State) -> bool:
        """Whether the run is over. It must not change `state`."""


@dataclass(frozen=True)
class Method:
    """A choice of parts for the one loop.

    Attributes
    ----------
    allowance
        The most evaluations that one refinement may spend.
    batch
        How many points are assessed and then refined together; None for the whole generation.
    archive_capacity
        How many of the latest points the archive keeps; None for all.
    with_slopes
        Whether points carry the signs of the equalities' gradients.
    """

    variation: Variation
    gate: Gate
    refiner: Refiner
    survival: Survival
    allowance: int
    batch: int | None = 1
    model_step: ModelStep | None = None
    stopping_rule: StoppingRule | None = None
    archive_capacity: int | None = None
    with_slopes: bool = False
