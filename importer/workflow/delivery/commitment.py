"""Asking one peer to commit what it was sent, and taking its reports."""

import functools
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from importer.clinic.exam import new_uid
from importer.clinic.message import Message
from importer.network import commitment
from importer.network.peer import Outcome
from importer.workflow.delivery.lane import Lane, tell_pages
from importer.workflow.site import Site

_BATCH = 200


def take_report(site: Site, report: commitment.Report) -> bool:
    """Whether the transaction is ours. What the report does not list as committed is sent again."""
    outbox, now = site.store.outbox, site.clock.now()
    with site.store.transaction():
        if (messages := outbox.asked_about(report.transaction_uid)) is None:
            return False
        for message in messages:
            if message.uid in report.committed:
                outbox.set_state(message, "committed", "", now)
            else:
                reason = report.failed.get(message.uid)
                why = f"reason {reason:04X}" if reason else "its report left the object out"
                outbox.set_state(message, "queued", f"{message.peer} did not commit it ({why}).", now)
    if answered := site.awaited_reports.get(report.transaction_uid):
        answered.set()
    site.signals.outbox.fire()
    tell_pages(site, messages)
    return True


@contextmanager
def asking(
    site: Site, peer: str, transaction_uid: str, messages: Sequence[Message]
) -> Iterator[tuple[Outcome, threading.Event]]:
    """Sends a request that is recorded. Gives the answer, and an event that its report sets meanwhile."""
    references = [
        (each.part.sop_class, each.uid) for m in messages if (each := site.store.objects.get(m.uid))
    ]
    on_report = functools.partial(take_report, site)
    answered = site.awaited_reports[transaction_uid] = threading.Event()
    try:
        yield commitment.request(site.peer(peer), transaction_uid, references, on_report, answered), answered
    finally:
        del site.awaited_reports[transaction_uid]


class CommitmentLane(Lane):
    activity = "commitment"
    longest_rest = 3600  # each request is remembered for weeks, and some archives never report
    # The last request and its messages, if it never left. An outage then adds no record with each try.
    _unsent: tuple[str, list[Message]] = ("", [])

    def work(self) -> bool:
        site, outbox = self.site, self.site.store.outbox
        settings, (transaction_uid, unsent) = site.settings.peers[self.peer], self._unsent
        with site.store.transaction():
            if not (due := outbox.uncommitted(self.peer, self.resting(), _BATCH)):
                return False
            if "commitment" not in settings.roles:
                outbox.waive_commitment(self.peer)
                return True
            if unsent != due:
                transaction_uid = new_uid()
                outbox.record_request(transaction_uid, due, site.clock.now())
        self._unsent = transaction_uid, due
        with asking(site, self.peer, transaction_uid, due) as (outcome, _):
            self._unsent = "", []
        # Asked again later if no report comes. One that was answered, and sent again, is asked about at once.
        for message in outbox.asked_about(transaction_uid) or ():
            self.rest(message, first=1 if outcome.result == "retry" else settings.commitment_seconds)
        if outcome.result in ("retry", "refused"):
            outbox.set_detail(due, outcome.detail)
            tell_pages(site, due)
        return True
