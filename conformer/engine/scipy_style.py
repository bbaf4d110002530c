"""`minimize`: the engine behind SciPy's conventions."""

import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from math import inf, isfinite, nan
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from conformer.checks import require_integer, require_number
from conformer.engine.auto import GIVEN
from conformer.engine.cqa import CQASettled
from conformer.engine.journal import GRADIENTS, VALUES, Journal, open_journal
from conformer.engine.loop import finished, start, step
from conformer.engine.methods import named_method
from conformer.engine.parts import Method
from conformer.engine.problem import Array, Box, Candidate, Derivatives, Problem, Values
from conformer.engine.state import State
from conformer.engine.user_problem import UserFunctions, read_bounds
from conformer.errors import InputError

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_LARGEST_POPULATION = 100_000


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    constraints: Any = (),
    jac: Callable[..., Any] | bool | None = None,
    x0: ArrayLike | None = None,
    method: str = "auto",
    max_evals: int = 10_000,
    target: float | None = None,
    rng: int | np.random.Generator | None = None,
    callback: Callable[..., Any] | None = None,
    periodic: ArrayLike = False,
    inequality_tolerance: float = 1e-8,
    equality_tolerance: float = 1e-8,
    population_size: int | None = None,
    refinement_evals: int | None = None,
    cqa_tolerance: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> "OptimizeResult":
    """Search for the global minimum of `fun` within `bounds`, subject to `constraints`.

    Parameters
    ----------
    fun
        ``fun(x, *args)``, with x of shape (n,). Points where it or a constraint is NaN or infinite
        rank last. No point is evaluated twice, and none outside the bounds.
    bounds
        A `scipy.optimize.Bounds`, or one ``(min, max)`` pair for each variable. All must be finite.
    constraints
        One or several of SciPy's `NonlinearConstraint`, `LinearConstraint` and dicts, in which
        ``"ineq"`` means ``fun(x) >= 0``. They are evaluated at infeasible points too.
    jac
        ``jac(x, *args)``, or True if `fun` returns ``(f, gradient)``. Unless every nonlinear
        constraint has a `jac` too, finite differences are taken, and count as evaluations.
    x0
        A point within the bounds, which is evaluated first.
    method
        ``"auto"``, or a published method: ``"sma"``, ``"fsm"``, ``"fsm-ac"``, ``"fsm-ic"``,
        ``"zero-crossing"``, ``"derivative-sign"``, ``"ga"``, ``"rbga"``. Any may end in ``"-cqa"``.
    max_evals, target
        The search stops after `max_evals` points, or at a feasible one with ``fun <= target``.
    rng
        A seed or a `numpy.random.Generator`.
    callback
        Called after each generation as ``callback(intermediate_result)``, if its parameter has
        that name, or else as ``callback(x)``. It stops the search by returning True or raising
        `StopIteration`.
    periodic
        Which variables wrap round at their bounds; one flag, or one for each variable.
    inequality_tolerance, equality_tolerance
        The violation of one constraint that still counts as feasible.
    population_size, refinement_evals
        The method's population, and the most evaluations that one local refinement may spend.
    cqa_tolerance
        Stop once three CQA proposals in a row agree within this share of each variable's range.
    checkpoint
        A file in which every evaluation is kept. The same call made again takes them from there
        and goes on, so a crash costs only the evaluation under way.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, `fun`, `maxcv`, `success`, `status`, `message`, `nfev`, `nfev_to_best`, `njev` and
        `nit`. If no point was feasible, `x` is the least violating one and `success` is False.

    Raises
    ------
    conformer.errors.InputError
        A `ValueError`, for arguments that cannot be used. An exception from the user's functions,
        or Ctrl-C, passes through with the result so far as its attribute ``partial_result``.
    """
    guess = None if x0 is None else _read_guess(x0)
    box = read_bounds(bounds, periodic, None if guess is None else len(guess))
    extra = [] if guess is None else [Candidate(_within(guess, box), None, GIVEN)]
    args = args if isinstance(args, tuple) else (args,)
    calls = _Calls(
        UserFunctions(fun, args, jac, constraints, box.size),
        box,
        require_number("inequality_tolerance", inequality_tolerance, 0),
        require_number("equality_tolerance", equality_tolerance, 0),
    )
    problem = calls.problem
    parts = _choose_parts(method, problem, population_size, refinement_evals, cqa_tolerance)
    budget, seed = require_integer("max_evals", max_evals), _draw_seed(rng)
    target = None if target is None else require_number("target", target)
    notify = _read_callback(callback)

    with ExitStack() as stack:
        if checkpoint is not None:
            header = {"seed": seed, "problem": calls.describe()}
            calls.journal = stack.enter_context(open_journal(checkpoint, header))
            seed = calls.journal.header["seed"] if rng is None else seed
        state = start(problem, parts, budget, seed, target)
        try:
            while not finished(parts, state):
                step(parts, state, extra if state.generation == 0 else ())
                if notify is not None and notify(calls.result(state, "The search goes on")):
                    return calls.result(state, "The callback stopped the search", stopped=True)
        except BaseException as error:
            vars(error)["partial_result"] = state.evaluator.best and calls.result(
                state, "An exception stopped the search", stopped=True
            )
            raise
        return calls.result(state, _why_finished(parts, state))


class _Calls:
    """The user's functions as a problem's, through the journal if there is one."""

    def __init__(self, functions: UserFunctions, box: Box, *tolerances: float) -> None:
        self.functions = functions
        derivatives = self.derivatives if functions.has_gradients else None
        self.problem = Problem(box, self.values, derivatives, None, *tolerances)
        self.journal: Journal | None = None
        self.gradient_count = 0
        # What `fun` returned beside f, and the latest gradients, so that neither is asked twice.
        self._returned_gradients: dict[bytes, Array] = {}
        self._latest: tuple[bytes, list[Array]] = b"", []
        # The best evaluation's rank and its largest violation, which the engine does not keep.
        self._best: tuple[tuple[float, float], float] = (inf, inf), inf

    def describe(self) -> dict[str, Any]:
        box = self.problem.box
        return {
            "bounds": [box.lower.tolist(), box.upper.tolist()],
            "constraints": len(self.functions.constraints),
            "fun_returns_gradient": self.functions.jac is True,
        }

    def values(self, x: Array, _detail: Array | None) -> Values:
        outputs = self._remembered(VALUES, x, self.functions.call)
        if self.functions.jac is True and self.functions.has_gradients:
            self._returned_gradients[x.tobytes()] = outputs[1]
        values = self.functions.values(outputs)
        rank = self.problem.violation(values), values.f
        if isfinite(rank[0]) and isfinite(rank[1]) and rank < self._best[0]:
            self._best = rank, np.concatenate((values.g, np.abs(values.h))).max(initial=0.0)
        return values

    def derivatives(self, x: Array, _detail: Array | None, rows: Array) -> Derivatives:
        key = x.tobytes()
        if key != self._latest[0]:
            gradients = self._remembered(GRADIENTS, x, self.functions.call_gradients)
            self.gradient_count += 1
            self._latest = key, [self._returned_gradients.get(key, gradients[0]), *gradients[1:]]
        return self.functions.derivatives(self._latest[1], rows)

    def result(self, state: State, reason: str, stopped: bool = False) -> "OptimizeResult":
        from scipy.optimize import OptimizeResult

        evaluator, best = state.evaluator, state.evaluator.best
        assert best is not None
        status, verdict = (0, "")
        if best.f == inf:
            status, verdict = 3, "; the functions were not finite at any point"
        elif not best.feasible:
            status, verdict = 2, "; no point was feasible, and x is the least violating one"
        elif stopped:
            status = 1
        return OptimizeResult(
            message=f"{reason}{verdict}.",
            success=status == 0,
            status=status,
            fun=nan if status == 3 else best.f,
            x=np.full_like(best.x, nan) if status == 3 else best.x.copy(),
            maxcv=float(self._best[1]),
            nit=state.generation,
            nfev=evaluator.count,
            nfev_to_best=evaluator.evaluations_to_best,
            njev=self.gradient_count,
        )

    def _remembered(self, kind: int, x: Array, call: Callable[[Array], list[Array]]) -> list[Array]:
        return call(x) if self.journal is None else self.journal.remembered(kind, x, call)


def _choose_parts(
    name: str,
    problem: Problem,
    population: int | None,
    allowance: int | None,
    cqa_tolerance: float | None,
) -> Method:
    if population is not None:
        population = require_integer("population_size", population, 2, _LARGEST_POPULATION)
    if allowance is not None:
        allowance = require_integer("refinement_evals", allowance)
    method = named_method(name, problem, allowance, population)
    if cqa_tolerance is None:
        return method
    if not name.endswith("-cqa"):
        raise InputError(f"cqa_tolerance needs a method with CQA; use method='{name}-cqa'")
    rule = CQASettled(require_number("cqa_tolerance", cqa_tolerance, 0))
    return replace(method, stopping_rule=rule)


def _why_finished(method: Method, state: State) -> str:
    if state.evaluator.reached_target:
        return "The target was reached"
    if not state.evaluator.remaining:
        return "All of max_evals was spent"
    if method.stopping_rule is not None and method.stopping_rule.met(state):
        return "CQA's proposals settled"
    return "The method found no new point to try"


def _read_guess(x0: ArrayLike) -> Array:
    try:
        return np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("x0 must hold one number for each variable") from None


def _within(guess: Array, box: Box) -> Array:
    if guess.shape != (box.size,):
        raise InputError(f"x0 has shape {guess.shape}; it must be ({box.size},), like the bounds")
    inside = (box.lower <= guess) & (guess <= box.upper) | (box.periodic & np.isfinite(guess))
    if not inside.all():
        raise InputError(f"x0[{inside.argmin()}] is outside its bounds; move it or widen them")
    return guess


def _draw_seed(rng: Any) -> int:
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31 - 1))
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(f"rng is {rng!r}; give a seed of 0 or more, or a Generator") from None


def _read_callback(callback: Callable[..., Any] | None) -> Callable[[Any], bool] | None:
    """The callback as a function of the result so far that says whether to stop."""
    if callback is None:
        return None
    if not callable(callback):
        raise InputError("callback must be a function")
    try:
        wants_result = "intermediate_result" in inspect.signature(callback).parameters
    except ValueError:
        wants_result = False

    def notify(result: "OptimizeResult") -> bool:
        try:
            answer = callback(intermediate_result=result) if wants_result else callback(result.x)
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    return notify
