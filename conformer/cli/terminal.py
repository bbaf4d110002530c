"""Printing. Text from users and their files never acts as markup or as a terminal escape."""

import io
import json
import sys
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

FAILURE, WRONG_INPUT, INTERRUPTED = 1, 2, 130

# Results go to `out`; progress, notices and errors go to `err`.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def tolerate_any_text() -> None:
    """Print a question mark for what the terminal's encoding lacks, rather than fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def plain(text: object, style: str = "") -> Text:
    """Return `text` on one line, with its control characters spelled out."""
    line = " ".join(str(text).splitlines())
    return Text("".join(c if c.isprintable() else repr(c)[1:-1] for c in line), style)


def tell(text: object, style: str = "") -> None:
    """Print one line on standard error."""
    err.print(plain(text, style), soft_wrap=True)


def show(text: object, style: str = "") -> None:
    """Print one line on standard output."""
    out.print(plain(text, style), soft_wrap=True)


def note(text: str) -> None:
    tell(f"Note: {text}", "yellow")


def complain(text: str) -> None:
    tell(f"Error: {text}", "red")


def announce_compilation() -> None:
    tell("Compiling the kernels. This happens once, and can take a minute.", "dim")


def table(*columns: Column | str) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def describe(error: Exception) -> str:
    """Return an error as a sentence."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return text if text[-1] in ".?" else f"{text}."


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))
