"""Holds what a sender will not send again until the store can take it."""

import logging
import threading
from collections import deque

from drivers.ports import Arrival, Deliver
from drivers.ports.dating import any_since
from drivers.ports.faults import cause, not_kept
from drivers.reading import MAX_CAPTURE_BYTES

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0


class Courier:
    """Delivers in order. It has a thread only while it holds something."""

    def __init__(self, deliver: Deliver) -> None:
        self._deliver = deliver
        self._lock = threading.Lock()
        self._held: deque[Arrival] = deque()
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self.fault: str | None = None

    def offer(self, arrival: Arrival) -> bool:
        """Deliver now, or say that it failed. For a sender that is told so and tries again."""
        try:
            self._deliver(arrival)
        except Exception as error:  # whatever the store raised, the capture is not safe
            if self.fault is None:
                log.error("A capture from a %s port could not be kept: %s", arrival.port, cause(error))
            self.fault = not_kept(error)
            return False
        self.fault = None
        return True

    def hand_over(self, arrival: Arrival) -> bool:
        """Deliver now if possible, else later. Whether it is on disk."""
        with self._lock:
            if any(held.data == arrival.data for held in self._held):
                return False  # the sender saw our reset and tried again
            first_in_line = not self._held
        if first_in_line and self.offer(arrival):
            return True
        self.post(arrival)
        return False

    def post(self, arrival: Arrival) -> None:
        """Deliver in the background."""
        with self._lock:
            if sum(len(held.data) for held in self._held) > MAX_CAPTURE_BYTES:
                lost = "It came while the disk was full, and there was no room to hold it. Send it again."
                arrival = Arrival(b"", arrival.port, arrival.began, arrival.name, lost)
            self._held.append(arrival)
            if self._thread is None:
                self._thread = threading.Thread(target=self._work, name="courier", daemon=True)
                self._thread.start()

    def holds(self, since: float) -> bool:
        with self._lock:
            return any_since((held.began for held in self._held), since)

    def stop(self) -> None:
        self._stopping.set()
        if thread := self._thread:
            thread.join(1.0)
        if self._held:
            log.error("%d captures could not be stored before stopping; send them again.", len(self._held))

    def _work(self) -> None:
        while True:
            last_try = self._stopping.is_set()
            kept = self.offer(self._held[0])
            with self._lock:
                if kept:
                    self._held.popleft()
                if not self._held or (last_try and not kept):
                    self._thread = None
                    return
            if not kept:
                self._stopping.wait(_RETRY_SECONDS)
