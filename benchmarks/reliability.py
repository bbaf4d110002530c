"""How often a search with default effort and no hint ends at the best known energy.

    python benchmarks/reliability.py [CASE ...]

The two rigid cases get the FSM paper's 40,000 evaluations, and 30 seeds. The others stop by their
own rule, with 10 seeds.
"""

import argparse
import json
import statistics
from typing import Any

from cases import CASES, RESULTS, RIGID, figure, in_parallel, print_table, save
from threadpoolctl import threadpool_limits

from conformer.search.settings import PAPER_EVALUATIONS

USUAL = [name for name in CASES if name not in ("etkan", "klvfe-water")]


def run(name: str, seed: int) -> dict[str, Any]:
    search = CASES[name].search(seed, max_evals=PAPER_EVALUATIONS if name in RIGID else None)
    while not search.finished:
        search.step()
    outcome = search.outcome()
    best = outcome.minima[0]
    return {
        "energy": round(best.energy, 3) if best.feasible else None,
        "evaluations": outcome.evaluations,
        "evaluations_to_best": outcome.evaluations_to_best,
        "largest_excess": max((reading.excess for reading in best.restraints), default=0.0),
    }


def row(name: str, runs: list[dict[str, Any]]) -> list[str]:
    case = CASES[name]
    energies = [run["energy"] for run in runs if run["energy"] is not None]
    hits = [run for run in runs if run["energy"] is not None and run["energy"] <= case.target]
    return [
        name,
        f"{case.best_known:.3f}",
        f"{len(hits)}/{len(runs)}",
        f"{min(energies):.3f} to {max(energies):.3f}",
        figure(statistics.median(run["evaluations_to_best"] for run in hits)) if hits else "-",
        figure(statistics.median(run["evaluations"] for run in runs)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE")
    for name in parser.parse_args().cases or USUAL:
        seeds = range(1, 31 if name in RIGID else 11)
        save("reliability", {name: in_parallel(run, [(name, seed) for seed in seeds])})
    results = json.loads((RESULTS / "reliability.json").read_text())
    header = [
        "case",
        "best known",
        "reached",
        "energies",
        "evaluations to it",
        "evaluations in all",
    ]
    print_table(header, [row(name, results[name]) for name in CASES if name in results])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
