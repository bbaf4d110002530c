"""A benchmark's results as JSON, CSV and convergence plots."""

import csv
import json
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import numpy as np

from conformer.errors import InputError
from conformer.sanitise import json_values
from conformer.suites.catalogue import load_problem
from conformer.suites.summary import Comparison, Row, group_trials, normalised_gaps
from conformer.suites.trials import Trial

FORMAT_VERSION = 1
_OUTCOMES = ("first_hit", "evaluations", "generations", "f", "violation", "refined", "spheres")
_TIMES = ("search_seconds", "modelling_seconds")


def prepare_folder(folder: Path) -> None:
    """Make sure that results can be written to `folder`, and that none would be lost."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; give another --out"
        ) from None
    if (folder / "runs.csv").exists() or (folder / "summary.json").exists():
        raise InputError(f"{folder} holds earlier results; remove them or give another --out")


def summary_json(rows: Sequence[Row], comparisons: Sequence[Comparison]) -> str:
    libraries = ("conformer-toolkit", "numpy", "scipy", "scikit-learn")
    document = {
        "format_version": FORMAT_VERSION,
        "all_solved": all(row.solved == row.runs for row in rows),
        "results": [asdict(row) for row in rows],
        "t_tests": [asdict(comparison) for comparison in comparisons],
        "versions": {name: version(name) for name in libraries},
    }
    return json.dumps(json_values(document), indent=1)


def write_runs(path: Path, trials: Sequence[Trial]) -> None:
    """One line for each run. `first_hit` is empty for a run that failed."""
    fields = _OUTCOMES + _TIMES
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["rules", "problem", "method", "seed", *fields])
        for trial in trials:
            plan = trial.plan
            outcomes = (getattr(trial, field) for field in fields)
            writer.writerow([plan.rules.name, plan.problem, plan.method, plan.seed, *outcomes])


def plot_convergence(folder: Path, trials: Sequence[Trial], rows: Sequence[Row]) -> None:
    """One ``PROBLEM.png`` for each problem, with a line for each method's mean."""
    from matplotlib.figure import Figure

    lines = {(row.problem, row.method): row.line for row in rows}
    for problem, by_method in group_trials(trials).items():
        figure = Figure(figsize=(6, 4), layout="constrained")
        axes = figure.subplots()
        by_generation = all(lines[problem, method] for method in by_method)
        axes.set_yscale("symlog", linthresh=1e-3 if by_generation else 1e-8)
        longest = max(trial.evaluations for runs in by_method.values() for trial in runs)
        budgets = np.unique(np.geomspace(1, longest, 200).round().astype(int)).tolist()
        for method, runs in by_method.items():
            if by_generation:
                excess = np.array(lines[problem, method]) - load_problem(problem).optimum
                axes.plot(np.arange(1, len(excess) + 1), excess, label=method)
            else:
                gaps = np.mean([normalised_gaps(trial, budgets) for trial in runs], axis=0)
                axes.step(budgets, gaps, where="post", label=method)
        if by_generation:
            axes.set(xlabel="generation", ylabel="best penalised value above the optimum")
        else:
            axes.set(xlabel="evaluations", ylabel="normalised gap", xscale="log", ylim=(-2e-9, 2))
        axes.set_title(problem)
        axes.legend()
        figure.savefig(folder / f"{problem}.png", dpi=120)
