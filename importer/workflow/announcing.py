"""Queueing what peers are owed when an exam starts or ends. Runs within that transaction."""

from importer.clinic.capture import DicomObject
from importer.clinic.exam import Exam
from importer.objects import mpps
from importer.objects.context import Reference
from importer.workflow.site import Site


def reference(each: DicomObject) -> Reference:
    return Reference(each.uid, each.part.sop_class, each.series_uid, each.series_description)


def announce(site: Site, exam: Exam) -> None:
    if not exam.corrected_by:
        _queue_mpps(site, exam)
    for announcer in site.announcers:
        announcer(site, exam)


def _queue_mpps(site: Site, exam: Exam) -> None:
    outbox, now = site.store.outbox, site.clock.now()
    if exam.status == "open":
        for peer in site.settings.peers_with("mpps"):
            payload = mpps.to_bytes(mpps.creation(exam, site.profile(exam.instrument)))
            outbox.add(peer, "n-create", exam.id, exam.mpps_uid, now, payload=payload)
    else:
        # The peers that were told of the start, whatever the settings say by now.
        for start in (each for each in outbox.of_exam(exam.id) if each.kind == "n-create"):
            queue_ending(site, exam, start.peer)


def queue_ending(site: Site, exam: Exam, peer: str) -> None:
    released = [reference(each) for each in site.store.objects.of_exam(exam.id) if each.state == "released"]
    listed = released if exam.status == "completed" else []
    payload = mpps.to_bytes(mpps.ending(exam, site.profile(exam.instrument), listed))
    site.store.outbox.add(peer, "n-set", exam.id, exam.mpps_uid, site.clock.now(), payload=payload)


def queue_object(site: Site, each: DicomObject, peer: str) -> None:
    commits = "commitment" in site.settings.peers[peer].roles
    site.store.outbox.add(peer, "c-store", each.exam_id, each.uid, site.clock.now(), wants_commitment=commits)
