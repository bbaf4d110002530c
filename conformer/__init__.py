"""Low-energy conformations of peptides.

The public API is what `__all__` lists here, in `conformer.engine` and in `conformer.suites`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from conformer.errors import InputError

if TYPE_CHECKING:
    from conformer.api.batches import optimize_batch, resume_batch
    from conformer.api.runs import Interrupted, load, optimize, resume
    from conformer.api.structures import build
    from conformer.search.result import Result

__all__ = [
    "InputError",
    "Interrupted",
    "Result",
    "build",
    "load",
    "optimize",
    "optimize_batch",
    "resume",
    "resume_batch",
]

# Imported on first use, so that the engine and `conformer --help` do not pay for OpenMM and Numba.
_HOMES = {
    "Interrupted": "api.runs",
    "Result": "search.result",
    "build": "api.structures",
    "load": "api.runs",
    "optimize": "api.runs",
    "optimize_batch": "api.batches",
    "resume": "api.runs",
    "resume_batch": "api.batches",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("conformer-toolkit")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
