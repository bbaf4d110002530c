"""Which parts of the engine each `--method` puts to work on a molecule."""

from collections.abc import Sequence
from dataclasses import dataclass

from conformer.engine.cqa import CQA
from conformer.engine.methods import GATES, named_method
from conformer.engine.parts import Gate, Method
from conformer.engine.problem import Point, Problem
from conformer.engine.state import State
from conformer.search.breeding import NO_PARENT, Breeding
from conformer.search.novelty import NoveltyGate
from conformer.search.population import Population
from conformer.search.refinement import Refiner
from conformer.search.settings import Settings

_PAPER_ALLOWANCE = 100  # The FSM paper's budget for one refinement of a trigonometric objective.
_ARCHIVE_SIZE = 2_000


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
        return "fsm-ic" if settings.preset else "novelty"
    return "none" if settings.method in ("sma", "cqa") else settings.method


def paper_method(settings: Settings, problem: Problem) -> Method:
    """The paper's GA and SQP. Its own choice of gate for polyalanine is FSM-ic."""
    name = {"auto": "fsm-ic", "cqa": "sma-cqa"}.get(settings.method, settings.method)
    return named_method(name, problem, _PAPER_ALLOWANCE)


def peptide_method(
    settings: Settings, breeding: Breeding, population: Population, refiner: Refiner
) -> Method:
    """The peptide's own variation, survival and refiner, with the gate or model step named."""
    name = settings.method
    gate = NoveltyGate(refiner.problem.space) if name == "auto" else GATES.get(name, GATES["sma"])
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
