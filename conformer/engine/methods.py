"""The named methods."""

from dataclasses import replace

from conformer.engine import gates
from conformer.engine.auto import auto_method
from conformer.engine.cqa import CQA
from conformer.engine.genetic import BestSurvive, RealCodedGA
from conformer.engine.parts import Gate, Method
from conformer.engine.problem import Problem
from conformer.engine.rbga import RealBiasedGA
from conformer.engine.sqp import SQP
from conformer.errors import InputError

GATES: dict[str, Gate] = {
    "ga": gates.Constant(False),
    "sma": gates.Constant(True),
    "fsm": gates.FeasibilityGate(gates.fsm_general),
    "fsm-ac": gates.FeasibilityGate(gates.fsm_active),
    "fsm-ic": gates.FeasibilityGate(gates.fsm_inactive),
    "zero-crossing": gates.ZeroCrossingGate(),
    "derivative-sign": gates.DerivativeSignGate(),
}
METHOD_NAMES = ("auto", *GATES, "rbga")


def check_method_name(name: str) -> None:
    if not isinstance(name, str) or name.removesuffix("-cqa") not in METHOD_NAMES:
        raise InputError(
            f"unknown method {name!r}; choose from {', '.join(METHOD_NAMES)}, "
            "each of which may end in -cqa"
        )


def named_method(
    name: str, problem: Problem, allowance: int | None = None, population: int | None = None
) -> Method:
    """The method called `name`, sized for `problem`. The ending ``-cqa`` adds CQA to any method.

    `allowance` is the budget of one refinement (default: 10 evaluations for each variable), and
    `population` the population's size (default: the paper's).
    """
    check_method_name(name)
    if name.endswith("-cqa"):
        method = named_method(name.removesuffix("-cqa"), problem, allowance, population)
        return replace(method, model_step=CQA(), archive_capacity=None)
    if name == "auto":
        return auto_method(problem, allowance, population)
    allowance = allowance or 10 * problem.box.size
    if name == "rbga":
        rbga = RealBiasedGA(population or 20)
        return Method(rbga, GATES["ga"], SQP(), rbga, allowance, None, archive_capacity=0)
    gate, size = GATES[name], population or 100
    return Method(
        RealCodedGA(size),
        gate,
        SQP(),
        BestSurvive(size),
        allowance,
        archive_capacity=0 if isinstance(gate, gates.Constant) else None,
        with_slopes=isinstance(gate, gates.DerivativeSignGate),
    )
