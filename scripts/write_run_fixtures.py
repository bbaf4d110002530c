"""Write one finished and one interrupted run into tests/fixtures/<version>/.

    python scripts/write_run_fixtures.py

Run it for each release that changes a stored format, and keep the folders of earlier releases:
the tests open them all.
"""

import shutil
import signal
from contextlib import suppress
from pathlib import Path

import conformer
from conformer.search.lock import LOCK

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures" / conformer.__version__
OPTIONS = {"residues": 1, "seed": 1, "top": 3, "workers": 1}


def main() -> None:
    shutil.rmtree(FIXTURES, ignore_errors=True)
    conformer.optimize(**OPTIONS, max_evals=500, out=FIXTURES / "finished")
    with suppress(conformer.Interrupted):
        conformer.optimize(
            **OPTIONS,
            max_evals=3000,
            out=FIXTURES / "interrupted",
            progress=lambda now: now.energy is not None and signal.raise_signal(signal.SIGTERM),
        )
    for folder in FIXTURES.iterdir():
        # The report is large, and `conformer report` makes it from the rest.
        for name in (LOCK, "report.html"):
            (folder / name).unlink()


if __name__ == "__main__":
    main()
