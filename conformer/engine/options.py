"""Checks on the numbers that users give."""

from math import inf
from numbers import Real

from conformer.errors import InputError


def check_count(name: str, value: object, least: int = 1, most: float = inf) -> int:
    """`value` as an int. A float that is whole, such as 1e4, will do."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and least <= number <= most:
            return int(number)
    limits = f"of at least {least}" if most == inf else f"from {least} to {most:,}"
    raise InputError(f"{name} is {value!r}; give a whole number {limits}")


def check_tolerance(name: str, value: object) -> float:
    if isinstance(value, Real) and 0 <= float(value) < inf:
        return float(value)
    raise InputError(f"{name} is {value!r}; give a finite number that is not negative")
