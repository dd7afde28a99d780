"""Pages that update themselves: the script asks for its page again, and is answered when it has changed."""

import threading

from flask import g, request

from importer.web.access import site

MOST_WAITING = 64  # each holds one of the server's threads
_WAIT_SECONDS = 20
_places = threading.Semaphore(MOST_WAITING)


def follow(instrument: str) -> None:
    """Call before reading what the page shows."""
    signal, seen = site().signals.page(instrument), request.headers.get("X-Live", type=int)
    if seen and not site().stopping.is_set() and _places.acquire(blocking=False):
        try:
            signal.wait(seen, _WAIT_SECONDS)
        finally:
            _places.release()
    g.live = signal.version


def poll() -> None:
    """For a page of no single instrument: the script asks again every few seconds."""
    g.live = 0
