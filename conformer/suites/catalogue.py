"""The benchmark problems by name."""

import re

from conformer.errors import InputError
from conformer.suites import cqa_problems, g_equality, g_inequality
from conformer.suites.analytic import AnalyticProblem

G_SERIES = dict(sorted((g_inequality.PROBLEMS | g_equality.PROBLEMS).items()))
_FIXED = G_SERIES | cqa_problems.PROBLEMS
_LARGEST_RESTRICTED = 200


def load_problem(name: str) -> AnalyticProblem:
    """``g01`` to ``g24``, ``g03-restricted-N`` for N variables, or one of the CQA paper's five."""
    if name in _FIXED:
        return _FIXED[name]
    restricted = re.fullmatch(r"g03-restricted-([1-9][0-9]{0,8})", name)
    if restricted is None:
        raise InputError(
            f"unknown problem {name!r}; choose from g01 to g24, g03-restricted-N, "
            f"{', '.join(cqa_problems.PROBLEMS)}"
        )
    if int(restricted[1]) > _LARGEST_RESTRICTED:
        raise InputError(f"{name} is too large; give at most {_LARGEST_RESTRICTED} variables")
    return g_equality.restricted_g03(int(restricted[1]))
