"""The papers' experiments, the rules of CEC 2006, and the quick validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from conformer.checks import require_integer
from conformer.engine.methods import check_method_name
from conformer.errors import InputError
from conformer.suites import cqa_problems, g_inequality
from conformer.suites.catalogue import G_SERIES, load_problem
from conformer.suites.trials import Plan, Rules

_MOST_RUNS = 10_000
# No feasible point of g20 is known, so every run on it would spend the whole budget and fail.
_SOLVABLE = tuple(name for name in G_SERIES if name != "g20")
# The FSM paper's own classification of its problems (sections 5 and 5.2.2).
_TRIGONOMETRIC = ("g02", "g08")
_OPTIMUM_INSIDE = ("g08", "g12")


@dataclass(frozen=True)
class Experiment:
    rules: Rules
    problems: tuple[str, ...]
    methods: tuple[str, ...]
    runs: int = 30

    def methods_for(self, problem: str) -> list[str]:
        unsuited = "fsm-ac" if problem in _OPTIMUM_INSIDE else "fsm-ic"
        return [method for method in self.methods if method != unsuited]

    def rules_for(self, problem: str, method: str) -> Rules:
        if self.rules.name != "fsm" or method.startswith("auto"):
            return self.rules
        return replace(self.rules, allowance=100 if problem in _TRIGONOMETRIC else 10)


EXPERIMENTS = {
    experiment.rules.name: experiment
    for experiment in (
        Experiment(
            Rules("fsm", gap=1e-10, inequality_tolerance=1e-9),
            tuple(g_inequality.PROBLEMS),
            ("sma", "fsm-ac", "fsm-ic", "fsm", "auto"),
        ),
        Experiment(
            Rules("derivative-sign", max_evals=50_000),
            tuple(f"g03-restricted-{size}" for size in range(2, 7)),
            ("sma", "derivative-sign", "auto"),
        ),
        Experiment(
            Rules("cqa", gap=1e-3, equality_tolerance=1e-3, generations=100),
            tuple(cqa_problems.PROBLEMS),
            ("rbga", "rbga-cqa"),
        ),
        Experiment(Rules("cec2006"), _SOLVABLE, ("auto",), runs=25),
    )
}


def plan_runs(
    problems: Sequence[str] = (),
    methods: Sequence[str] = (),
    experiment: str | None = None,
    runs: int | None = None,
    seed: int = 1,
    max_evals: int | None = None,
    free_gradients: bool = True,
) -> list[Plan]:
    """The runs of an experiment, with seeds counting up from `seed`.

    Without `experiment`, each problem runs under the rules of the paper that uses it, or else
    under those of CEC 2006. Without problems or methods, the experiment's own are taken; with
    neither problems nor an experiment, every g-problem that has a known feasible point.
    """
    if experiment is not None and experiment not in EXPERIMENTS:
        raise InputError(f"unknown experiment {experiment!r}; choose from {', '.join(EXPERIMENTS)}")
    require_integer("--seed", seed, 0)
    if runs is not None:
        require_integer("--runs", runs, 1, _MOST_RUNS)
    if max_evals is not None:
        require_integer("--max-evals", max_evals)
    for method in methods:
        check_method_name(method)
    if not problems:
        problems = EXPERIMENTS[experiment or "cec2006"].problems
    plans = []
    for problem in dict.fromkeys(problems):
        load_problem(problem)
        chosen = EXPERIMENTS[experiment or _home_of(problem)]
        for method in dict.fromkeys(methods) or chosen.methods_for(problem):
            rules = replace(
                chosen.rules_for(problem, method),
                max_evals=max_evals or chosen.rules.max_evals,
                free_gradients=free_gradients,
            )
            plans += [Plan(problem, method, seed + i, rules) for i in range(runs or chosen.runs)]
    return plans


def plan_validation(seed: int = 1) -> list[Plan]:
    """About a minute of runs, all of which should succeed: `auto`, and each paper's method."""
    restricted = EXPERIMENTS["derivative-sign"].problems
    everything = [*_SOLVABLE, *restricted, *cqa_problems.PROBLEMS]
    quick = [name for name in g_inequality.PROBLEMS if name != "g02"]
    plans = plan_runs(everything, ["auto"], "cec2006", 5, seed)
    plans += plan_runs(quick, ["fsm"], runs=3, seed=seed)
    plans += plan_runs(restricted, ["derivative-sign"], runs=3, seed=seed)
    plans += plan_runs(["cqa-quadratic"], ["rbga-cqa"], runs=3, seed=seed)
    return sorted(plans, key=lambda plan: everything.index(plan.problem))


def _home_of(problem: str) -> str:
    if problem.startswith("g03-restricted"):
        return "derivative-sign"
    return next((name for name, home in EXPERIMENTS.items() if problem in home.problems), "cec2006")
