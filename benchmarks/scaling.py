"""How a search scales with workers, with its budget and with the peptide's length.

Each figure comes from `conformer optimize` in a process of its own, with the kernels compiled
beforehand. It needs two idle cores, and Linux or macOS.

    python benchmarks/scaling.py [--repeats 3] [--out FILE]
"""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from conformer.search.workers import available_cores

MAXRSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


def optimize(options: str) -> dict[str, Any]:
    """Run the command, and return its result.json with its whole time and its peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "conformer", "optimize", *options.split(), "--out", folder]
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall_seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        summary = json.loads(Path(folder, "result.json").read_text())
    return summary | {"wall_seconds": wall_seconds, "peak_mb": usage.ru_maxrss / MAXRSS_PER_MB}


def compare(first: str, second: str, repeats: int) -> list[dict[str, Any]]:
    """Median times of two commands. They take turns, so that drift hits both alike."""
    pairs = [(optimize(first), optimize(second)) for _ in range(repeats)]
    return [
        {
            "options": options,
            "energy": runs[0]["energy"],
            "evaluations": runs[0]["evaluations"],
            "search_seconds": statistics.median(run["seconds"] for run in runs),
            "wall_seconds": statistics.median(run["wall_seconds"] for run in runs),
        }
        for options, runs in zip((first, second), zip(*pairs, strict=True), strict=True)
    ]


def ratios(slow: dict[str, Any], quick: dict[str, Any]) -> dict[str, float]:
    """For the search alone, and for the whole command with its start-up and its files."""
    return {kind: slow[f"{kind}_seconds"] / quick[f"{kind}_seconds"] for kind in ("search", "wall")}


def workers(repeats: int) -> dict[str, Any]:
    search = "--sequence (AAQAA)4 --seed 1 --max-evals 100000"
    one, two = compare(f"{search} --workers 1", f"{search} --workers 2", repeats)
    same = one["energy"] == two["energy"]
    return {"speed_up": ratios(one, two), "same_result": same, "runs": [one, two]}


def budget(repeats: int) -> dict[str, Any]:
    search = "--residues 10 --seed 1 --workers 1"
    runs = compare(*(f"{search} --max-evals {n}" for n in (100_000, 1_000_000)), repeats)
    return {"slow_down_at_ten_times": ratios(runs[1], runs[0]), "runs": runs}


def memory() -> dict[str, Any]:
    options = "--residues 100 --seed 1 --max-evals 100000 --workers 2"
    run = optimize(options)
    kept = ("peak_mb", "atoms", "evaluations", "wall_seconds", "versions")
    return {"options": options} | {name: run[name] for name in kept}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results/scaling.json")
    arguments = parser.parse_args()
    optimize("--residues 2 --seed 1")
    results = {
        "machine": {"platform": platform.platform(), "cores": available_cores()},
        "repeats": arguments.repeats,
        "workers": workers(arguments.repeats),
        "budget": budget(arguments.repeats),
        "memory": memory(),
    }
    text = json.dumps(results, indent=2)
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    arguments.out.write_text(text + "\n")
    print(text)


if __name__ == "__main__":
    main()
