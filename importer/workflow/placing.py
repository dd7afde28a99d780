"""Putting a capture into an exam or into the inbox. Callers hold `site.changing`."""

from dataclasses import replace

from importer.clinic import rules
from importer.clinic.capture import Capture, CaptureState, DicomObject
from importer.clinic.exam import Exam, new_uid
from importer.workflow.site import Site


def objections(site: Site, capture: Capture, exam: Exam) -> list[str]:
    """Why the capture may not join this exam without a person's confirmation."""
    if not capture.summary:
        return []
    others = site.store.captures.exams_with_same_bytes(capture.id, capture.file.sha256)
    same_bytes = [other.patient for other in others if other.id != exam.corrects]
    return rules.objections(capture.summary, exam.patient, exam.eye, same_bytes)


def drafts_for(site: Site, capture: Capture, exam: Exam) -> list[DicomObject]:
    ticked = site.instrument_or_removed(exam.instrument).key_objects
    parts = capture.summary.parts if capture.summary else ()
    return [
        DicomObject(new_uid(), exam.id, part, capture.id, key_object=part.kind in ticked) for part in parts
    ]


def save(site: Site, capture: Capture) -> None:
    """A sidecar goes wherever the capture that it describes goes."""
    with site.store.transaction():
        site.store.captures.save(capture)
        if capture.sidecar_id:
            sidecar = site.capture(capture.sidecar_id)
            _drop_drafts(site, sidecar)
            site.store.captures.save(replace(sidecar, state="paired", reason="", exam_id=capture.exam_id))


def join(site: Site, capture: Capture, exam: Exam) -> None:
    """Objects that it already has in this exam keep their UIDs and ticks."""
    objects = site.store.objects
    had = (
        [each for each in objects.of_exam(exam.id) if each.capture_id == capture.id]
        if capture.exam_id
        else []
    )
    kept = {each.part: each for each in had}
    drafts = [kept.get(draft.part, draft) for draft in drafts_for(site, capture, exam)]
    with site.store.transaction():
        _drop_drafts(site, capture, but=drafts)
        objects.save(*drafts)
        save(site, replace(capture, state="assigned", reason="", exam_id=exam.id))


def to_inbox(site: Site, capture: Capture, state: CaptureState, reason: str) -> None:
    """An eye that was chosen for one exam does not follow the capture to another."""
    with site.store.transaction():
        _drop_drafts(site, capture)
        save(site, replace(capture, state=state, reason=reason, exam_id=None, eye=None))


def join_or_hold(site: Site, capture: Capture, exam: Exam) -> None:
    if found := objections(site, capture, exam):
        to_inbox(site, replace(capture, arrived_in=exam.id), "held", " ".join(found))
    else:
        join(site, capture, exam)


def _drop_drafts(site: Site, capture: Capture, but: list[DicomObject] | None = None) -> None:
    """With the stereo pairs that they are part of."""
    if capture.exam_id:
        objects = site.store.objects.of_exam(capture.exam_id)
        gone = {each.uid for each in objects if each.capture_id == capture.id} - {
            each.uid for each in but or ()
        }
        site.store.objects.drop_drafts(*(each for each in objects if gone & {each.uid, *(each.stereo or ())}))
