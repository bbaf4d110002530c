import re
import shlex
from pathlib import Path

import pytest
import typer

from conformer.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    for page in PAGES:
        found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
        for number, code in enumerate(found, 1):
            yield pytest.param(code, id=f"{page.stem}-{number}")


@pytest.mark.parametrize("code", list(blocks("python")))
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code, "<example>", "exec"), {"__name__": "example"})


@pytest.mark.parametrize("code", list(blocks("sh")))
def test_shell_examples_use_options_that_exist(code):
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"\bconformer (\w+)(.*)", code):
        known = {flag for p in commands[name].params for flag in (*p.opts, *p.secondary_opts)}
        assert {w for w in shlex.split(rest, comments=True) if w.startswith("--")} <= known


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest.*", PAGES[0].read_text("utf-8"), re.M)
    assert command in (ROOT / ".ci/run").read_text()
