from dataclasses import replace

import pytest
from scipy.stats import ttest_ind

from conformer.suites.experiments import plan_runs
from conformer.suites.summary import compare, summarise
from conformer.suites.trials import run_trial, run_trials


def test_a_trial_counts_to_the_first_hit_and_to_the_end_of_its_generation():
    trial = run_trial(plan_runs(["g24"], ["sma"], runs=1)[0])
    assert 100 < trial.first_hit < trial.evaluations
    assert (trial.generations, trial.refined, trial.violation) == (1, 100, 0)


def test_the_papers_settings_apply_to_the_papers_methods_only():
    plans = plan_runs(["g08", "g06", "g05"], runs=1)
    assert [(p.problem, p.method, p.rules.name, p.rules.allowance) for p in plans] == [
        *(("g08", method, "fsm", 100) for method in ("sma", "fsm-ic", "fsm")),
        ("g08", "auto", "fsm", None),
        *(("g06", method, "fsm", 10) for method in ("sma", "fsm-ac", "fsm")),
        ("g06", "auto", "fsm", None),
        ("g05", "auto", "cec2006", None),
    ]


def test_statistics_of_made_up_runs():
    real = run_trial(plan_runs(["g24"], ["auto"], runs=1)[0])
    halfway = -5.508 / 2

    def made_up(method, spent, hit):
        plan = replace(real.plan, method=method)
        return replace(real, plan=plan, evaluations=spent, first_hit=hit, trace=[(10, halfway)])

    trials = [made_up("fsm", *run) for run in [(100, 50), (200, 150), (600, None)]]
    trials += [made_up("sma", spent, spent) for spent in (700, 900, 950)]
    rows = summarise(trials, budgets=[5, 100])
    fsm = rows[0]
    assert (fsm.runs, fsm.solved, fsm.first_hit, fsm.published["mean"]) == (3, 2, 100, 376)
    assert list(fsm.evaluations.values()) == pytest.approx([100, 200, 600, 300, 70_000**0.5])
    assert [at.success_rate for at in fsm.at_budgets] == [0, 1 / 3]
    assert [at.normalised_gap for at in fsm.at_budgets] == pytest.approx([1, 1 / 3], abs=0.01)
    (test,) = compare(rows)
    assert (test.t, test.p) == pytest.approx(ttest_ind([100, 200, 600], [700, 900, 950]))


def test_results_do_not_depend_on_the_number_of_workers():
    plans = plan_runs(["g08"], ["auto"], runs=3)
    alone, shared = ([trial.trace for trial in run_trials(plans, n)] for n in (1, 2))
    assert alone == shared
