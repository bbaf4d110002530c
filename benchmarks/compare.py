"""Our search beside pele, SciPy and RDKit: the expected cost of reaching the best known energy.

    python benchmarks/compare.py [tuning] [evaluations] [seconds] [--effort 1]

"evaluations" runs the hoppers on our kernel. "seconds" runs every peer on OpenMM, one at a time on
one core, and needs an idle machine. Each search spends an allowance on one run after another, each
to the target or to the end of what is left. `--effort` scales the allowances.
"""

import argparse
import itertools
import json
import statistics
from typing import Any

from cases import (
    CASES,
    COMPARED,
    RESULTS,
    RIGID,
    Run,
    cell,
    expected_cost,
    figure,
    geometric_mean,
    in_parallel,
    print_table,
    run_to_target,
    save,
)
from peers import HOPPERS, Trial, Tuning, rdkit_embedding
from threadpoolctl import threadpool_limits

TUNED_ON = {"flexible": ("ala4-water", "ala10", "met-enkephalin"), "rigid": RIGID}
GRID = [Tuning(*choice) for choice in itertools.product((2, 4, 8, 16), (90, 180), (0.6, 2.0, 6.0))]
# For each peer and case. It gets at least `AHEAD` times our expected cost, so that its failure
# decides the case.
ALLOWANCE, AHEAD = {"tuning": 20_000, "evaluations": 250_000, "seconds": 60.0}, 1.2
# Our own, as multiples of that: with enough successes for an estimate, and without.
OUR_SHARES, ENOUGH_SUCCESSES = {"evaluations": (1.6, 6.0), "seconds": (0.2, 2.0)}, 4
MOST_RUNS = 20


def gap(peer: str, name: str, tuning: Tuning, seed: int, allowance: float) -> float:
    """How far above the best known energy a hopper is after a fixed number of calls."""
    energy = HOPPERS[peer](Trial(CASES[name], seed, False, allowance), tuning).energy
    return 100.0 if energy is None else energy - CASES[name].best_known


def tune(peer: str, names: tuple[str, ...], allowance: float) -> dict[str, Any]:
    """Try the whole grid, and then its best sixth in runs that are four times as long."""
    settings, rounds = GRID, []
    for seed, calls in ((101, allowance), (102, 4 * allowance)):
        gaps = iter(in_parallel(gap, [(peer, n, s, seed, calls) for s in settings for n in names]))
        means = {tuning: statistics.mean(next(gaps) for _ in names) for tuning in settings}
        rounds.append([[*tuning, round(mean, 2)] for tuning, mean in means.items()])
        settings = sorted(means, key=means.__getitem__)[: len(GRID) // 6]
    print(peer, names, settings[0], flush=True)
    return {"chosen": settings[0], "mean_gaps": rounds}


def our_cost(name: str, kind: str, allowance: float) -> dict[str, Any]:
    runs: list[Run] = []
    while len(runs) < MOST_RUNS:
        has_few = sum(run.succeeded for run in runs) < ENOUGH_SUCCESSES
        left = allowance * OUR_SHARES[kind][has_few] - sum(getattr(run, kind) for run in runs)
        if left <= 0:
            break
        runs.append(run_to_target(CASES[name], len(runs) + 1, **{f"max_{kind}": left}))
    return expected_cost(runs, kind)


def peer_cost(name: str, kind: str, allowance: float, peer: str) -> dict[str, Any]:
    tunings = json.loads((RESULTS / "compare.json").read_text())["tuning"]
    runs: list[Run] = []
    while allowance > 0 and len(runs) < MOST_RUNS:
        trial = Trial(CASES[name], len(runs) + 1, kind == "seconds", allowance)
        if peer in HOPPERS:
            chosen = tunings["rigid" if trial.is_rigid else "flexible"][peer]["chosen"]
            runs.append(HOPPERS[peer](trial, Tuning(*chosen)))
        else:
            runs.append(rdkit_embedding(trial))
        allowance -= getattr(runs[-1], kind)
    return expected_cost(runs, kind)


def compare(kind: str, allowance: float) -> dict[str, dict[str, Any]]:
    if kind == "seconds":
        names, peers, each = COMPARED, [*HOPPERS, "rdkit"], itertools.starmap
    else:
        names, peers, each = COMPARED + RIGID, [*HOPPERS], in_parallel
    ours = dict(zip(names, each(our_cost, [(n, kind, allowance) for n in names]), strict=True))
    tasks = [
        (name, kind, max(allowance, AHEAD * (ours[name]["expected"] or 0)), peer)
        for name in names
        for peer in peers
    ]
    theirs = iter(each(peer_cost, tasks))
    return {name: {"conformer": ours[name]} | {p: next(theirs) for p in peers} for name in names}


def lead(costs: dict[str, Any]) -> tuple[float, bool] | None:
    """The best peer's cost over ours, and whether that is only a bound. None if we never got there.

    A peer without a success is credited with one at the very end of its allowance.
    """
    ours, *peers = costs.values()
    best = min(peers, key=lambda cost: cost["expected"] or cost["spent"])
    ratio = ours["expected"] and (best["expected"] or best["spent"]) / ours["expected"]
    return ratio and (ratio, best["expected"] is None)


def report(kind: str, results: dict[str, Any]) -> None:
    leads = {name: lead(costs) for name, costs in results.items()}
    rows = []
    for name, costs in results.items():
        ratio, is_bound = leads[name] or (0, False)
        shown = f"{'>' * is_bound}{figure(ratio)}" if ratio else "-"
        rows.append([name, *(cell(cost, CASES[name].best_known) for cost in costs.values()), shown])
    print_table([kind, *costs, "lead"], rows)
    ratios = [found[0] for name in COMPARED if (found := leads[name])]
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
            results: dict[str, Any] = {
                space: {peer: tune(peer, names, allowance) for peer in HOPPERS}
                for space, names in TUNED_ON.items()
            }
        else:
            results = compare(part, allowance)
        save("compare", {part: results, f"{part}_allowed": allowance})
        if part != "tuning":
            report(part, results)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
