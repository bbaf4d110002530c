"""Figure 5 of the FSM paper: the lowest energy of the Ala10 zwitterion as the search goes on.

python benchmarks/polyalanine.py [--runs 10]
"""

import argparse
from pathlib import Path

import numpy as np
from cases import CASES, in_parallel, print_table, save
from matplotlib.figure import Figure
from scipy import stats
from threadpoolctl import threadpool_limits

from conformer.search.settings import PAPER_EVALUATIONS

CASE = CASES["ala10-charged-rigid"]
MARKS = np.arange(1000, PAPER_EVALUATIONS + 1, 1000)
METHODS = {name: {"preset": "paper", "method": name} for name in ("sma", "fsm", "fsm-ac", "fsm-ic")}
METHODS["default search"] = {}


def trace(seed: int, options: dict[str, str]) -> list[float]:
    """The lowest feasible energy at each mark, on rigid geometry."""
    search = CASE.search(seed, max_evals=PAPER_EVALUATIONS, **options)
    while not search.finished:
        search.step()
    counts, energies, violations = search.outcome().trace.T
    return [round(energies[(counts <= m) & (violations == 0)].min(initial=1e6), 3) for m in MARKS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10)
    seeds = range(1, parser.parse_args().runs + 1)
    traces = {
        name: np.array(in_parallel(trace, [(seed, options) for seed in seeds]))
        for name, options in METHODS.items()
    }
    shown = [4, 19, -1]
    kept = {name: runs[:, shown].tolist() for name, runs in traces.items()}
    save("polyalanine", {"evaluations": MARKS[shown].tolist(), "energies": kept})

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    rows = []
    for name, runs in traces.items():
        medians = np.median(runs, axis=0)
        axes.plot(MARKS, medians, label=name)
        p = stats.ttest_ind(runs[:, -1], traces["sma"][:, -1], equal_var=False).pvalue
        lowest = runs[:, -1].min()
        rows.append(
            [
                name,
                *(f"{e:.1f}" for e in (*medians[shown], lowest)),
                f"{p:.2g}" if name != "sma" else "",
            ]
        )
    axes.set(xlabel="evaluations", ylabel="median lowest energy (kcal/mol)")
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/polyalanine.png", dpi=110)
    print_table(["method", *(f"at {m:,}" for m in MARKS[shown]), "lowest", "p against sma"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
