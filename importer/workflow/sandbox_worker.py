"""The process that the sandbox starts: runs jobs until its connection closes."""

import contextlib
import importlib
import signal
import sys
from multiprocessing.connection import Connection
from pathlib import Path

from drivers.reading import Unreadable


def _serve_one(connection: Connection) -> None:
    job, args, kwargs, time_limit = connection.recv()
    # Ends a hung decoder even if the appliance was killed and cannot.
    signal.alarm(int(time_limit) + 5)
    try:
        answer = (None, job(*args, **kwargs))
    except Unreadable as error:
        answer = (str(error), None)
    except MemoryError:
        answer = ("Reading it needs more memory than this computer has.", None)
    except Exception as error:
        answer = (f"The decoder failed on it ({type(error).__name__}: {error}).", None)
    signal.alarm(0)
    connection.send(answer)


def main() -> None:
    # A service manager signals every process; the appliance itself decides when this one ends.
    signal.signal(signal.SIGTERM, lambda *_: None)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    importlib.import_module("importer.workflow.decoding").load_libraries()
    with Connection(int(sys.argv[1])) as connection, contextlib.suppress(EOFError):
        while True:
            _serve_one(connection)


if __name__ == "__main__":
    main()
