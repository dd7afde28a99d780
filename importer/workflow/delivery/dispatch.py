"""Keeping each peer's lanes running, and what people may ask of them."""

from collections.abc import Sequence

from importer.clinic.actor import Actor
from importer.clinic.message import Message
from importer.clinic.rules import Invalid, NotFound, Refused
from importer.workflow import announcing
from importer.workflow.delivery.commitment import CommitmentLane
from importer.workflow.delivery.lane import Lane, tell_pages
from importer.workflow.delivery.objects import ObjectLane
from importer.workflow.delivery.ordered import OrderedLane
from importer.workflow.site import Site


class Dispatcher:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.lanes: dict[tuple[str, type[Lane]], Lane] = {}

    def sync(self) -> None:
        """Start what the settings call for. A removed peer's lanes end by themselves."""
        self.lanes = {key: lane for key, lane in self.lanes.items() if lane.thread.is_alive()}
        for peer in self._site.settings.peers:
            for kind in (ObjectLane, OrderedLane, CommitmentLane):
                if (peer, kind) not in self.lanes:
                    self.lanes[peer, kind] = lane = kind(self._site, peer)
                    lane.thread.start()


def retry(site: Site, actor: Actor, *, exam_id: str | None = None, peer: str | None = None) -> None:
    """Queue again what failed of one exam or for one peer, and end every back-off."""
    outbox, exam = site.store.outbox, site.exam(exam_id) if exam_id else None
    with site.store.transaction():
        messages = outbox.of_exam(exam.id) if exam else outbox.failed(peer or "")
        failed = [message for message in messages if message.state == "failed"]
        for message in failed:
            outbox.set_state(message, "queued", "", site.clock.now())
        site.audit(actor, "retry", peer or "", exam=exam)
    _wake(site, failed)


def send(site: Site, actor: Actor, uids: Sequence[str], peer: str) -> None:
    """Send stored objects to any peer that takes objects [EYECARE-18]."""
    site.peer(peer)
    if not site.settings.peers[peer].stores:
        raise Invalid(f'{peer} takes no objects. Give it the role "archive" or "key-objects".')
    if not uids:
        raise Invalid("Tick at least one object to send.")
    outbox, queued = site.store.outbox, []
    with site.store.transaction():
        for uid in uids:
            if (each := site.store.objects.get(uid)) is None:
                raise NotFound(f"There is no object {uid}.")
            if each.state != "released" or not each.file:
                raise Refused(
                    f"{each.part.label} cannot be sent: it is unfinished, rejected, withdrawn or removed."
                )
            earlier = [message for message in outbox.of_object(uid) if message.peer == peer]
            if earlier:
                outbox.set_state(earlier[-1], "queued", "", site.clock.now())
            else:
                announcing.queue_object(site, each, peer)
            queued += outbox.of_object(uid)
            site.audit(actor, "send", f"object {uid} to {peer}", exam=site.exam(each.exam_id))
    _wake(site, queued)


def _wake(site: Site, messages: list[Message]) -> None:
    site.signals.retry.fire()
    site.signals.outbox.fire()
    tell_pages(site, messages)
