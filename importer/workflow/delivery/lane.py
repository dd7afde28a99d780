"""The loop that every kind of delivery shares: work, back off, wait."""

import threading
import time
from abc import ABC, abstractmethod

from importer.clinic.message import Message
from importer.network.peer import Outcome, PeerError
from importer.workflow.site import Site

_LONGEST_PEER_REST = 30
_LONGEST_WAIT = 60


class Lane(ABC):
    """Back-off runs on the monotonic clock and in memory, so after a restart everything is due."""

    activity: str
    longest_rest: float = 600  # of one message

    def __init__(self, site: Site, peer: str) -> None:
        self.site, self.peer = site, peer
        self.thread = threading.Thread(target=self._run, name=f"{peer} {self.activity}", daemon=True)
        self._rests: dict[int, tuple[float, float]] = {}  # message → (until, for how long)
        self._peer_rest = 0.0

    @abstractmethod
    def work(self) -> bool:
        """Deliver some of what is due; False if nothing was. Raises PeerError."""

    def rest(self, message: Message, first: float = 1) -> None:
        """Leave one message alone for a while, twice as long each time."""
        last = self._rests.get(message.id, (0, first / 2))[1]
        seconds = min(2 * last, max(first, self.longest_rest))
        self._rests[message.id] = (time.monotonic() + seconds, seconds)

    def resting(self) -> list[int]:
        now = time.monotonic()
        self._rests = {
            key: rest for key, rest in self._rests.items() if rest[0] > now - 2 * self.longest_rest
        }
        return [key for key, (until, _) in self._rests.items() if until > now]

    def record(self, message: Message, outcome: Outcome) -> None:
        """A message that a correction cancelled in flight stays cancelled."""
        outbox, now = self.site.store.outbox, self.site.clock.now()
        with self.site.store.transaction():
            if (current := outbox.get(message.id)) is None or current.state != "queued":
                return
            if outcome.result == "retry":
                outbox.set_detail([message], outcome.detail)
                self.rest(message)
            elif outcome.result == "refused":
                outbox.set_state(message, "failed", outcome.detail, now)
                outbox.set_offered([message], message.offered)
            else:
                outbox.set_state(message, "sent", outcome.detail, now)

    def _run(self) -> None:
        site, signals = self.site, self.site.signals
        retries = signals.retry.version
        while not site.stopping.is_set() and self.peer in site.settings.peers:
            seen = signals.outbox.version
            if retries != signals.retry.version:
                retries, self._rests, self._peer_rest = signals.retry.version, {}, 0
            try:
                worked = self.work()
            except Exception as error:
                if site.stopping.is_set():
                    return
                site.set_fault(self.peer, self.activity, explain(error))
                self._peer_rest = min(2 * self._peer_rest or 0.5, _LONGEST_PEER_REST)
                signals.retry.wait(retries, self._peer_rest)
                continue
            site.set_fault(self.peer, self.activity, None)
            self._peer_rest = 0
            if not worked:
                now = time.monotonic()
                due = (until - now for until, _ in self._rests.values() if until > now - 0.05)
                signals.outbox.wait(seen, max(0.01, min((_LONGEST_WAIT, *due))))


def explain(error: Exception) -> str:
    if isinstance(error, PeerError | OSError):
        return str(error)
    return f"Delivery failed unexpectedly ({type(error).__name__}). It is tried again."


def tell_pages(site: Site, messages: list[Message]) -> None:
    for exam_id in {message.exam_id for message in messages}:
        site.signals.page(site.exam(exam_id).instrument).fire()
