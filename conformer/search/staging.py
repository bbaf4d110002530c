"""Writing files so that a failure or an interruption leaves the earlier ones whole."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from conformer.errors import InputError
from conformer.peptide.writing import structure_format


def write_atomically(path: Path, content: bytes) -> None:
    """Replace the file in one step, so that a crash or a full disk leaves the old one whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def staged(folder: str | PathLike[str]) -> Iterator[Callable[[str], Path]]:
    """Yield a function from a file's name to the path at which to write it.

    Once all are written the files move into `folder`, in the order in which they were named.
    """
    folder = Path(folder)
    drafts: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:

            def stage(name: str) -> Path:
                drafts.append(Path(scratch, name))
                return drafts[-1]

            yield stage
            for draft in drafts:
                draft.replace(folder / draft.name)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder} ({error.strerror or error}): choose another place."
        ) from error


@contextmanager
def staged_structure(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield the path at which to write a structure file, which then moves to `path`."""
    path = Path(path).expanduser()
    structure_format(path)
    with staged(path.parent) as stage:
        yield stage(path.name)
