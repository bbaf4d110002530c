"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counting. There is no "fastmath": with it, the
# last bits would depend on which compiled copy of a routine a process loads first.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def _source_digest() -> int:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return zlib.crc32(b"".join(text for text in sources if b"compilation import" in text))


_DIGEST = _source_digest()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    # Numba notices a change to the function's own file alone, not to the routines that it calls.
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, **_OPTIONS))
    except RuntimeError:  # No folder for the cache is writable.
        return cast(Function, numba.njit(function, nogil=True, **_OPTIONS))


def specialised(function: Function, *examples: Any) -> Function:
    """A kernel for arguments of exactly these types, which it no longer checks.

    Numba takes as long to work out the types of nested tuples as a small evaluation takes.
    """
    return cast(Any, function).compile(tuple(map(numba.typeof, examples)))


def routine(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return extending.register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a few lines of arithmetic into their caller."""
    return extending.register_jitable(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(
        function
    )


def spliced(function: Function) -> Function:
    """Paste a function into its one caller, which spares compiling all that it calls once more."""
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function by its LLVM instructions. Callers leave out the first argument."""
    return extending.intrinsic(definition)


@contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call back once if a kernel has to be compiled, because the cache lacks it."""
    pending = [callback]

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
