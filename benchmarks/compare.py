"""Our search beside pele, SciPy and RDKit: the expected cost of reaching the best known energy.

    python benchmarks/compare.py [tuning] [evaluations] [seconds] [--effort 1]

"evaluations" runs the hoppers on our kernel. "seconds" runs every peer on OpenMM, and needs an idle
machine. Everybody gets one core and the same allowance for each case, and spends it on one run
after another, each to the target or to the end of what is left. `--effort` scales the allowances.
"""

import argparse
import itertools
import json
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

from cases import (
    CASES,
    RESULTS,
    Run,
    cell,
    expected_cost,
    figure,
    geometric_mean,
    print_table,
    run_to_target,
    save,
)
from peers import HOPPERS, Trial, Tuning, rdkit_embedding
from threadpoolctl import threadpool_limits

COMPARED = list(CASES)[:9]
TUNED_ON = ("ala10", "met-enkephalin")
GRID = [Tuning(*choice) for choice in itertools.product((4, 8), (120, 180), (0.6, 2.0))]
ALLOWANCE = {"tuning": 40_000, "evaluations": 400_000, "seconds": 20.0}
MOST_RUNS = 10


def spend(run: Callable[[int, float], Run], kind: str, allowance: float) -> dict[str, Any]:
    runs: list[Run] = []
    while allowance > 0 and len(runs) < MOST_RUNS:
        runs.append(run(len(runs) + 1, allowance))
        allowance -= getattr(runs[-1], kind)
    return expected_cost(runs, kind)


def tune(allowance: float) -> dict[str, Any]:
    """For each hopper, the settings with the lowest mean energy after a fixed number of calls."""
    tunings = {}
    for peer, hopper in HOPPERS.items():
        gaps = [
            statistics.mean(
                (hopper(Trial(CASES[name], 0, False, allowance), tuning).energy or 0)
                - CASES[name].best_known
                for name in TUNED_ON
            )
            for tuning in GRID
        ]
        tunings[peer] = {"chosen": GRID[gaps.index(min(gaps))], "grid": GRID, "mean_gaps": gaps}
        print(peer, tunings[peer]["chosen"], [round(gap, 1) for gap in gaps], flush=True)
    return tunings


def compare(name: str, kind: str, allowance: float, tunings: dict[str, Any]) -> dict[str, Any]:
    case, on_openmm = CASES[name], kind == "seconds"
    peers = {
        peer: partial(hopper, tuning=Tuning(*tunings[peer]["chosen"]))
        for peer, hopper in HOPPERS.items()
    } | ({"rdkit": rdkit_embedding} if on_openmm else {})
    runners = {"conformer": lambda seed, left: run_to_target(case, seed, **{f"max_{kind}": left})}
    for peer, search in peers.items():
        runners[peer] = lambda seed, left, search=search: search(Trial(case, seed, on_openmm, left))
    return {who: spend(run, kind, allowance) for who, run in runners.items()}


def advantage(costs: dict[str, Any]) -> tuple[float, bool] | None:
    """The best peer's cost over ours, and whether that is only a bound. None if we never got there.

    A peer without a success is credited with one at the very end of its allowance.
    """
    ours, *peers = costs.values()
    best = min(peers, key=lambda cost: cost["expected"] or cost["spent"])
    ratio = ours["expected"] and (best["expected"] or best["spent"]) / ours["expected"]
    return ratio and (ratio, best["expected"] is None)


def report(kind: str, results: dict[str, Any]) -> None:
    leads = {name: advantage(costs) for name, costs in results.items()}
    rows = [
        [
            name,
            *map(cell, results[name].values()),
            f"{'>' * lead[1]}{figure(lead[0])}" if lead else "-",
        ]
        for name, lead in leads.items()
    ]
    print_table([kind, *next(iter(results.values())), "lead"], rows)
    ratios = [lead[0] for lead in leads.values() if lead]
    print(f"Geometric mean lead over {len(ratios)} cases: {geometric_mean(ratios):.1f}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="|".join(ALLOWANCE))
    parser.add_argument("--effort", type=float, default=1.0)
    arguments = parser.parse_args()
    run_to_target(CASES["ala4-water"], 0)  # Compiles or loads the kernels.
    for part in arguments.parts or ALLOWANCE:
        allowance = ALLOWANCE[part] * arguments.effort
        if part == "tuning":
            save("compare", {part: tune(allowance)})
            continue
        tunings = json.loads((RESULTS / "compare.json").read_text())["tuning"]
        results = {name: compare(name, part, allowance, tunings) for name in COMPARED}
        save("compare", {part: results, f"{part}_allowed": allowance})
        report(part, results)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
