"""The store's side of a port, in memory."""

import errno
import threading

from tests.waiting import until


class Store:
    """A `deliver` callback and a ledger. Its disk can be full, and it can be held mid-delivery."""

    def __init__(self):
        self.arrivals = []
        self.files = None
        self.full = False
        self.refusals = 0
        self.entered = threading.Event()
        self.proceed = threading.Event()
        self.proceed.set()

    def deliver(self, arrival):
        self.entered.set()
        self.proceed.wait()
        if self.full:
            self.refusals += 1
            raise OSError(errno.ENOSPC, "No space left on device", "Testperson.pdf")
        if arrival.file:
            self.remember([arrival.file])
        self.arrivals.append(arrival)

    def load(self):
        return None if self.files is None else dict(self.files)

    def remember(self, files):
        for file in files:
            file.path.encode()  # as SQLite must
        self.files = (self.files or {}) | {file.path: file for file in files}

    def forget(self, paths):
        self.files = {path: file for path, file in self.files.items() if path not in paths}

    def wait_for(self, count):
        until(lambda: len(self.arrivals) >= count, timeout=20)
        return self.arrivals

    @property
    def data(self):
        return [arrival.data for arrival in self.arrivals]
