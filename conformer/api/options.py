"""The keywords of the Python functions, which are the options of the commands."""

import difflib
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, TypedDict

from conformer.errors import InputError

if TYPE_CHECKING:
    from conformer.search.job import Potential
    from conformer.search.outcome import Progress

PathName = str | os.PathLike[str]


class PeptideOptions(TypedDict, total=False):
    """Which molecule, beside the sequence."""

    residues: int | None
    input: PathName | None
    chain: str | None
    termini: str | None
    disulfide: str | Sequence[str] | None
    cyclic: bool | None
    reduced: bool | None


class EnergyOptions(TypedDict, total=False):
    """The fields of `EnergySettings`."""

    forcefield: PathName | None
    solvent: str | None
    surface: bool | None
    salt: float | None
    radii: str | None
    steric_scale: float | None
    polar_scale: float | None


class SearchOptions(TypedDict, total=False):
    """The fields of `Settings`."""

    method: str | None
    preset: str | None
    relax: bool | None
    max_evals: int | None
    target: float | None
    seed: int | None
    window: float | None
    top: int | None
    temperature: float | None
    fix: str | Sequence[str] | None
    distance: str | Sequence[str] | None


class RunOptions(TypedDict, total=False):
    """What a checkpoint does not hold, and a resumed run is given again."""

    workers: int | None
    scheduler: str | None
    executor: Executor | None
    checkpoint_every: float | None
    potential: "Potential"
    progress: "Callable[[Progress], None] | None"


class Options(PeptideOptions, EnergyOptions, SearchOptions, RunOptions, total=False):
    """All that `optimize` takes."""

    restraints: PathName | None
    start: bool | None
    out: PathName | None
    overwrite: bool | None


_REPEATABLE = ("disulfide", "fix", "distance", "torsion")
_ON_OR_OFF = ("surface", "relax", "start")
_NO_PART_OF_THE_RESULT = {*RunOptions.__annotations__, "out", "overwrite"} - {"potential"}


def given(keywords: Mapping[str, Any], known: type | None = None) -> dict[str, Any]:
    """Return the keywords that were set, with repeatable ones as tuples and paths as text.

    `known` is the TypedDict that lists the keywords allowed.
    """
    options = {}
    for name, value in keywords.items():
        if known and name not in known.__annotations__:
            near = difflib.get_close_matches(name, known.__annotations__, n=1)
            advice = f": did you mean {near[0]!r}?" if near else "."
            raise TypeError(f"Unknown keyword {name!r}{advice}")
        if value is None:
            continue
        if name in _REPEATABLE:
            value = _texts(name, value)
        options[name] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return options


def _texts(name: str, value: Any) -> tuple[str, ...]:
    texts = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"{name} is {value!r}: give text as on the command line, or a list of it.")
    return texts


def part(options: Mapping[str, Any], group: type) -> dict[str, Any]:
    """Return those of `options` that the TypedDict `group` lists."""
    return {name: value for name, value in options.items() if name in group.__annotations__}


def repeat_command(options: Mapping[str, Any]) -> str:
    """Spell the command that gives the same result, or the call if no command can."""
    deciding = {name: options[name] for name in options if name not in _NO_PART_OF_THE_RESULT}
    if "potential" in deciding:
        spelled = {name: repr(value) for name, value in deciding.items()} | {"potential": "..."}
        return f"conformer.optimize({', '.join(map('='.join, spelled.items()))})"
    words = ["conformer", "optimize"]
    for name, value in deciding.items():
        flag = "--" + name.replace("_", "-")
        if name in _ON_OR_OFF:
            words.append(flag if value else f"--no-{name}")
        elif name in ("cyclic", "reduced"):
            words += [flag] if value else []
        else:
            for item in value if isinstance(value, tuple) else [value]:
                whole = isinstance(item, float) and item.is_integer()
                words += [flag, str(int(item) if whole else item)]
    return shlex.join(words)
