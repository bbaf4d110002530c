"""The files that a run owns in its folder."""

import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from conformer.api.options import PathName
from conformer.errors import InputError
from conformer.report import REPORT, write_report
from conformer.search.checkpoint import CHECKPOINT, read_checkpoint
from conformer.search.folder import RESULT_FILES, write_result
from conformer.search.lock import claimed
from conformer.search.result import Result

DEFAULT_FOLDER = Path("conformer-run")
BATCH_TABLE = "batch.csv"
OWN_FILES = (*RESULT_FILES, REPORT, BATCH_TABLE, CHECKPOINT)


@contextmanager
def new_run_folder(options: Mapping[str, Any], default: Path | None) -> Iterator[Path | None]:
    """Claim the folder `out`, or else a fresh one named after `default`, or else none."""
    if "out" not in options:
        with claimed(default, fresh=True) if default else nullcontext() as folder:
            yield folder
        return
    with claimed(Path(options["out"]).expanduser()) as folder:
        if not options.get("overwrite"):
            refuse_earlier_run(folder)
        yield folder


@contextmanager
def earlier_run_folder(path: PathName) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Claim the folder of an earlier run or batch, and read its checkpoint."""
    folder = Path(path).expanduser()
    if not (folder / CHECKPOINT).is_file():
        raise InputError(f"There is no {CHECKPOINT} in {folder}: give the folder that a run wrote.")
    with claimed(folder):
        state = read_checkpoint(folder / CHECKPOINT)
        if not state.keys() & {"job", "batch"}:
            raise InputError(f"{folder / CHECKPOINT} holds no run: restore it from a copy.")
        yield folder, state


def refuse_earlier_run(folder: Path) -> None:
    """Raise if a new run in `folder` would replace a file."""
    for name in OWN_FILES:
        if (folder / name).exists():
            raise InputError(
                f"{folder} holds {name} of an earlier run: resume that, choose another folder, "
                "or add --overwrite."
            )


def record_folder(batch: Path, number: int, title: str) -> Path:
    """The folder of a batch's record, counted from 1. No title can lead out of `batch`."""
    words = re.findall(r"[A-Za-z0-9_]+", title)
    return batch / "-".join([f"{number:03}", *words])[:40].rstrip("-")


def remove_earlier_run(folder: Path) -> None:
    """Remove what a run or a batch wrote in `folder`, and nothing else."""
    entries = []
    with suppress(InputError):  # There is no checkpoint, or a damaged one.
        entries = read_checkpoint(folder / CHECKPOINT).get("batch", [])
    for number, entry in enumerate(entries, 1):
        if (inner := record_folder(folder, number, entry["title"])).is_dir():
            with claimed(inner):
                remove_earlier_run(inner)
            with suppress(OSError):
                inner.rmdir()
    for name in OWN_FILES:
        (folder / name).unlink(missing_ok=True)


def write_outputs(folder: Path, result: Result) -> None:
    """Write the structures, tables and report into a claimed folder."""
    for drafts in folder.glob(".writing-*"):  # Left by a process that was killed at this point.
        shutil.rmtree(drafts, ignore_errors=True)
    try:
        write_result(folder, result)
        write_report(folder / REPORT, result)
    except InputError as error:  # The folder took a checkpoint, so the input is not at fault.
        if isinstance(error.__cause__, OSError):
            raise error.__cause__ from None
        raise
