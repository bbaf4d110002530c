"""Checks on the values that users give. `subject` opens the error's sentence."""

import math
from collections.abc import Iterable
from numbers import Integral, Real

from conformer.errors import InputError


def choose(kind: str, name: object, choices: Iterable[str], otherwise: str = "") -> str:
    """Return the choice that `name` spells in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    if str(name).lower() not in spellings:
        listed = ", ".join(spellings.values())
        raise InputError(f"Unknown {kind} {name!r}: choose one of {listed}{otherwise}.")
    return spellings[str(name).lower()]


def require_number(
    subject: str, value: object, lowest: float = -math.inf, highest: float = math.inf
) -> float:
    """Return `value` as a float, if it is a finite number within the limits."""
    number = _as_float(value)
    if not (math.isfinite(number) and lowest <= number <= highest):
        raise InputError(f"{subject} is {value!r}: give a finite number{_limits(lowest, highest)}.")
    return number


def require_integer(subject: str, value: object, lowest: int = 1, highest: float = math.inf) -> int:
    """Return `value` as an int, if it is whole and within the limits. The float 1e4 will do."""
    if _as_float(value).is_integer():
        number = int(value) if isinstance(value, Integral) else int(_as_float(value))
        if lowest <= number <= highest:
            return number
    raise InputError(f"{subject} is {value!r}: give a whole number{_limits(lowest, highest)}.")


def _as_float(value: object) -> float:
    """NaN for what is not a number."""
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan


def _limits(lowest: float, highest: float) -> str:
    if math.isfinite(highest):
        return f" from {lowest:,} to {highest:,}"
    return f" of at least {lowest:,}" if math.isfinite(lowest) else ""
