"""Filing a capture that names its patient, without a technician."""

from collections.abc import Sequence
from dataclasses import replace

from importer.clinic import rules
from importer.clinic.actor import APPLIANCE
from importer.clinic.capture import Capture
from importer.clinic.exam import Exam
from importer.clinic.worklist import WorklistItem
from importer.workflow import exams, placing, protocols, release, worklists
from importer.workflow.site import Site


def todays_items(site: Site, capture: Capture) -> Sequence[WorklistItem]:
    """What the capture may be matched against: nothing, unless it is a whole result outside any exam."""
    summary = capture.summary
    wanted = site.instrument_or_removed(capture.instrument).auto_match and capture.may_auto_match
    if not wanted or capture.arrived_in or not summary or not summary.claims or summary.refers_to:
        return ()
    if capture.sidecar_id and not site.capture(capture.sidecar_id).may_auto_match:
        return ()
    today = site.clock.now().date()
    listing = worklists.today(site, capture.instrument, patience=3)
    is_of_today = listing.fetched_at is not None and listing.fetched_at.date() == today
    return [
        item for item in listing.items if item.start_date == today or (not item.start_date and is_of_today)
    ]


def file(site: Site, capture: Capture, items: Sequence[WorklistItem]) -> bool:
    """Whether the capture became a finished exam."""
    if not items or not capture.summary:
        return False
    others = site.store.captures.exams_with_same_bytes(capture.id, capture.file.sha256)
    if not (item := rules.auto_match(capture.summary, items, [other.patient for other in others])):
        return False
    try:
        exam = _as_performed(
            site, exams.compose(site, capture.instrument, exams.Choice(items=(item,)), ""), capture
        )
        capture = replace(capture, state="assigned", reason="", exam_id=exam.id)
        exam, objects = release.build(site, exam, [capture], placing.drafts_for(site, capture, exam))
    except rules.Refused:
        return False
    with site.store.transaction():
        site.audit(APPLIANCE, "auto-match", f"capture {capture.id}", exam=exam)
        release.commit(site, exam, objects, [capture])
    site.signals.outbox.fire()
    return True


def _as_performed(site: Site, exam: Exam, capture: Capture) -> Exam:
    """Nobody is there to notice that another test was done than the scheduled one."""
    stated = protocols.suggested(protocols.on_offer(site, exam.instrument, exam.items), [capture])
    return replace(exam, protocols=stated) if stated and set(stated).isdisjoint(exam.protocols) else exam
