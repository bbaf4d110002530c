"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counting. There is no "fastmath": with it, the
# last bits would depend on which compiled copy of a routine a process loads first.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def _source_digest() -> int:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return zlib.crc32(b"".join(text for text in sources if b"compilation import" in text))


_DIGEST = _source_digest()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    # Numba notices a change to the function's own file alone, not to the routines that it calls.
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # No folder for the cache is writable.
        return numba.njit(function, nogil=True, **_OPTIONS)


def routine(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a few lines of arithmetic into their caller."""
    return register_jitable(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def spliced(function: Function) -> Function:
    """Paste a function into its one caller, which spares compiling all that it calls once more."""
    return numba.njit(function, inline="always", **_OPTIONS)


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
