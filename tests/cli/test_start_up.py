import re
import subprocess
import sys
from importlib.metadata import version

import pytest
import typer

from conformer.api.options import Options
from conformer.cli import app

COMMANDS = typer.main.get_command(app).commands


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from conformer.cli import run\n"
        f"for words in [[], *([name, '--help'] for name in {list(COMMANDS)})]:\n"
        "    assert run(words) == 0\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"Usage: conformer optimize" in re.sub(rb"\x1b\[[0-9;]*m", b"", done.stdout)
    heavy = {b"numpy", b"scipy", b"numba", b"openmm", b"mdtraj", b"sklearn", b"matplotlib"}
    assert not heavy & set(done.stderr.split())


def test_version(conformer):
    assert conformer("--version").out == f"conformer {version('conformer-toolkit')}\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("optimise", "Did you mean 'optimize'?"),
        ("optimize --residue 3", "--residues"),
        ("optimize --residues", "requires an argument"),
        ("optimize --residues ten", "--residues"),
        ("optimize YGGFM", "YGGFM"),
        ("resume", "Missing argument"),
    ],
)
def test_a_usage_error_is_one_line(conformer, line, cause):
    assert conformer(line).is_refusal(cause)


def test_the_keywords_of_the_api_mirror_the_options():
    options = {parameter.name for parameter in COMMANDS["optimize"].params}
    assert options - Options.__annotations__.keys() == {"sequence", "json"}
    assert Options.__annotations__.keys() - options == {"potential", "executor", "progress"}


def test_the_help_tells_the_true_defaults_and_choices():
    from conformer.energy.settings import CATALOGUE
    from conformer.search.settings import METHODS, Settings

    texts = {parameter.name: parameter.help for parameter in COMMANDS["optimize"].params}
    defaults = vars(Settings()) | vars(Settings().energy)
    for name in ("forcefield", "solvent", "radii", "method"):
        assert texts[name].endswith(f"Default: {defaults[name]}.")
    for name in ("salt", "steric_scale", "polar_scale", "window", "temperature"):
        assert texts[name].endswith(f"Default: {defaults[name]:g}.")
    choices = {"forcefield": CATALOGUE["forcefields"], "solvent": CATALOGUE["solvents"]}
    for name, names in (choices | {"method": METHODS}).items():
        assert all(choice in texts[name] for choice in names)
