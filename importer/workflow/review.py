"""What a technician may change while an exam is open."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

from drivers.reading import EYE_NAMES, Eye
from importer.clinic.actor import Actor
from importer.clinic.capture import Capture, DicomObject, Part
from importer.clinic.codes import Code
from importer.clinic.exam import Contrast, Exam, new_uid
from importer.clinic.rules import Invalid, Refused
from importer.objects import photo, photo_codes, stereo
from importer.workflow import exams, idleness, placing, protocols
from importer.workflow.site import Site


def is_photograph(each: DicomObject) -> bool:
    return each.part.sop_class in photo.SOP_CLASSES.values()


@contextlib.contextmanager
def editing(site: Site, exam_id: str) -> Iterator[Exam]:
    with site.changing(site.exam(exam_id).instrument), site.store.transaction():
        exam = exams.require_open(site, exam_id)
        yield exam
        idleness.note_activity(site, exam)


def _capture_of(site: Site, exam: Exam, capture_id: str) -> Capture:
    capture = site.capture(capture_id)
    if capture.exam_id != exam.id or capture.state != "assigned":
        raise Refused("That result is no longer in this exam.")
    return capture


def _draft_of(site: Site, exam: Exam, uid: str) -> DicomObject:
    draft = site.store.objects.get(uid)
    if draft is None or draft.exam_id != exam.id:
        raise Refused("That result is no longer in this exam.")
    return draft


def with_eye(capture: Capture, eye: Eye) -> Capture:
    summary = capture.summary
    if summary and not summary.eye_can_be_switched and eye not in summary.stated_eyes:
        raise Refused("The instrument filed these numbers by eye, so the eye cannot be switched.")
    return replace(capture, eye=eye)


def set_eye(site: Site, actor: Actor, exam_id: str, capture_id: str, eye: Eye) -> None:
    with editing(site, exam_id) as exam:
        placing.save(site, with_eye(_capture_of(site, exam, capture_id), eye))
        site.audit(actor, "eye", f"capture {capture_id}: {EYE_NAMES[eye]}", exam=exam)


def positions(site: Site, instrument: str) -> tuple[Code, ...]:
    """The clinic's own codes first."""
    own = site.instrument_or_removed(instrument).positions
    return (*(code.as_code() for code in own), *photo_codes.POSITIONS)


def set_position(site: Site, exam_id: str, capture_id: str, key: tuple[str, str] | None) -> None:
    with editing(site, exam_id) as exam:
        position = next((code for code in positions(site, exam.instrument) if code.key == key), None)
        if key and not position:
            raise Invalid("There is no such image position.")
        placing.save(site, replace(_capture_of(site, exam, capture_id), position=position))


def set_key_object(site: Site, exam_id: str, uid: str, ticked: bool) -> None:
    with editing(site, exam_id) as exam:
        site.store.objects.save(replace(_draft_of(site, exam, uid), key_object=ticked))


def set_rejected(site: Site, actor: Actor, exam_id: str, uid: str, rejected: bool) -> None:
    with editing(site, exam_id) as exam:
        site.store.objects.save(replace(_draft_of(site, exam, uid), rejected=rejected))
        site.audit(actor, "reject" if rejected else "undo reject", f"object {uid}", exam=exam)


def pair_stereo(site: Site, exam_id: str, left: str, right: str) -> None:
    with editing(site, exam_id) as exam:
        if left == right or not all(is_photograph(_draft_of(site, exam, uid)) for uid in (left, right)):
            raise Invalid("A stereo pair is two different photographs.")
        pairs = {each.stereo: each for each in site.store.objects.of_exam(exam_id) if each.stereo}
        if turned_round := pairs.get((right, left)):
            site.store.objects.drop_drafts(turned_round)
        if (left, right) not in pairs:
            part = Part("stereo", "image", stereo.SOP_CLASS, "Stereo pair")
            site.store.objects.save(DicomObject(new_uid(), exam_id, part, stereo=(left, right)))


def set_protocols(site: Site, exam_id: str, keys: Sequence[tuple[str, str]]) -> None:
    with editing(site, exam_id) as exam:
        offered = (*protocols.on_offer(site, exam.instrument, exam.items), *exam.protocols)
        site.store.exams.save(replace(exam, protocols=protocols.chosen(offered, keys)))


def set_contrast(site: Site, exam_id: str, contrast: Contrast | None) -> None:
    with editing(site, exam_id) as exam:
        site.store.exams.save(replace(exam, contrast=contrast))


def send_to_inbox(site: Site, actor: Actor, exam_id: str, capture_id: str) -> None:
    """For a result that is someone else's."""
    with editing(site, exam_id) as exam:
        capture = replace(_capture_of(site, exam, capture_id), arrived_in=None, may_auto_match=False)
        placing.to_inbox(site, capture, "unassigned", f"{actor.name} took it out of an exam.")
        site.audit(actor, "unassign", f"capture {capture_id}", exam=exam)
