"""Everything that a run has learnt, and its conversion to plain arrays and back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from conformer.engine.archive import Archive, Records
from conformer.engine.evaluator import DIGEST_BYTES, Evaluator, Outcome
from conformer.engine.problem import NO_VALUES, Array, Box, Point, Problem
from conformer.errors import InputError

FORMAT_VERSION = 1


@dataclass
class Counters:
    """What the parts did.

    Of the `assessed` points the gate `spared` some and the rest were `refined`, budget allowing.
    `model_tried` counts the model step's proposals, and `model_accepted` those that became the best
    point so far. Modelling is the time in the gate and the model step; search is all the rest.
    """

    assessed: int = 0
    refined: int = 0
    spared: int = 0
    model_tried: int = 0
    model_accepted: int = 0
    modelling_seconds: float = 0.0
    search_seconds: float = 0.0


@dataclass
class State:
    """A run between two generations.

    `memory` is where parts keep what they learn, so that it is saved with the rest.
    `idle_generations` counts the latest generations that found no new point to evaluate.
    """

    evaluator: Evaluator
    rng: np.random.Generator
    population: list[Point] = field(default_factory=list)
    generation: int = 0
    idle_generations: int = 0
    counters: Counters = field(default_factory=Counters)
    memory: dict[str, Array] = field(default_factory=dict)

    @property
    def problem(self) -> Problem:
        return self.evaluator.problem

    @property
    def box(self) -> Box:
        return self.evaluator.problem.box

    @property
    def archive(self) -> Archive:
        return self.evaluator.archive


def snapshot(state: State) -> dict[str, Any]:
    """A flat copy of `state`, in which each value is a NumPy array or can be written as JSON."""
    evaluator = state.evaluator
    best = [] if evaluator.best is None else [evaluator.best]
    groups: dict[str, Mapping[str, Array]] = {
        "population": pack_points(state.population),
        "best": pack_points(best),
        "known": _pack_outcomes(list(evaluator.known.values())),
        "archive": {name: a.copy() for name, a in state.archive.recent()._asdict().items()},
        "memory": {name: np.array(value) for name, value in state.memory.items()},
    }
    return {
        "format_version": FORMAT_VERSION,
        "rng": state.rng.bit_generator.state,
        "generation": state.generation,
        "idle_generations": state.idle_generations,
        "counters": asdict(state.counters),
        "budget": int(evaluator.budget),
        "target": None if evaluator.target is None else float(evaluator.target),
        "count": int(evaluator.count),
        "with_slopes": evaluator.with_slopes,
        "archive_capacity": state.archive.capacity,
        "trace": np.array(evaluator.trace, dtype=float).reshape(-1, 3),
        "digests": np.frombuffer(b"".join(evaluator.known), np.uint8),
    } | {f"{group}.{name}": a for group, arrays in groups.items() for name, a in arrays.items()}


def restore(problem: Problem, saved: Mapping[str, Any]) -> State:
    """The state that `snapshot` copied. Raise ``state.evaluator.budget`` to let it run longer."""
    if saved["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"the saved search has format {saved['format_version']} and this version reads "
            f"{FORMAT_VERSION}; upgrade conformer"
        )

    def group(name: str) -> dict[str, Array]:
        prefix = f"{name}."
        return {k.removeprefix(prefix): np.array(saved[k]) for k in saved if k.startswith(prefix)}

    archive = Archive(problem.box, saved["archive_capacity"])
    archive.load(Records(**group("archive")))
    evaluator = Evaluator(problem, saved["budget"], saved["target"], archive, saved["with_slopes"])
    evaluator.count = saved["count"]
    evaluator.best = next(iter(unpack_points(group("best"))), None)
    evaluator.trace = [(int(count), f, excess) for count, f, excess in saved["trace"].tolist()]
    digests = (row.tobytes() for row in saved["digests"].reshape(-1, DIGEST_BYTES))
    evaluator.known = dict(zip(digests, _unpack_outcomes(group("known")), strict=True))
    rng = np.random.Generator(np.random.PCG64())
    rng.bit_generator.state = saved["rng"]
    return State(
        evaluator,
        rng,
        unpack_points(group("population")),
        saved["generation"],
        saved["idle_generations"],
        Counters(**saved["counters"]),
        group("memory"),
    )


def pack_points(points: Sequence[Point]) -> dict[str, Array]:
    """Points as named arrays. Details lie end to end; a length of -1 stands for none."""
    details = [point.detail for point in points if point.detail is not None]
    return _pack_outcomes([point[1:5] for point in points]) | {
        "x": np.array([point.x for point in points]),
        "tag": np.array([point.tag for point in points], dtype=int),
        "converged": np.array([point.converged for point in points], dtype=bool),
        "detail": np.concatenate(details) if details else NO_VALUES,
        "detail_length": np.array([-1 if p.detail is None else len(p.detail) for p in points], int),
    }


def unpack_points(arrays: Mapping[str, Array]) -> list[Point]:
    """The inverse of `pack_points`."""
    lengths = arrays["detail_length"]
    details = np.split(arrays["detail"], np.cumsum(np.maximum(lengths, 0)))
    return [
        Point(
            arrays["x"][i],
            *outcome,
            details[i] if lengths[i] >= 0 else None,
            int(arrays["tag"][i]),
            bool(arrays["converged"][i]),
        )
        for i, outcome in enumerate(_unpack_outcomes(arrays))
    ]


def _pack_outcomes(outcomes: Sequence[Outcome]) -> dict[str, Array]:
    f, violation, h, slopes = zip(*outcomes, strict=True) if outcomes else ((), (), (), ())
    return {
        "f": np.array(f, dtype=float),
        "violation": np.array(violation, dtype=float),
        "h": np.array(h, dtype=float),
        "has_slopes": np.array([signs is not None for signs in slopes], dtype=bool),
        "slopes": np.array([signs for signs in slopes if signs is not None], dtype=np.int8),
    }


def _unpack_outcomes(arrays: Mapping[str, Array]) -> list[Outcome]:
    signs = iter(arrays["slopes"])
    slopes = [next(signs) if present else None for present in arrays["has_slopes"]]
    h = arrays["h"] if arrays["h"].size else [NO_VALUES] * len(slopes)
    return list(zip(arrays["f"].tolist(), arrays["violation"].tolist(), h, slopes, strict=True))
