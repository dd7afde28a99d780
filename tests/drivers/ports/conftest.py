import itertools
import time

import pytest

from drivers.ports.folder import FolderPort
from drivers.ports.folder_disk import Scan
from drivers.ports.folder_events import Hints
from tests.drivers.ports.receiving import Store
from tests.waiting import until


@pytest.fixture
def store():
    return Store()


@pytest.fixture
def run():
    """Starts a port, and stops it when the test ends."""
    ports = []

    def start(port):
        ports.append(port)
        port.start()
        return port

    yield start
    for port in ports:
        port.stop()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "exports").mkdir()
    return tmp_path / "exports"


def ends_well(data):
    """A format whose files start with < and end with >. Anything else has no ending."""
    return bool(data.strip(b"\0")) and (not data.startswith(b"<") or data.endswith(b">"))


@pytest.fixture
def watch(folder, store, run):
    def start(is_complete=ends_well, **settings):
        settings = {"settle": 0.03, "rescan": 0.05, "patience": 60} | settings
        return run(FolderPort(folder, store, store.deliver, is_complete, **settings))

    return start


@pytest.fixture
def no_events(monkeypatch):
    """The folder behaves like a network share."""
    monkeypatch.setattr(Hints, "hear", lambda *_: None)
    monkeypatch.setattr(Scan, "local", False)


@pytest.fixture
def events_arrive(folder):
    """Returns once the port's watch, which is set up in the background, is in place."""

    def wait(port):
        until(lambda: (folder / ".probe").write_bytes(b"x") and port._hints.heard(".probe").last > 0)

    return wait


@pytest.fixture
def taken(folder, store):
    """All that is delivered, once a marker file has shown that the port has dealt with what came before."""
    numbers = itertools.count()

    def flush(port):
        port.look()
        name = f"marker-{next(numbers)}-{time.monotonic_ns()}"
        (folder / name).write_text(name)
        until(lambda: any(arrival.name == name for arrival in store.arrivals), timeout=20)
        return [arrival.data for arrival in store.arrivals if not arrival.name.startswith("marker-")]

    return flush
