"""The statistics that the papers report, from a list of trials."""

import tomllib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import combinations
from typing import Any

import numpy as np

from conformer.suites.analytic import engine_problem
from conformer.suites.catalogue import load_problem
from conformer.suites.trials import Rules, Trial

_SAMPLES_FOR_WORST = 2_000


@dataclass(frozen=True)
class AtBudget:
    evaluations: int
    success_rate: float
    normalised_gap: float


@dataclass(frozen=True)
class Row:
    """One method on one problem.

    Attributes
    ----------
    evaluations
        `min`, `median`, `max`, `mean` and `deviation` of what the runs spent, failures included.
    first_hit
        The mean evaluation that met the success test, over the runs that did.
    generations, spheres, search_seconds, modelling_seconds
        Means over the runs.
    line
        The mean of the trials' lines.
    published
        The paper's figures, if the rules are the paper's.
    """

    problem: str
    method: str
    rules: Rules
    runs: int
    solved: int
    evaluations: dict[str, float]
    first_hit: float | None
    generations: float
    spheres: float
    search_seconds: float
    modelling_seconds: float
    at_budgets: list[AtBudget]
    line: list[float]
    published: dict[str, float]


@dataclass(frozen=True)
class Comparison:
    """Student's two-sided t-test on evaluations, as in the FSM paper's Tables 4 and 8.

    `t` is negative where `first` needs fewer. Both figures are None if neither sample varies.
    """

    problem: str
    first: str
    second: str
    t: float | None
    p: float | None


def group_trials(trials: Iterable[Trial]) -> dict[str, dict[str, list[Trial]]]:
    """Trials by problem and then by method, in the order met."""
    groups: dict[str, dict[str, list[Trial]]] = defaultdict(lambda: defaultdict(list))
    for trial in trials:
        groups[trial.plan.problem][trial.plan.method].append(trial)
    return groups


def summarise(trials: Iterable[Trial], budgets: Sequence[int] = ()) -> list[Row]:
    groups = group_trials(trials).values()
    return [_summarise(runs, budgets) for by_method in groups for runs in by_method.values()]


def compare(rows: Sequence[Row]) -> list[Comparison]:
    """Every pair of methods that ran more than once on the same problem and to the same end."""
    from scipy.stats import ttest_ind_from_stats

    comparisons = []
    for a, b in combinations(rows, 2):
        alike = a.problem == b.problem and a.rules.name == b.rules.name
        if not alike or min(a.runs, b.runs) < 2 or a.rules.generations is not None:
            continue
        samples = [(r.evaluations["mean"], r.evaluations["deviation"], r.runs) for r in (a, b)]
        t = p = None
        if any(deviation for _, deviation, _ in samples):
            t, p = map(float, ttest_ind_from_stats(*samples[0], *samples[1]))
        comparisons.append(Comparison(a.problem, a.method, b.method, t, p))
    return comparisons


def normalised_gaps(trial: Trial, budgets: Sequence[int]) -> list[float]:
    """Equation 20 of the FSM paper after each budget: 0 once solved, 1 before any feasible point.

    The paper does not say which point is the worst. Here it is the worst of a fixed sample of the
    box, so that it does not depend on the methods that are compared.
    """
    optimum = load_problem(trial.plan.problem).optimum
    span = max(_worst_value(trial.plan.problem) - optimum, np.finfo(float).tiny)
    counts = [count for count, _ in trial.trace]
    gaps = [1.0, *(min(f - optimum, span) / span for _, f in trial.trace)]
    return [
        0.0 if _solved_within(trial, budget) else gaps[np.searchsorted(counts, budget, "right")]
        for budget in budgets
    ]


def _summarise(runs: list[Trial], budgets: Sequence[int]) -> Row:
    plan = runs[0].plan
    spent = np.array([trial.evaluations for trial in runs])
    hits = [trial.first_hit for trial in runs if trial.first_hit is not None]
    gaps = np.mean([normalised_gaps(trial, budgets) for trial in runs], axis=0) if budgets else []
    length = max(len(trial.line) for trial in runs)
    lines = [trial.line + trial.line[-1:] * (length - len(trial.line)) for trial in runs]

    def mean(name: str) -> float:
        return float(np.mean([getattr(trial, name) for trial in runs]))

    return Row(
        plan.problem,
        plan.method,
        plan.rules,
        len(runs),
        len(hits),
        {
            "min": int(spent.min()),
            "median": float(np.median(spent)),
            "max": int(spent.max()),
            "mean": float(spent.mean()),
            "deviation": float(spent.std(ddof=1)) if len(runs) > 1 else 0.0,
        },
        float(np.mean(hits)) if hits else None,
        mean("generations"),
        mean("spheres"),
        mean("search_seconds"),
        mean("modelling_seconds"),
        [
            AtBudget(budget, sum(hit <= budget for hit in hits) / len(runs), float(gap))
            for budget, gap in zip(budgets, gaps, strict=True)
        ],
        np.mean(lines, axis=0).tolist(),
        _published().get(plan.rules.name, {}).get(plan.problem, {}).get(plan.method, {})
        if plan.rules.free_gradients
        else {},
    )


def _solved_within(trial: Trial, budget: int) -> bool:
    return trial.first_hit is not None and trial.first_hit <= budget


@cache
def _published() -> dict[str, Any]:
    return tomllib.loads((files("conformer.suites") / "published.toml").read_text("utf-8"))


@cache
def _worst_value(name: str) -> float:
    problem = load_problem(name)
    sample = engine_problem(problem).box.sample(np.random.default_rng(0), _SAMPLES_FOR_WORST)
    return float(np.nanmax([problem.values(x).f for x in sample]))
