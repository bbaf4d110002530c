"""Kill a run with SIGKILL at a random moment, resume it, and compare it with one left alone.

The moments are drawn from the whole life of the run's folder, so they also fall within the writing
of checkpoints, of which there is one for each generation, and of the results.

    python benchmarks/kill_and_resume.py [--kills 20] [--out FILE]
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from conformer.search.checkpoint import CHECKPOINT, read_checkpoint

CONFORMER = [sys.executable, "-m", "conformer"]
SEARCH = "optimize --sequence met-enkephalin --seed 1 --max-evals 20000 --checkpoint-every 0"
COMPARED = ("best.pdb", "ensemble.pdb", "conformers.csv", "trace.csv")
SILENT: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def launch(folder: Path) -> subprocess.Popen[bytes]:
    """Start the search, and return once it has made its first checkpoint."""
    process = subprocess.Popen([*CONFORMER, *SEARCH.split(), "--out", folder], **SILENT)
    while not (folder / CHECKPOINT).exists():
        if process.poll() is not None:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        time.sleep(0.001)
    return process


def essence(folder: Path) -> list[object]:
    summary = json.loads((folder / "result.json").read_text()) | {"seconds": None}
    return [summary, *((folder / name).read_bytes() for name in COMPARED)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=20)
    default = Path(__file__).parent / "results/kill_and_resume.json"
    parser.add_argument("--out", type=Path, default=default)
    arguments = parser.parse_args()
    moments, trials = random.Random(1), []
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("compiling", "alone"):
            process = launch(Path(scratch, name))
            began = time.perf_counter()
            process.wait()
        lifetime, expected = time.perf_counter() - began, essence(Path(scratch, "alone"))
        while len(trials) < arguments.kills:
            folder = Path(tempfile.mkdtemp(dir=scratch))
            process = launch(folder)
            time.sleep(moments.uniform(0, lifetime))
            process.kill()
            if process.wait() == 0:
                continue  # It had ended by itself, which tests nothing.
            saved = read_checkpoint(folder / CHECKPOINT)["evaluations"]
            subprocess.run([*CONFORMER, "resume", folder], check=True, **SILENT)
            trials.append({"evaluations_saved": saved, "same": essence(folder) == expected})
            print(trials[-1], flush=True)
    same = sum(trial["same"] for trial in trials)
    results = {"command": f"conformer {SEARCH}", "kills": len(trials), "same": same}
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    arguments.out.write_text(json.dumps(results | {"trials": trials}, indent=2) + "\n")
    print(f"{same} of {len(trials)} resumed runs gave the same files.")
    sys.exit(same != len(trials))


if __name__ == "__main__":
    main()
