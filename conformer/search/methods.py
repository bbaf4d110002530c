"""Which parts of the engine each `--method` puts to work on a molecule."""

from collections.abc import Sequence
from dataclasses import dataclass

from conformer.engine import gates
from conformer.engine.cqa import CQA
from conformer.engine.methods import named_method
from conformer.engine.parts import Gate, Method
from conformer.engine.problem import Point, Problem
from conformer.engine.state import State
from conformer.search.breeding import NO_PARENT, Breeding
from conformer.search.population import Population
from conformer.search.refinement import Refiner
from conformer.search.settings import Settings

_PAPER_ALLOWANCE = 100  # The FSM paper's budget for one refinement of a trigonometric objective.
_ARCHIVE_SIZE = 2_000
_DEEP = 12.0  # Angstrom of overlap, summed over the pairs.
_GATES: dict[str, Gate] = {
    "fsm": gates.FeasibilityGate(gates.fsm_general),
    "fsm-ac": gates.FeasibilityGate(gates.fsm_active),
    "fsm-ic": gates.FeasibilityGate(gates.fsm_inactive),
    "zero-crossing": gates.ZeroCrossingGate(),
    "derivative-sign": gates.DerivativeSignGate(),
}


@dataclass(frozen=True)
class ClashGate:
    """Spares the deepest tenth of the candidates, if they lie deep in the infeasible region.

    That is the aim of FSM's Algorithm 5. A peptide's violation is a distance and tells the depth
    directly, so there is no need to estimate it with an SVM, which costs more than a refinement.
    """

    def admit(self, points: Sequence[Point], state: State) -> list[bool]:
        depths = sorted(point.violation for point in points)
        limit = max(depths[9 * (len(depths) - 1) // 10], _DEEP)
        return [point.violation <= limit for point in points]


@dataclass(frozen=True)
class ChildrenOnly:
    """Lets every start pass, since a population needs members whatever `gate` thinks of them."""

    gate: Gate

    def admit(self, points: Sequence[Point], state: State) -> list[bool]:
        children = [point for point in points if point.tag != NO_PARENT]
        verdicts = iter(self.gate.admit(children, state) if children else ())
        return [point.tag == NO_PARENT or next(verdicts) for point in points]


def gate_name(settings: Settings) -> str:
    if settings.method == "auto":
        return "fsm-ic" if settings.preset else "clash"
    return settings.method if settings.method in _GATES else "none"


def paper_method(settings: Settings, problem: Problem) -> Method:
    """The paper's GA and SQP. Its own choice of gate for polyalanine is FSM-ic."""
    name = {"auto": "fsm-ic", "cqa": "sma-cqa"}.get(settings.method, settings.method)
    return named_method(name, problem, _PAPER_ALLOWANCE)


def peptide_method(
    settings: Settings, breeding: Breeding, population: Population, refiner: Refiner
) -> Method:
    """The peptide's own variation, survival and refiner, with the gate or model step named."""
    name = settings.method
    gate = ClashGate() if name == "auto" else _GATES.get(name, gates.Constant(True))
    return Method(
        variation=breeding,
        gate=ChildrenOnly(gate),
        refiner=refiner,
        survival=population,
        allowance=300 + 3 * refiner.problem.space.box.size,
        batch=None,
        model_step=CQA() if name == "cqa" else None,
        stopping_rule=population,
        archive_capacity=0 if name in ("auto", "sma") else _ARCHIVE_SIZE,
        with_slopes=name == "derivative-sign",
    )
