"""A constrained memetic optimiser. It knows nothing of molecules."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from conformer.engine.scipy_style import minimize

__all__ = ["minimize"]


def __getattr__(name: str) -> Any:
    # Importing one part of the engine should not load all the others.
    if name == "minimize":
        from conformer.engine.scipy_style import minimize

        return minimize
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
