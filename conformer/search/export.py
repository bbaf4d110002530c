"""The ensemble in other formats."""

from os import PathLike
from pathlib import Path

from conformer.checks import choose, require_integer
from conformer.search.result import Result, run_of
from conformer.search.settings import MAX_CONFORMERS
from conformer.search.staging import staged

EXPORT_FORMATS = ("pdb", "cif", "xyz", "dcd")


def export_files(result: Result, format: str, top: int | None = None) -> dict[str, tuple[int, int]]:
    """Return the name of each file of an export, with the first and last rank that it holds."""
    suffix = choose("format", {"mmcif": "cif"}.get(str(format).lower(), format), EXPORT_FORMATS)
    total = count = len(result.conformers)
    if top is not None:
        count = min(total, require_integer("The number of conformers", top, 1, MAX_CONFORMERS))
    if suffix == "pdb":
        digits = max(3, len(str(total)))
        return {f"conformer_{n:0{digits}}.pdb": (n, n) for n in range(1, count + 1)}
    files = {f"ensemble.{suffix}": (1, count)}
    if suffix == "dcd":
        files["topology.pdb"] = (1, 1)  # A DCD file names no atoms.
    return files


def export_ensemble(
    folder: str | PathLike[str], result: Result, format: str = "pdb", top: int | None = None
) -> list[Path]:
    """Write the ensemble, or its `top` lowest, into `folder`, and return the paths.

    "pdb" gives a file for each conformer; "cif", "xyz" and "dcd" give one file for all.
    """
    files = export_files(result, format, top)
    with staged(folder) as stage:
        for name, (first, last) in files.items():
            run_of(result).write(stage(name), first, last)
    return [Path(folder, name) for name in files]
