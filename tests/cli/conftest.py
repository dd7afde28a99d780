import io
import sys
from dataclasses import dataclass

import pytest

from importer.cli import application, calling


@dataclass
class Done:
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, monkeypatch):
    """Runs a command in this process, which is far quicker than starting one."""
    monkeypatch.delenv("EYECARE_IMPORTER_DATA", raising=False)

    def command(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        status = calling.run(application.build(), [str(each) for each in arguments])
        done = Done(status, *capsys.readouterr())
        assert "itself failed" not in done.err, done.err
        return done

    return command
