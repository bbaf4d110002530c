import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformer import InputError
from conformer.checks import require_integer, require_number

ANYTHING = st.one_of(st.integers(), st.floats(), st.text(), st.booleans(), st.none())


@pytest.mark.parametrize("value", [10_000, 1e4, np.int16(10_000), np.float32(1e4)])
def test_a_whole_number_may_have_any_numeric_type(value):
    number = require_integer("The budget", value)
    assert (number, type(number)) == (10_000, int)


def test_a_large_seed_keeps_every_digit():
    assert require_integer("The seed", 2**63 - 1, 0, 2**63 - 1) == 2**63 - 1


@pytest.mark.parametrize("value", [True, "3", None, math.nan, math.inf, 10**400, -1])
@pytest.mark.parametrize("check", [require_integer, require_number])
def test_what_is_no_number_in_range_is_refused_with_the_range(check, value):
    with pytest.raises(InputError, match=r"^The size is .*: give a \w+ number from 0 to 5,000\.$"):
        check("The size", value, 0, 5000)


@settings(derandomize=True, deadline=None)
@given(ANYTHING, st.sampled_from([require_integer, require_number]))
def test_a_value_comes_back_unchanged_or_is_refused_in_one_line(value, check):
    try:
        assert check("It", value, -100, 100) == value
    except InputError as error:
        assert "\n" not in str(error)
