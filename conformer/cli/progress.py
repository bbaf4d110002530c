"""Showing running searches: live on a terminal, and as plain lines elsewhere."""

import shlex
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rich import progress
from rich.console import RenderableType
from rich.constrain import Constrain
from rich.table import Column

from conformer.api.crew import Watcher
from conformer.cli import terminal
from conformer.energy.compilation import on_compile
from conformer.search.run import Runner

# A log gets a line after 2 s, then at growing intervals, and at least every five minutes.
FIRST_LINE_SECONDS, LINE_GROWTH, LONGEST_SILENCE = 2.0, 1.5, 300.0


@dataclass
class _Row:
    task: progress.TaskID
    last_line: float
    silence: float = FIRST_LINE_SECONDS


class _Bars(progress.Progress):
    def get_renderable(self) -> RenderableType:
        # An echoed "^C" must not wrap the line, or the line would stay on the screen.
        return Constrain(super().get_renderable(), terminal.err.width - 3)


class Display(Watcher):
    """Shows the searches of `records` peptides on standard error."""

    def __init__(self, records: int) -> None:
        self.folder: Path | None = None
        self._is_batch = records > 1
        self._rows: dict[Runner, _Row] = {}
        self._noted: set[str] = set()
        self._is_live = terminal.err.is_interactive
        title = Column(max_width=12, no_wrap=True, overflow="ellipsis")
        self._bars = _Bars(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False, table_column=title)
            if self._is_batch
            else progress.BarColumn(bar_width=12),
            progress.TextColumn("{task.fields[state]}", markup=False),
            progress.TimeElapsedColumn(Column(no_wrap=True)),
            console=terminal.err,
            transient=True,
            refresh_per_second=5,
            redirect_stdout=False,
            disable=not self._is_live,
        )

    @contextmanager
    def shown(self) -> Iterator[None]:
        with on_compile(terminal.announce_compilation):
            try:
                yield
            finally:
                self._bars.live.stop()

    def how_to_resume(self) -> str:
        if self.folder is None:
            return ""
        return f"To go on: conformer resume {shlex.quote(str(self.folder))}"

    def note_once(self, notices: Iterable[str]) -> None:
        for notice in notices:
            if notice not in self._noted:
                self._noted.add(notice)
                terminal.note(notice)

    def saving_in(self, folder: Path) -> None:
        self.folder = folder

    def began(self, runner: Runner) -> None:
        job, spent = runner.job, runner.search.progress().evaluations
        energy = job.settings.energy
        what = (
            f"{job.peptide}: {len(runner.model.molecule.elements)} atoms, "
            f"{Path(energy.forcefield).name}, {energy.solvent}, seed {job.settings.seed}"
        )
        if runner.search.finished:
            self._line(runner, f"Finished already: {what}. A larger --max-evals goes further.")
        elif spent:
            self._line(runner, f"Resuming {what}, after {spent:,} evaluations")
        else:
            self._line(runner, f"Searching {what}")
        self.note_once(self._titled(runner, notice) for notice in runner.notices)
        title = terminal.plain(job.title).plain
        task = self._bars.add_task(title, total=None, state="starting")
        self._rows[runner] = _Row(task, time.monotonic())
        self._bars.start()

    def advanced(self, runner: Runner) -> None:
        now, row = runner.search.progress(), self._rows[runner]
        state = f"{now.evaluations:,} evaluations, "
        if now.energy is None:
            state += "nothing feasible yet"
        else:
            state += f"best {now.energy:.3f} kcal/mol, start {now.starts}"
        # Without a budget the search stops by its own rule, and nobody knows when.
        total = runner.job.settings.max_evals
        self._bars.update(row.task, completed=now.evaluations, total=total, state=state)
        if not self._is_live and time.monotonic() - row.last_line >= row.silence:
            self._line(runner, state)
            row.last_line = time.monotonic()
            row.silence = min(LONGEST_SILENCE, LINE_GROWTH * row.silence)

    def ended(self, runner: Runner) -> None:
        self._bars.remove_task(self._rows.pop(runner).task)

    def notice(self, text: str) -> None:
        terminal.tell(text, "yellow")

    def _line(self, runner: Runner, text: str) -> None:
        terminal.tell(self._titled(runner, text))

    def _titled(self, runner: Runner, text: str) -> str:
        return f"{runner.job.title}: {text}" if self._is_batch else text
