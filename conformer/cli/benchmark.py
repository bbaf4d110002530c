"""`conformer benchmark`: check the engine on problems with known optima."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from conformer.checks import require_integer
from conformer.cli import terminal

if TYPE_CHECKING:
    from conformer.suites.trials import Plan, Trial

_DEFAULT_BUDGETS = (500, 1_000, 5_000, 10_000, 50_000, 100_000)
_RUNS_WORTH_WORKERS = 20


def benchmark(
    problems: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PROBLEM]...",
            help="g01 to g24, g03-restricted-N, cqa-quadratic, cqa-nonquadratic, cqa-multimodal, "
            "cqa-rastrigin-2d, cqa-rastrigin-3d. Each runs under the rules of its paper.",
            show_default=False,
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(
            help="auto, sma, fsm, fsm-ac, fsm-ic, zero-crossing, derivative-sign, ga or rbga; the "
            "ending -cqa adds CQA. Repeat it to compare methods."
        ),
    ] = None,
    experiment: Annotated[
        str | None,
        typer.Option(help="Rules, problems and methods of: fsm, derivative-sign, cqa or cec2006."),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="Runs of each method. Default: 30, or 25 for cec2006.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The first run's seed; the others count up.")] = 1,
    max_evals: Annotated[int | None, typer.Option(help="The budget of one run.")] = None,
    at: Annotated[
        list[int] | None,
        typer.Option(help="Report success rate and gap at this budget. May be repeated."),
    ] = None,
    finite_differences: Annotated[
        bool, typer.Option("--finite-differences", help="Pay n evaluations for each gradient.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(help="Processes. Default: every core, for 20 runs or more.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for summary.json, runs.csv and plots.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
) -> None:
    """Validate the engine in about a minute, or repeat the papers' experiments."""
    from joblib import cpu_count
    from rich.console import Console

    from conformer.suites import experiments, files, summary, tables

    choices = problems, method, experiment, runs, max_evals, at
    validating = all(choice in (None, []) for choice in choices) and not finite_differences
    if validating:
        plans = experiments.plan_validation(seed)
    else:
        plans = experiments.plan_runs(
            problems or (), method or (), experiment, runs, seed, max_evals, not finite_differences
        )
    budgets = sorted({require_integer("--at", budget) for budget in at or ()})
    if workers is None:
        workers = cpu_count() if len(plans) >= _RUNS_WORTH_WORKERS else 1
    workers = min(require_integer("--workers", workers, 1, 1_024), len(plans))
    if out is not None:
        files.prepare_folder(out)

    trials, interrupted = _run_with_progress(plans, workers)
    longest = max((trial.evaluations for trial in trials), default=0)
    rows = summary.summarise(trials, budgets or [b for b in _DEFAULT_BUDGETS if b <= longest])
    comparisons = [] if validating else summary.compare(rows)
    console = Console(highlight=False)
    if json:
        print(files.summary_json(rows, comparisons))
    elif validating:
        console.print(tables.verdict_table(rows))
    else:
        for line in dict.fromkeys(row.rules.describe() for row in rows):
            console.print(line, end="\n\n")
        for table in tables.experiment_tables(rows, comparisons):
            console.print(table)
    if out is not None and trials:
        (out / "summary.json").write_text(files.summary_json(rows, comparisons), encoding="utf-8")
        files.write_runs(out / "runs.csv", trials)
        files.plot_convergence(out, trials, rows)
        typer.echo(f"Results are in {out}", err=True)

    if interrupted:
        typer.echo(f"Interrupted after {len(trials)} of {len(plans)} runs.", err=True)
        raise typer.Exit(terminal.INTERRUPTED)
    if validating:
        failed = dict.fromkeys(row.problem for row in rows if row.solved < row.runs)
        typer.echo(f"Failed: {', '.join(failed)}" if failed else "Every problem passed.", err=True)
        if failed:
            raise typer.Exit(terminal.FAILURE)


def _run_with_progress(plans: "list[Plan]", workers: int) -> "tuple[list[Trial], bool]":
    """The trials that finished, and whether Ctrl-C cut them short."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from conformer.suites.trials import run_trials

    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn()
    trials: list[Trial] = []
    try:
        with Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal
        ) as bar:
            task = bar.add_task(plans[0].problem, total=len(plans))
            for trial in run_trials(plans, workers):
                trials.append(trial)
                done, problem = len(trials), trial.plan.problem
                upcoming = plans[done].problem if done < len(plans) else ""
                bar.update(task, completed=done, description=upcoming)
                if upcoming != problem and not console.is_terminal:
                    typer.echo(f"{problem} done ({done}/{len(plans)} runs)", err=True)
    except KeyboardInterrupt:
        return trials, True
    return trials, False
