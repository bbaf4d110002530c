"""What a search hands over: its progress while it runs, and its minima at the end."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

StopReason = Literal["converged", "budget", "target", "interrupted"]


@dataclass(frozen=True)
class Progress:
    """A running search. `energy` is None until a feasible structure is known."""

    evaluations: int
    budget: int
    energy: float | None
    starts: int


@dataclass(frozen=True)
class Reading:
    """A restraint and what a structure measures for it, in `unit`: "angstrom" or "degree"."""

    label: str
    unit: str
    lower: float
    upper: float
    value: float
    excess: float
    met: bool


@dataclass(frozen=True)
class Minimum:
    """One structure that the search ended on.

    Attributes
    ----------
    coordinates : (atoms, 3)
    energy, terms
        The force field's potential and its parts, without restraint terms.
    times_found
        How many refinements ended in it.
    clashes
        The steric pairs that it violates, in words, the worst first.
    """

    coordinates: NDArray[np.float64]
    energy: float
    terms: dict[str, float]
    feasible: bool
    times_found: int
    restraints: tuple[Reading, ...]
    clashes: tuple[str, ...]


@dataclass(frozen=True)
class Outcome:
    """The minima of a search, and the work behind them.

    Attributes
    ----------
    minima
        The feasible ones by rising energy, or else the least violating structure alone. Two may
        still be the same conformer, and some may lie past the window.
    trace : (improvements, 3)
        Evaluations spent, energy and violation, at each improvement of the best.
    starts, independent_finds
        How many populations grew from unrelated starts, and how many of them reached the best.
    gate, assessed, refined, spared
        The name of the gate, the candidates that it saw, and what it decided.
    model_steps, model_steps_accepted
        How often CQA proposed a point, and how often that was the best so far.
    """

    minima: tuple[Minimum, ...]
    stop: StopReason
    variables: int
    constraints: int
    evaluations: int
    evaluations_to_best: int
    generations: int
    trace: NDArray[np.float64]
    starts: int
    independent_finds: int
    gate: str
    assessed: int
    refined: int
    spared: int
    model_steps: int
    model_steps_accepted: int
    notices: tuple[str, ...]
