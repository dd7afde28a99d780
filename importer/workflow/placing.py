"""Putting a capture into an exam or into the inbox. Callers hold `site.changing`."""

from collections.abc import Sequence
from dataclasses import replace

from drivers.reading import EYE_NAMES
from importer.clinic.capture import Capture, CaptureState, DicomObject
from importer.clinic.exam import Exam, new_uid
from importer.workflow import pairing, patients
from importer.workflow.site import Site

_INBOX_LOOK_BACK = 50


def objections(site: Site, capture: Capture, exam: Exam) -> list[str]:
    """Why the capture may not join this exam without a person's confirmation."""
    if not capture.summary:
        return []
    others = site.store.captures.exams_with_same_bytes(capture.id, capture.file.sha256)
    same_bytes = [other.patient for other in others if other.id != exam.corrects]
    return patients.objections(site, capture.summary, exam, same_bytes)


def _objections_on_arrival(site: Site, capture: Capture, exam: Exam) -> list[str]:
    """What else speaks against it while nobody has looked at it."""
    found = []
    if any(not patients.same(site, each.patient, exam.patient) for each in _left_by_copies(site, capture)):
        found.append("It is an exact copy of a result from another patient's exam, which is in the inbox.")
    stray = pairing.stray_sidecar(site, capture)
    if stray and stray.summary and (against := patients.objections(site, stray.summary, exam, ())):
        found += [f"{stray.name} came just before it, and may describe it.", *against]
    stated = capture.summary.stated_eyes if capture.summary else frozenset()
    if capture.eye and stated and capture.eye not in stated:
        says = " or the ".join(EYE_NAMES[eye] for eye in sorted(stated))
        found.append(f"It turns out to be of the {says}, but the {EYE_NAMES[capture.eye]} was chosen.")
    return found


def _left_by_copies(site: Site, capture: Capture) -> list[Exam]:
    """The rightly chosen exams that ended without a capture of the same bytes, which was theirs."""
    exams = (
        site.exam(other.arrived_in)
        for other in site.store.captures.waiting(capture.instrument, _INBOX_LOOK_BACK)
        if other.file.sha256 == capture.file.sha256 and other.state == "unassigned" and other.arrived_in
    )
    return [exam for exam in exams if exam.counts]


def drafts_for(
    site: Site, capture: Capture, exam: Exam, before: Sequence[DicomObject] = ()
) -> list[DicomObject]:
    """With new UIDs, and the ticks and rejections that the capture's objects had `before`."""
    ticked = site.instrument_or_removed(exam.instrument).key_objects
    earlier = {each.part.key: each for each in before if each.capture_id == capture.id}
    # A rejected result must not come back because it now reads as another kind of object.
    was_rejected = bool(earlier) and all(each.rejected for each in earlier.values())
    drafts = []
    for part in capture.summary.parts if capture.summary else ():
        draft = DicomObject(new_uid(), exam.id, part, capture.id, key_object=part.kind in ticked)
        old = earlier.get(part.key)
        # A picture becomes a report through its sidecar, and is then ticked as one, unless someone chose.
        if old and (old.part.kind == part.kind or old.key_object != (old.part.kind in ticked)):
            draft = replace(draft, key_object=old.key_object)
        drafts.append(replace(draft, rejected=old.rejected if old else was_rejected))
    return drafts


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
    before = objects.of_exam(exam.id) if capture.exam_id else []
    uids = {
        (each.part.key, each.part.sop_class): each.uid for each in before if each.capture_id == capture.id
    }
    drafts = [
        replace(draft, uid=uids.get((draft.part.key, draft.part.sop_class), draft.uid))
        for draft in drafts_for(site, capture, exam, before)
    ]
    with site.store.transaction():
        _drop_drafts(site, capture, but=drafts)
        objects.save(*drafts)
        save(site, replace(capture, state="assigned", reason="", exam_id=exam.id, arrived_in=exam.id))


def to_inbox(site: Site, capture: Capture, state: CaptureState, reason: str) -> None:
    """An eye that was chosen for one exam does not follow the capture to another."""
    with site.store.transaction():
        _drop_drafts(site, capture)
        save(site, replace(capture, state=state, reason=reason, exam_id=None, eye=None))


def join_or_hold(site: Site, capture: Capture, exam: Exam) -> None:
    if found := objections(site, capture, exam) or _objections_on_arrival(site, capture, exam):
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
