"""The peptides that the benchmarks search, and what they share: one run, and its statistics."""

import json
import math
import os
import platform
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed, parallel_config
from scipy import stats

from conformer.energy.model import Model, build_model
from conformer.energy.settings import EnergySettings
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence, with_rings
from conformer.search.search import Search
from conformer.search.settings import Settings

RESULTS = Path(__file__).parent / "results"
TOLERANCE = 0.05  # A run succeeds within this many kcal/mol of the best known energy.


@dataclass(frozen=True)
class Case:
    """A peptide and its lowest known energy, which a search sees only as a place to stop."""

    sequence: str
    best_known: float
    termini: str | None = None
    energy: EnergySettings = field(default_factory=EnergySettings)
    cyclic: bool = False
    options: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def model(self) -> Model:
        peptide = with_rings(parse_sequence(self.sequence, self.termini), cyclic=self.cyclic)
        return build_model(build_molecule(peptide), self.energy)

    @property
    def target(self) -> float:
        return self.best_known + TOLERANCE

    def search(self, seed: int, **options: Any) -> Search:
        return Search(self.model, Settings(self.energy, seed=seed, **self.options | options))


def _held(distance: int, best_known: float) -> Case:
    return Case("A" * 10, best_known, options={"distance": (f"1:CA,10:CA={distance}",)})


CASES = {
    "ala4-water": Case("AAAA", -41.726, energy=EnergySettings("ff99SB", "obc1", surface=False)),
    "ala10": Case("A" * 10, -12.264),
    "ala10-charged": Case("A" * 10, -74.721, "charged"),
    "ala20": Case("A" * 20, -27.851),
    "met-enkephalin": Case("YGGFM", -93.313, "charged"),
    "chignolin": Case("GYDPETGTWG", -405.601, "charged", EnergySettings("ff14SB", "obc2")),
    # Nothing was tuned on these three.
    "leu-enkephalin-water": Case("YGGFL", -216.192, "charged", EnergySettings("ff14SB", "obc2")),
    "rgds": Case("GRGDSP", -269.199, "capped", EnergySettings("ff99SB-ILDN")),
    "nnqqny": Case("NNQQNY", -399.269, "capped", EnergySettings("ff14SB")),
    "ala10-rigid": Case("A" * 10, 1.413, options={"relax": False}),
    "ala10-charged-rigid": Case("A" * 10, -62.677, "charged", options={"relax": False}),
    "ala10-at-6": _held(6, -10.406),
    "ala10-at-12": _held(12, -6.289),
    "ala10-at-20": _held(20, 0.402),
    "oxytocin": Case("oxytocin", -217.248, energy=EnergySettings("ff14SB")),
    "etkan": Case("ETKAN", -296.298, "charged", EnergySettings("ff99SB")),
    "klvfe-water": Case("KLVFE", -262.952, "charged", EnergySettings("ff14SB", "obc2")),
    "cyclo-gly6": Case("G" * 6, 28.379, cyclic=True),
    "cyclo-ala10": Case("A" * 10, 32.189, cyclic=True),
}
COMPARED, RIGID = tuple(CASES)[:9], tuple(CASES)[9:11]


class Run(NamedTuple):
    """One run, to the target or to its limit."""

    succeeded: bool
    evaluations: int
    seconds: float
    energy: float | None


def run_to_target(
    case: Case,
    seed: int,
    max_evaluations: float = math.inf,
    max_seconds: float = math.inf,
    alter: Callable[[Search], None] = lambda search: None,
    **options: Any,
) -> Run:
    """Our search on one core. The clock covers setting it up, but not the force field."""
    assert case.model
    began = time.perf_counter()
    search = case.search(seed, target=case.target, max_evals=10**9, **options)
    alter(search)
    evaluator = search.state.evaluator
    while not search.finished and evaluator.count < max_evaluations:
        if time.perf_counter() - began > max_seconds:
            break
        search.step()
    seconds = time.perf_counter() - began
    return Run(evaluator.reached_target, evaluator.count, seconds, search.progress().energy)


def expected_cost(runs: list[Run], kind: str) -> dict[str, Any]:
    """All that was spent, over the successes, with the 95% interval of an exponential wait.

    Without a success the estimate is None, and `low` still bounds it.
    """
    spent, hits = sum(getattr(run, kind) for run in runs), sum(run.succeeded for run in runs)
    return {
        "successes": hits,
        "runs": len(runs),
        "spent": spent,
        "expected": spent / hits if hits else None,
        "low": 2 * spent / stats.chi2.ppf(0.975, 2 * hits + 2),
        "high": 2 * spent / stats.chi2.ppf(0.025, 2 * hits) if hits else None,
        "lowest_energy": min((run.energy for run in runs if run.energy is not None), default=None),
    }


def figure(value: float) -> str:
    """Two significant digits."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def cell(cost: dict[str, Any], best_known: float) -> str:
    """An expected cost, or without a success how far above the best known energy it ended."""
    tally = f"{cost['successes']}/{cost['runs']}"
    if cost["expected"] is None:
        lowest = cost["lowest_energy"]
        short = "no valid structure" if lowest is None else f"+{lowest - best_known:.1f}"
        return f"none in {figure(cost['spent'])}, {short}"
    return f"{figure(cost['expected'])} ({figure(cost['low'])}-{figure(cost['high'])}), {tally}"


def in_parallel(function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
    """`function(*task)` for each task, on every core. It is for counting, and never for timing."""
    with parallel_config("loky", inner_max_num_threads=1):
        return Parallel(-1, batch_size=1)(delayed(function)(*task) for task in tasks)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def save(name: str, results: dict[str, Any]) -> None:
    """Write results with the machine and the versions. Parts that were not rerun are kept."""
    path = RESULTS / f"{name}.json"
    earlier = json.loads(path.read_text()) if path.exists() else {}
    machine = {"platform": platform.platform(), "cores": os.cpu_count()}
    versions = {package: version(package) for package in ("numba", "numpy", "openmm", "scipy")}
    whole = earlier | {"machine": machine, "versions": versions} | results
    path.write_text(json.dumps(whole, indent=1) + "\n")
