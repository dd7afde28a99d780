"""The process that the sandbox starts: runs jobs until its connection closes."""

import contextlib
import fcntl
import importlib
import os
import select
import signal
import sys
from multiprocessing.connection import Connection
from pathlib import Path

from drivers.reading import Unreadable
from importer.workflow import heap

_PAUSE_SECONDS = 5


def _serve_one(connection: Connection) -> None:
    job, args, kwargs = connection.recv()
    answer: tuple[str | None, object]
    try:
        answer = (None, job(*args, **kwargs))
    except Unreadable as error:
        answer = (str(error), None)
    except MemoryError:
        answer = ("Reading it needs more memory than this computer has.", None)
    except Exception as error:
        answer = (f"The decoder failed on it ({type(error).__name__}: {error}).", None)
    connection.send(answer)


def _end_with_the_appliance() -> None:
    """When standard input closes, SIGIO ends this process and its programs, however they are stuck."""
    fcntl.fcntl(0, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([0], [], [], 0)[0]:
        sys.exit()  # it has closed already


def main() -> None:
    _end_with_the_appliance()
    heap.reuse_freed()
    # A service manager signals every process; the appliance itself decides when this one ends.
    signal.signal(signal.SIGTERM, lambda *_: None)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    importlib.import_module("importer.workflow.decoding").load_libraries()
    with Connection(int(sys.argv[1])) as connection, contextlib.suppress(EOFError):
        while True:
            if not connection.poll(_PAUSE_SECONDS):
                heap.give_back()
            _serve_one(connection)


if __name__ == "__main__":
    main()
