"""Reading one instrument's backlog on two cores. Its captures are still placed one by one, in order."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor

from importer.clinic.capture import Capture, Summary
from importer.workflow import readings
from importer.workflow.site import Site

_BACKLOG = 8  # fewer captures are read sooner than a second decoder starts
_AHEAD = 3


class ReadingAhead:
    """For one instrument at a time, so that decoders are left for the others and for previews."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(2, "reading ahead")
        self._begun: dict[Capture, Future[tuple[Summary, bytes]]] = {}
        self._lock = threading.Lock()

    def read(self, site: Site, capture: Capture) -> tuple[Summary, bytes]:
        """As `readings.read`."""
        following = site.store.captures.unread_after(capture, _BACKLOG)
        with self._lock:
            if all(each.instrument == capture.instrument for each in self._begun):
                unread = [capture, *following]
                self._begun = {each: future for each, future in self._begun.items() if each in unread}
                for each in unread[: 1 + _AHEAD] if len(following) == _BACKLOG else ():
                    if each not in self._begun:
                        self._begun[each] = self._threads.submit(readings.read, site, each)
            begun = self._begun.pop(capture, None)
        return begun.result() if begun else readings.read(site, capture)
