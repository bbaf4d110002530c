import csv
import json

import pytest
import typer
from typer.testing import CliRunner

from conformer.cli.benchmark import benchmark
from conformer.errors import InputError
from conformer.suites import experiments


def invoke(*arguments):
    app = typer.Typer()
    app.command()(benchmark)
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def test_tables_set_the_published_figures_beside_ours():
    result = invoke("g24", "--method", "sma", "--method", "fsm-ac", "--runs", 2, "--at", 200)
    lines = [line.split() for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    assert ["paper", "208", "258", "322", "257", "25"] in lines
    assert "sma vs fsm-ac" in result.stdout and "normalised gap" in result.stdout
    assert "g24 done (4/4 runs)" in result.stderr


def test_json_stands_alone_and_the_folder_holds_everything(tmp_path):
    result = invoke(
        "g12",
        "cqa-quadratic",
        "--method",
        "rbga-cqa",
        "--runs",
        1,
        "--max-evals",
        300,
        "--json",
        "--out",
        tmp_path,
    )
    document = json.loads(result.stdout)
    assert document == json.loads((tmp_path / "summary.json").read_text())
    assert [row["rules"]["name"] for row in document["results"]] == ["fsm", "cqa"]
    with (tmp_path / "runs.csv").open() as file:
        assert [row["problem"] for row in csv.DictReader(file)] == ["g12", "cqa-quadratic"]
    for name in "g12", "cqa-quadratic":
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="earlier results"):
        invoke("g12", "--out", tmp_path)


@pytest.mark.parametrize(("max_evals", "status", "verdict"), [(500, 0, "pass"), (2, 1, "FAIL")])
def test_validation_gives_a_verdict_and_a_status(monkeypatch, max_evals, status, verdict):
    plans = experiments.plan_runs(["g06"], ["auto"], runs=2, max_evals=max_evals)
    monkeypatch.setattr(experiments, "plan_validation", lambda seed: plans)
    result = invoke()
    assert result.exit_code == status
    assert ["g06", verdict] in [line.split()[:2] for line in result.stdout.splitlines()]


@pytest.mark.parametrize(
    "arguments",
    [
        ["g99"],
        ["g06", "--method", "best"],
        ["--experiment", "mine"],
        ["g06", "--runs", 0],
        ["g06", "--runs", 10**9],
        ["g06", "--max-evals", -1],
        ["g06", "--at", 0],
        ["--seed", -1],
        ["--workers", 0],
        ["--out", f"{__file__}/inside"],
    ],
)
def test_bad_options_are_refused_before_any_run(arguments):
    with pytest.raises(InputError):
        invoke(*arguments)
