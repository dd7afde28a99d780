"""Worker processes for decoders, so that a capture which crashes or hangs one stops nothing else."""

import contextlib
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import ParamSpec, TypeVar

from drivers.reading import Unreadable

P = ParamSpec("P")
T = TypeVar("T")

TIME_LIMIT_SECONDS = 180

log = logging.getLogger(__name__)


class Stopping(Exception):
    """The appliance is shutting down. The work is taken up again at the next start."""


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        root = str(Path(__file__).parents[2])
        paths = os.pathsep.join(filter(None, (root, os.environ.get("PYTHONPATH"))))
        with ours, theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "importer.workflow.sandbox_worker", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,  # never written to: its end tells the worker that we are gone
                # Decoders print pieces of what they read, which may be patient data.
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            self.connection = Connection(ours.detach())
        self.used_at = time.monotonic()

    def kill(self) -> None:
        """With any program that it started."""
        if self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)

    def end(self) -> None:
        with self.process, self.connection:  # closes the pipe and waits
            self.kill()


class Sandbox:
    """Workers start when they are needed and end when they have been idle."""

    def __init__(self, size: int = 4, time_limit: float = TIME_LIMIT_SECONDS) -> None:
        self._time_limit = time_limit
        self._places = threading.Semaphore(size)
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._closed = False

    def call(self, job: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """The job's result. Whatever goes wrong in it is Unreadable."""
        with self._places:
            worker, healthy = self._take(), False
            try:
                worker.connection.send((job, args, kwargs))
                if not worker.connection.poll(self._time_limit):
                    raise Unreadable(
                        f"Reading it took more than {self._time_limit:g} seconds and was stopped."
                    )
                fault, result = worker.connection.recv()
                healthy = True
            except (EOFError, OSError):
                if self._closed:
                    raise Stopping from None
                log.warning("A decoder crashed.")
                raise Unreadable(
                    "It crashed the decoder, so it is probably damaged. Export it again."
                ) from None
            finally:
                self._give_back(worker, healthy)
        if fault:
            raise Unreadable(fault)
        return result  # type: ignore[no-any-return]

    def _take(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise Stopping
            # One that died while idle must not be blamed on the next capture.
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().end()
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
            return worker

    def _give_back(self, worker: _Worker, healthy: bool) -> None:
        with self._lock:
            self._busy.discard(worker)
            worker.used_at = time.monotonic()
            if healthy and not self._closed:
                self._idle.append(worker)
            else:
                worker.end()

    def warm(self) -> None:
        """Have a worker load its libraries now, since a capture is expected."""
        with self._lock, contextlib.suppress(OSError):
            if not (self._idle or self._busy or self._closed):
                self._idle.append(_Worker())

    def retire(self, idle_seconds: float, keep: int) -> None:
        with self._lock:
            while len(self._idle) > keep and time.monotonic() - self._idle[0].used_at > idle_seconds:
                self._idle.pop(0).end()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
        self.retire(-1, keep=0)
