"""Claiming a folder, so that one process at a time works in it."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from conformer.errors import InputError
from conformer.search.checkpoint import CHECKPOINT

LOCK = ".conformer.lock"


@contextmanager
def claimed(folder: Path, fresh: bool = False) -> Iterator[Path]:
    """Make and lock `folder`; with `fresh`, the first new one of `folder`, `folder-2`...

    The lock is the operating system's, so it ends with the process however that dies. A claim
    that ends without a checkpoint leaves nothing behind.
    """
    made: list[Path] = []
    locked = False
    try:
        try:
            if fresh:
                folder = _make_fresh(folder)
                made = [folder]
            else:
                made = [path for path in (folder, *folder.parents) if not path.exists()]
                folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(folder / LOCK, timeout=0)
            lock.acquire()
        except Timeout as error:
            raise InputError(
                f"Another process is working in {folder}: wait for it, stop it, or choose "
                "another folder."
            ) from error
        except OSError as error:
            raise unwritable(folder, error) from error
        locked = True
        try:
            yield folder
        finally:
            lock.release()
    finally:
        with suppress(OSError):
            if locked and not (folder / CHECKPOINT).exists():
                (folder / LOCK).unlink(missing_ok=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()


def unwritable(folder: Path, error: OSError) -> InputError:
    """The error for a folder that cannot take a run."""
    cause = "It is a file" if isinstance(error, FileExistsError) else error.strerror or error
    return InputError(f"Cannot write in {folder} ({cause}): choose a folder that is writable.")


def _make_fresh(stem: Path) -> Path:
    numbered = (stem.with_name(f"{stem.name}-{number}") for number in itertools.count(2))
    for folder in itertools.chain([stem], numbered):
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
