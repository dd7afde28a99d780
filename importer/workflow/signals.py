"""Telling waiting threads that something changed, so that nothing has to poll."""

import threading
import time
from collections import defaultdict


class Signal:
    def __init__(self) -> None:
        self._condition = threading.Condition()
        # Not from zero, so that a browser's version from before a restart never matches.
        self.version = time.time_ns()

    def fire(self) -> None:
        with self._condition:
            self.version += 1
            self._condition.notify_all()

    def wait(self, seen: int, timeout: float) -> None:
        """Until it has fired since `version` was `seen`."""
        with self._condition:
            self._condition.wait_for(lambda: self.version != seen, timeout)


class Signals:
    def __init__(self) -> None:
        self.captures = Signal()  # one waits to be read
        self.outbox = Signal()  # a message is due
        self.retry = Signal()  # someone asked not to wait out the back-off
        self._pages: defaultdict[str, Signal] = defaultdict(Signal)
        self._lock = threading.Lock()

    def page(self, instrument: str) -> Signal:
        """Fires when what an instrument's pages show has changed."""
        with self._lock:
            return self._pages[instrument]

    def fire_all(self) -> None:
        with self._lock:
            signals = [self.captures, self.outbox, self.retry, *self._pages.values()]
        for signal in signals:
            signal.fire()
