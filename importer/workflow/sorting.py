"""Reading each new capture, and sending it where the rules say."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace

from drivers.reading import Unreadable
from importer.clinic.capture import Capture, Summary
from importer.workflow import auto_match, growth, pairing, placing, readings
from importer.workflow.reading_ahead import ReadingAhead
from importer.workflow.sandbox import Stopping
from importer.workflow.site import Site

log = logging.getLogger(__name__)


def sort(
    site: Site, capture: Capture, read: Callable[[Site, Capture], tuple[Summary, bytes]] = readings.read
) -> None:
    try:
        summary, packed = read(site, capture)
    except Unreadable as error:
        with site.changing(capture.instrument):
            placing.to_inbox(site, replace(capture, summary=None), "unreadable", str(error))
        return
    capture = replace(capture, summary=summary)
    growth.retire_beginning(site, capture)
    if not _place_with_partner(site, capture):
        _place(site, capture, packed)


def _place_with_partner(site: Site, capture: Capture) -> bool:
    if not (pair := pairing.find(site, capture)):
        return False
    described, sidecar = pair
    described = replace(described, sidecar_id=sidecar.id, arrived_in=capture.arrived_in)
    try:
        summary, packed = readings.read(site, described)
    except Unreadable:
        return False
    with site.changing(capture.instrument):
        # Someone may have moved the earlier one while the two were being read.
        if pairing.find(site, capture) != pair:
            return False
        _place(site, replace(described, summary=summary), packed)
    return True


def _place(site: Site, capture: Capture, packed: bytes) -> None:
    site.store.cache.put(capture.id, packed)
    items = auto_match.todays_items(site, capture)
    with site.changing(capture.instrument):
        exam = site.exam(capture.arrived_in) if capture.arrived_in else None
        if exam and exam.status == "open":
            placing.join_or_hold(site, capture, exam)
        elif exam:
            placing.to_inbox(site, capture, "unassigned", "The exam ended before it had been read.")
        elif not auto_match.file(site, capture, items):
            declined = " It does not name exactly one of today's patients beyond doubt." if items else ""
            placing.to_inbox(site, capture, "unassigned", capture.reason + declined)


class Sorter:
    """Threads that sort captures: each instrument's in order, and a slow one beside the others'."""

    def __init__(self, site: Site, threads: int = 2) -> None:
        self._site = site
        self._busy: list[str] = []
        self._lock = threading.Lock()
        self._ahead = ReadingAhead()
        self.threads = [
            threading.Thread(target=self._run, name="sorter", daemon=True) for _ in range(threads)
        ]

    def start(self) -> None:
        for thread in self.threads:
            thread.start()

    def _run(self) -> None:
        site = self._site
        while not site.stopping.is_set():
            seen = site.signals.captures.version
            try:
                if not self._sort_next():
                    site.signals.captures.wait(seen, 60)
                site.set_fault("Store", "reading captures", None)
            except Stopping:
                return
            except OSError as error:
                site.set_fault(
                    "Store", "reading captures", f"{error.strerror or error}. Captures wait on disk."
                )
                site.stopping.wait(1)

    def _sort_next(self) -> bool:
        site = self._site
        with self._lock:
            if (capture := site.store.captures.next_unread(self._busy)) is None:
                return False
            self._busy.append(capture.instrument)
        try:
            sort(site, capture, self._ahead.read)
        except (Stopping, OSError):
            raise
        except Exception as error:
            log.error("Capture %s could not be sorted (%s).", capture.id, type(error).__name__)
            with site.changing(capture.instrument):
                if site.capture(capture.id).state == "reading":
                    reason = f"The appliance failed on it ({type(error).__name__}: {error})."
                    placing.to_inbox(site, capture, "unreadable", reason)
        finally:
            with self._lock:
                self._busy.remove(capture.instrument)
        return True
