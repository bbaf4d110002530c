"""What a run spends outside the kernels: compilation, start-up, and Python during the search.

python benchmarks/overheads.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

from cases import CASES, save
from threadpoolctl import threadpool_limits

from conformer.search import space

SHARED = ("ala10", "ala10-charged", "met-enkephalin", "leu-enkephalin-water")


def command_seconds(arguments: str, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-m", "conformer", *arguments.split()]
        subprocess.run(
            command, cwd=folder, env=os.environ | environment, check=True, capture_output=True
        )
        return time.perf_counter() - began


def compiled_share(name: str) -> float:
    """The share of a default search's time that is inside the kernels and the minimiser."""
    inside = 0.0

    def timed(kernel: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal inside
            began = time.perf_counter()
            answer = kernel(*arguments)
            inside += time.perf_counter() - began
            return answer

        return call

    search = CASES[name].search(1)
    search.step()
    minimiser, calculator = search.worker.minimiser, search.model.calculator
    with (
        patch.object(minimiser, "_compiled_descend", timed(minimiser._compiled_descend)),
        patch.object(calculator, "_evaluate", timed(calculator._evaluate)),
        patch.object(space, "set_torsions", timed(space.set_torsions)),
    ):
        began = time.perf_counter()
        while not search.finished:
            search.step()
        return inside / (time.perf_counter() - began)


def main() -> None:
    least = "optimize --residues 1 --seed 1 --max-evals 100"
    with tempfile.TemporaryDirectory() as cache:
        first = command_seconds(least, NUMBA_CACHE_DIR=cache)
        warm = statistics.median(command_seconds(least, NUMBA_CACHE_DIR=cache) for _ in range(3))
    command_seconds(least)
    results = {
        "compilation_seconds": first - warm,
        "least_run_seconds": warm,
        "help_seconds": command_seconds("--help"),
        "ala10_seconds": [command_seconds(f"optimize --residues 10 --seed {s}") for s in (1, 2, 3)],
        "compiled_share": {name: compiled_share(name) for name in SHARED},
    }
    save("overheads", results)
    print(results)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
