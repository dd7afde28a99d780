"""Removing old results that an archive has committed, and has just said again that it holds."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from importer.clinic.actor import APPLIANCE
from importer.clinic.exam import Exam, new_uid
from importer.clinic.message import Message
from importer.network.peer import PeerError
from importer.store.inventory import Inventory
from importer.workflow.delivery.commitment import asking
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.site import Site

_BATCH = 200


def archives(site: Site) -> list[str]:
    """The peers whose word counts."""
    return [
        name for name in site.settings.peers_with("archive") if name in site.settings.peers_with("commitment")
    ]


def run(site: Site, ended_before: float, progress: Progress) -> int:
    """Gives how many objects were removed. Raises PeerError, after trying every archive."""
    removed, failure, agreed = 0, None, site.settings.store.retention_days
    with progress.turn(site.store.root):
        for peer in archives(site):
            exams = _old_exams(site, ended_before, progress)
            due = (message for exam in exams for message in _removable(site, exam, peer))
            try:
                while batch := list(itertools.islice(due, _BATCH)):
                    _ask_again(site, peer, batch, progress)
                    if site.settings.store.retention_days != agreed or peer not in archives(site):
                        return removed
                    for exam_id, asked in itertools.groupby(batch, lambda message: message.exam_id):
                        removed += _remove(site, exam_id, peer, {message.id for message in asked})
            except PeerError as error:
                failure = error
    if failure:
        raise failure
    return removed


def _old_exams(site: Site, ended_before: float, progress: Progress) -> Iterator[Exam]:
    """None that was made after a young one: its date is from a clock that was wrong."""
    index, now = Inventory(site.store.db), site.clock.now().timestamp()
    for exam in progress.over(index.exams(), "Looking for old results"):
        if exam.corrects is None and ended_before <= exam.started_at.timestamp() <= now:
            return
        if exam.ended_at and exam.ended_at.timestamp() < ended_before and index.has_files(exam.id):
            yield exam


def _removable(site: Site, exam: Exam, peer: str) -> list[Message]:
    """The deliveries by which the archive took charge of an exact copy. None while the exam owes any."""
    messages = site.store.outbox.of_exam(exam.id)
    if exam.status != "completed" or exam.corrected_by or any(each.is_owed for each in messages):
        return []
    stored = {
        each.uid for each in site.store.objects.of_exam(exam.id) if each.state == "released" and each.file
    }
    return [
        m for m in messages if m.peer == peer and m.uid in stored and m.state == "committed" and not m.lossy
    ]


def _ask_again(site: Site, peer: str, messages: Sequence[Message], progress: Progress) -> None:
    """Returns once the report is recorded. What it does not list is queued, and so is owed again."""
    store, transaction_uid, now = site.store, new_uid(), site.clock.now()
    with store.transaction():
        for message in messages:
            if (current := store.outbox.get(message.id)) and current.state == "committed":
                # This closes earlier requests, so that a late answer to one cannot stand for this one's.
                store.outbox.set_state(current, "committed", current.detail, current.changed_at)
        store.outbox.record_request(transaction_uid, messages, now)
    target = site.peer(peer)
    with asking(site, peer, transaction_uid, messages) as (outcome, answered):
        if outcome.result not in ("done", "warning"):
            raise PeerError(outcome.detail)
        deadline = site.clock.monotonic() + max(target.timeout, site.settings.peers[peer].commitment_seconds)
        while not answered.wait(0.1):
            progress.step("Waiting for the archive")
            if site.clock.monotonic() > deadline:
                raise PeerError(f"{target.label} sent no commitment report.")


def _remove(site: Site, exam_id: str, peer: str, confirmed: set[int]) -> int:
    """The index first: a crash then leaves a file too many, and never one too few."""
    store = site.store
    with site.changing(site.exam(exam_id).instrument):
        with store.transaction():
            exam = site.exam(exam_id)
            uids = {message.uid for message in _removable(site, exam, peer) if message.id in confirmed}
            if not (objects := [each for each in store.objects.of_exam(exam_id) if each.uid in uids]):
                return 0
            store.objects.save(*(replace(each, file=None) for each in objects))
            site.audit(APPLIANCE, "remove", f"{len(objects)} objects that {peer} has committed", exam=exam)
            store.write_exam_record(exam)
        store.files.discard(each.file for each in objects if each.file)
        for capture in store.captures.of_exam(exam_id):
            if store.objects.capture_is_removed(capture):
                store.discard_capture(capture)
                store.cache.drop(capture.id)
    return len(objects)
