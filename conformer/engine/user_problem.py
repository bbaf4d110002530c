"""SciPy's bounds, constraints and gradients, turned into the engine's `Problem`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from conformer.engine.problem import NO_VALUES, Array, Box, Derivatives, Values
from conformer.errors import InputError


def read_bounds(bounds: Any, periodic: Any, size: int | None) -> Box:
    """A `Bounds` or a sequence of pairs. Scalar `Bounds` are spread over `size` variables."""
    try:
        if hasattr(bounds, "lb"):
            lower, upper = np.broadcast_arrays(bounds.lb, bounds.ub)
            if lower.size == 1 and size:
                lower, upper = np.full(size, lower.item()), np.full(size, upper.item())
        else:
            lower, upper = np.array(list(bounds), dtype=float).T
    except (TypeError, ValueError):
        raise InputError("bounds must be a Bounds or one (min, max) pair per variable") from None
    flags = np.asarray(periodic)
    if flags.dtype != bool or flags.shape not in ((), np.shape(lower)):
        raise InputError("periodic must be True, False, or one of them for each variable")
    if np.ndim(lower) == 0:
        raise InputError("bounds must hold one (min, max) pair per variable, as in [(0, 1)]")
    return Box(lower, upper, flags)


@dataclass
class _Constraint:
    """``lower <= fun(x) <= upper``. The rows are sorted into kinds once their number is known."""

    label: str
    fun: Callable[[Array], Any]
    jac: Callable[[Array], Any] | None
    lower: Any
    upper: Any
    length: int | None = None

    def fix_length(self, length: int) -> None:
        if self.length == length:
            return
        if self.length is not None:
            raise InputError(
                f"{self.label} returned {length} values after returning {self.length}; "
                "it must return the same number at every point"
            )
        try:
            lower, upper = (np.broadcast_to(b, length) for b in (self.lower, self.upper))
        except ValueError:
            raise InputError(
                f"{self.label} returns {length} values, which does not match its lb and ub"
            ) from None
        self.length = length
        self.equal = np.flatnonzero(lower == upper)
        self.level = lower[self.equal]
        below = np.flatnonzero(np.isfinite(upper) & (lower < upper))
        above = np.flatnonzero(np.isfinite(lower) & (lower < upper))
        self.unequal = np.concatenate((below, above))
        self.limit = np.concatenate((upper[below], lower[above]))
        self.sign = np.concatenate((np.ones(len(below)), -np.ones(len(above))))


class UserFunctions:
    """Calls the user's functions, each on its own copy of x, and checks what they return.

    Gradients are used only if the objective and every constraint has one, since one finite
    difference gives them all for the same number of evaluations.
    """

    def __init__(self, fun: Any, args: tuple, jac: Any, constraints: Any, size: int) -> None:
        if not callable(fun):
            raise InputError("fun must be a function of x")
        if not (callable(jac) or jac is None or isinstance(jac, bool) or jac == "2-point"):
            raise InputError(f"jac is {jac!r}; give a function, True, or None")
        self.fun, self.args, self.jac, self.size = fun, args, jac, size
        if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
            constraints = [] if constraints is None else [constraints]
        self.constraints = [
            _read_constraint(f"constraint {i}", c, size) for i, c in enumerate(constraints)
        ]
        self.has_gradients = (callable(jac) or jac is True) and all(c.jac for c in self.constraints)

    def call(self, x: Array) -> list[Array]:
        """The raw outputs: f, its gradient if `fun` returns one, then each constraint."""
        output = self.fun(x.copy(), *self.args)
        gradient = NO_VALUES
        if self.jac is True:
            if not isinstance(output, tuple | list) or len(output) != 2:
                raise InputError("with jac=True, fun must return the pair (f, gradient)")
            output, gradient = output[0], self._matrix("fun's gradient", output[1], 1)
        f = _numbers("fun", output)
        if f.size != 1:
            raise InputError(f"fun returned {f.size} values; it must return one number")
        outputs = [f, gradient]
        for c in self.constraints:
            outputs.append(_numbers(c.label, c.fun(x.copy())))
            c.fix_length(len(outputs[-1]))
        return outputs

    def values(self, outputs: list[Array]) -> Values:
        """The outputs of `call` in the engine's form."""
        g, h = [NO_VALUES], [NO_VALUES]
        for c, output in zip(self.constraints, outputs[2:], strict=True):
            c.fix_length(len(output))
            g.append(c.sign * (output[c.unequal] - c.limit))
            h.append(output[c.equal] - c.level)
        finite = all(np.isfinite(output).all() for output in outputs[2:])
        return Values(outputs[0].item() if finite else np.nan, np.concatenate(g), np.concatenate(h))

    def call_gradients(self, x: Array) -> list[Array]:
        """The raw gradients: the objective's unless `fun` returns it, then each constraint's."""
        gradients = [NO_VALUES]
        if callable(self.jac):
            gradients = [self._matrix("jac", self.jac(x.copy(), *self.args), 1)]
        for c in self.constraints:
            assert c.jac is not None and c.length is not None
            gradients.append(self._matrix(f"the jac of {c.label}", c.jac(x.copy()), c.length))
        return gradients

    def derivatives(self, gradients: list[Array], rows: Array) -> Derivatives:
        """The outputs of `call_gradients` in the engine's form."""
        g, h = [np.empty((0, self.size))], [np.empty((0, self.size))]
        for c, flat in zip(self.constraints, gradients[1:], strict=True):
            jacobian = flat.reshape(-1, self.size)
            g.append(c.sign[:, None] * jacobian[c.unequal])
            h.append(jacobian[c.equal])
        return Derivatives(gradients[0], np.concatenate(g)[rows], np.concatenate(h))

    def _matrix(self, label: str, output: Any, rows: int) -> Array:
        """A Jacobian of shape (rows, n), flattened."""
        output = output.toarray() if hasattr(output, "toarray") else output
        flat = _numbers(label, output)
        transposed = min(rows, self.size) > 1 and np.shape(output)[-1:] != (self.size,)
        if flat.size != rows * self.size or transposed:
            raise InputError(
                f"{label} has shape {np.shape(output)}; it must be ({rows}, {self.size})"
            )
        return flat


def _numbers(label: str, output: Any) -> Array:
    """A flat copy, since the user may write into the same array again."""
    try:
        if output is not None and not np.iscomplexobj(output):
            return np.array(output, dtype=float).ravel()
    except (TypeError, ValueError):
        pass
    raise InputError(f"{label} returned {type(output).__name__}; it must return real numbers")


def _read_constraint(label: str, constraint: Any, size: int) -> _Constraint:
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

    if isinstance(constraint, Mapping):
        return _read_dict(label, constraint)
    if isinstance(constraint, NonlinearConstraint):
        fun, jac = constraint.fun, constraint.jac if callable(constraint.jac) else None
    elif isinstance(constraint, LinearConstraint | Bounds):
        matrix = getattr(constraint, "A", np.eye(size))
        if matrix.shape[1] != size:
            raise InputError(f"{label} has {matrix.shape[1]} columns for {size} variables")
        fun, jac = (lambda x: matrix @ x), (lambda _: matrix)
    else:
        raise InputError(f"{label} must be a NonlinearConstraint, a LinearConstraint or a dict")
    try:
        limits = np.array(constraint.lb, float), np.array(constraint.ub, float)
        lower, upper = np.broadcast_arrays(*limits)
    except (TypeError, ValueError):
        raise InputError(f"{label} needs numbers of one length for lb and ub") from None
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise InputError(f"nothing lies between the lb and ub of {label}; give the lower one first")
    return _Constraint(label, fun, jac, lower, upper)


def _read_dict(label: str, constraint: Mapping) -> _Constraint:
    kind = str(constraint.get("type")).lower()
    fun, jac, args = constraint.get("fun"), constraint.get("jac"), constraint.get("args", ())
    if kind not in ("eq", "ineq") or not callable(fun):
        raise InputError(f"{label} needs a 'type' of 'eq' or 'ineq' and a function under 'fun'")
    return _Constraint(
        label,
        lambda x: fun(x, *args),
        (lambda x: jac(x, *args)) if callable(jac) else None,
        0.0,
        0.0 if kind == "eq" else np.inf,
    )
