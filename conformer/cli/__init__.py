"""The command line. Commands import the heavy libraries only once they run."""

import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from conformer.cli.benchmark import benchmark
from conformer.cli.results import export, report
from conformer.cli.searches import optimize, resume
from conformer.cli.structures import build, energy
from conformer.cli.terminal import FAILURE, WRONG_INPUT, complain, describe, tolerate_any_text
from conformer.errors import InputError

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for command in (optimize, resume, build, energy, export, report, benchmark):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from conformer import __version__

        print(f"conformer {__version__}")
        raise typer.Exit


@app.callback(epilog="Try: conformer optimize --residues 10")
def _conformer(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the low-energy conformations of peptides. Units: kcal/mol, angstrom, degrees."""


def run(arguments: Sequence[str]) -> int:
    """Run the command that `arguments` spell, and return its exit status."""
    try:
        command = typer.main.get_command(app)
        return command.main(arguments or ["--help"], "conformer", standalone_mode=False) or 0
    except InputError as error:
        complain(describe(error))
        return WRONG_INPUT
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "conformer")
        message = error.format_message()
        complain(f"{message if message[-1] in '.?)' else message + '.'} See `{path} --help`.")
        return error.exit_code
    except OSError as error:
        complain(describe(error))
        return FAILURE


def main() -> None:
    """The `conformer` program."""
    # Workers use the cores. BLAS threads would only compete, and take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.disable(logging.ERROR)  # Dask logs tracebacks for what is reported here in one line.
    tolerate_any_text()
    # Importing and compiling make millions of objects that stay. Scanning them again and again,
    # and once more at the exit, would take a good part of a short run.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
