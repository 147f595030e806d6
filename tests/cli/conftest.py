import json
from dataclasses import dataclass

import pytest

from consumers.cli import main


@dataclass
class Result:
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def synopses(monkeypatch, capfd):
    """Runs the command in this process."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["synopses", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(stop.value.code, *capfd.readouterr())

    return run
