import json
import shlex
from dataclasses import dataclass

import pytest

from conformer.cli import run


@dataclass
class Reply:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def is_refusal(self, cause):
        """Whether it is the one line and the status that wrong input gets."""
        one_line = self.err.startswith("Error: ") and self.err.count("\n") == 1
        return (self.status, self.out) == (2, "") and one_line and cause in self.err


@pytest.fixture
def conformer(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        status = run(shlex.split(line))
        return Reply(status, *capsys.readouterr())

    return command
