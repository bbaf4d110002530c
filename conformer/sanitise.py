"""Making values safe for the place where they are written."""

import math
from typing import Any

import numpy as np


def one_line(text: str) -> str:
    """Return `text` without line breaks, or control characters that a terminal would obey."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def csv_cell(text: str) -> str:
    """Return `text` on one line, behind an apostrophe if a spreadsheet would see a formula."""
    line = one_line(text)
    return f"'{line}" if line.startswith(("=", "+", "-", "@")) else line


def json_values(value: Any) -> Any:
    """Return `value` in the types that strict JSON has. A number that is not finite is None."""
    if isinstance(value, dict):
        return {key: json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_values(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
