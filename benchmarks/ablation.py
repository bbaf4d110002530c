"""What each part of the peptide search is worth, by evaluations to the best known energy.

    python benchmarks/ablation.py [parts] [equalities] [--effort 1]

"parts" takes parts out of the default search. "equalities" puts each equality method to work on
restrained and cyclic peptides. Each variant spends the same allowance on one run after another.
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from cases import (
    CASES,
    Run,
    cell,
    expected_cost,
    geometric_mean,
    in_parallel,
    print_table,
    run_to_target,
    save,
)
from threadpoolctl import threadpool_limits

from conformer.search.history import EXPLORING, MERGING, History
from conformer.search.moves import Child
from conformer.search.search import Search

ALLOWANCE = 300_000
COUNTS = ("assessed", "spared", "model_tried", "modelling_seconds", "search_seconds")
MOST_RUNS = 20
MOST_SECONDS_PER_EVALUATION = 1.5e-4  # A gate that spares nearly everything would take hours.


def without_crossover(search: Search) -> None:
    moves = search.moves
    moves.repertoire[moves.cross] = moves.repertoire[moves.cross_side_chains] = 0.0


def without_mergers(search: Search) -> None:
    """Where a merger is due, new starts take its place."""
    survival = search.method.survival

    def select(offspring: Any, state: Any) -> Any:
        members, history = survival.select(offspring, state), History.read(state.memory)
        if history.phase != MERGING:
            return members
        history.phase, state.memory["children"] = EXPLORING, np.zeros(0)
        history.write(state.memory)
        return []

    search.method = replace(search.method, survival=SimpleNamespace(select=select))


def without_peptide_moves(search: Search) -> None:
    """Uniform starts, and one to three torsions set at random. Crossover keeps its share."""
    moves, size = search.moves, search.space.box.size

    def scramble(child: Child) -> None:
        for k in child.random.sample(range(size), child.random.randint(1, 3)):
            child.angles[k] = child.random.uniform(-math.pi, math.pi)

    crossing = {move: moves.repertoire.pop(move) for move in (moves.cross, moves.cross_side_chains)}
    moves.repertoire = crossing | {scramble: sum(moves.repertoire.values())}
    moves.start = lambda random: [random.uniform(-math.pi, math.pi) for _ in range(size)]


STUDIES: dict[str, tuple[list[str], dict[str, dict[str, Any]]]] = {
    "parts": (
        ["ala10", "ala10-charged", "met-enkephalin", "etkan", "klvfe-water"],
        {
            "default": {},
            "no gate": {"method": "sma"},
            "FSM gate": {"method": "fsm"},
            "no crossover": {"alter": without_crossover},
            "no mergers": {"alter": without_mergers},
            "no peptide moves": {"alter": without_peptide_moves},
        },
    ),
    "equalities": (
        ["ala10-at-6", "ala10-at-12", "ala10-at-20", "cyclo-gly6", "cyclo-ala10"],
        {
            "default": {},
            "no gate": {"method": "sma"},
            **{name: {"method": name} for name in ("zero-crossing", "derivative-sign", "cqa")},
        },
    ),
}


def measure(name: str, options: dict[str, Any], allowance: float) -> dict[str, Any]:
    run_to_target(CASES["ala4-water"], 0)  # Loads the kernels before the clock starts.
    runs: list[Run] = []
    searches: list[Search] = []
    alter: Callable[[Search], None] = options.get("alter", lambda search: None)

    def watch(search: Search) -> None:
        alter(search)
        searches.append(search)

    while len(runs) < MOST_RUNS:
        evaluations = allowance - sum(run.evaluations for run in runs)
        seconds = allowance * MOST_SECONDS_PER_EVALUATION - sum(run.seconds for run in runs)
        if min(evaluations, seconds) <= 0:
            break
        seed, watched = len(runs) + 1, options | {"alter": watch}
        runs.append(run_to_target(CASES[name], seed, evaluations, seconds, **watched))
    totals = {c: sum(getattr(search.state.counters, c) for search in searches) for c in COUNTS}
    return expected_cost(runs, "evaluations") | totals


def summary(costs: list[dict[str, Any]], defaults: list[dict[str, Any]]) -> list[str]:
    """The cost relative to the default's where both succeeded, and what the gate and CQA did."""
    pairs = ((a["expected"], b["expected"]) for a, b in zip(costs, defaults, strict=True))
    ratios = [cost / default for cost, default in pairs if cost and default]
    totals = {name: sum(cost[name] for cost in costs) for name in COUNTS}
    seconds = totals["modelling_seconds"] + totals["search_seconds"]
    return [
        f"{geometric_mean(ratios):.2f} over {len(ratios)}",
        f"{totals['spared'] / totals['assessed']:.0%}",
        str(totals["model_tried"]),
        f"{totals['modelling_seconds'] / seconds:.0%}",
    ]


def report(results: dict[str, dict[str, Any]]) -> None:
    columns = [list(costs.values()) for costs in results.values()]
    labels = [
        *results["default"],
        "cost, relative",
        "candidates spared",
        "CQA steps",
        "time in gate or CQA",
    ]
    best_known = [CASES[name].best_known for name in results["default"]]
    cells = [[*map(cell, costs, best_known), *summary(costs, columns[0])] for costs in columns]
    print_table(["", *results], [list(row) for row in zip(labels, *cells, strict=True)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="|".join(STUDIES))
    parser.add_argument("--effort", type=float, default=1.0)
    arguments = parser.parse_args()
    allowance = ALLOWANCE * arguments.effort
    for study in arguments.studies or STUDIES:
        names, variants = STUDIES[study]
        tasks = [(name, options, allowance) for options in variants.values() for name in names]
        costs = iter(in_parallel(measure, tasks))
        results = {variant: {name: next(costs) for name in names} for variant in variants}
        save("ablation", {study: results, f"{study}_allowed": allowance})
        report(results)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
