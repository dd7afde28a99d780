"""Moving a finished exam's results to the right patient or eye. Released objects never change."""

from collections.abc import Mapping
from dataclasses import replace

from drivers.reading import EYE_NAMES, Eye, Unreadable
from importer.clinic.actor import Actor
from importer.clinic.capture import Capture, DicomObject, Part
from importer.clinic.codes import DISCONTINUATION_REASONS, WRONG_WORKLIST_ENTRY, Code
from importer.clinic.exam import Exam, new_uid
from importer.clinic.rules import Invalid, NeedsConfirmation, Refused, are_opposite
from importer.objects import rejection
from importer.workflow import announcing, exams, patients, placing, readings, release, review
from importer.workflow.site import Site

_NOTE = Part("rejection", "report", rejection.SOP_CLASS, "Rejection note")


def _correctable(site: Site, exam_id: str) -> Exam:
    wrong = site.exam(exam_id)
    if wrong.corrected_by:
        raise Refused("This exam has already been corrected.")
    if wrong.status != "completed":
        raise Refused("Only a finished exam needs a correction. Discontinue an open one.")
    return wrong


def _successor(site: Site, wrong: Exam, choice: exams.Choice) -> tuple[Exam, list[Capture]]:
    """The exam that would take the wrong one's place, with the captures as they would be in it."""
    right = exams.compose(site, wrong.instrument, choice, wrong.operator)
    study = right.study
    right = replace(
        right,
        # What was done, and when, stays true.
        study=replace(study, started_at=wrong.started_at) if study.started_at == right.started_at else study,
        started_at=wrong.started_at,
        protocols=(choice.protocols and right.protocols) or wrong.protocols or right.protocols,
        contrast=wrong.contrast,
        corrects=wrong.id,
    )
    before, captures = site.store.objects.of_exam(wrong.id), site.store.captures.assigned_to(wrong.id)
    return right, [_moved(site, capture, before, right) for capture in captures]


def propose(site: Site, exam_id: str, choice: exams.Choice) -> tuple[Exam, list[str]]:
    """The right patient's exam, and what speaks against it."""
    right, _, doubts = _proposal(site, _correctable(site, exam_id), choice)
    return right, doubts


def _proposal(site: Site, wrong: Exam, choice: exams.Choice) -> tuple[Exam, list[Capture], list[str]]:
    right, captures = _successor(site, wrong, choice)
    now = patients.current_exam(site, wrong)
    if (right.patient, right.items) in ((wrong.patient, wrong.items), (now.patient, now.items)):
        raise Invalid("That is the patient and worklist item that the exam already has.")
    found = (each for capture in captures for each in _doubts(site, capture, right))
    return right, captures, list(dict.fromkeys(found))


def _doubts(site: Site, capture: Capture, right: Exam) -> list[str]:
    found = placing.objections(site, capture, right)
    if capture.eye and right.eye and are_opposite(capture.eye, right.eye) and not found:
        kept, ordered = EYE_NAMES[capture.eye], EYE_NAMES[right.eye]
        found.append(f"It was filed as of the {kept} and stays so, but the exam is of the {ordered}.")
    return found


def correct(site: Site, actor: Actor, exam_id: str, choice: exams.Choice, *, confirm: bool = False) -> Exam:
    """The new, finished exam of the right patient."""
    with site.changing(site.exam(exam_id).instrument):
        wrong = _correctable(site, exam_id)
        right, captures, doubts = _proposal(site, wrong, choice)
        if doubts and not confirm:
            raise NeedsConfirmation(
                f"{' '.join(doubts)} Confirm that it belongs to {right.patient.display_name}."
            )
        return _supersede(site, actor, wrong, right, captures, doubts, rejection.WRONG_ENTRY)


def correct_eyes(site: Site, actor: Actor, exam_id: str, eyes: Mapping[str, Eye]) -> Exam:
    """A new, finished exam in the same study, in which the captures with these IDs are of these eyes."""
    with site.changing(site.exam(exam_id).instrument):
        wrong = _correctable(site, exam_id)
        right, captures = _successor(site, wrong, exams.Choice(append_to=wrong.id))
        changed = {c.id: review.with_eye(c, eyes[c.id]) for c in captures if eyes.get(c.id, c.eye) != c.eye}
        if not changed:
            raise Invalid("No eye was changed.")
        notes = [f"capture {capture_id}: {EYE_NAMES[eyes[capture_id]]}" for capture_id in changed]
        captures = [changed.get(each.id, each) for each in captures]
        return _supersede(site, actor, wrong, replace(right, eye=None), captures, notes, rejection.UNSAFE)


def _supersede(
    site: Site, actor: Actor, wrong: Exam, right: Exam, captures: list[Capture], notes: list[str], why: Code
) -> Exam:
    store, wrong = site.store, replace(wrong, corrected_by=right.id)
    before = store.objects.of_exam(wrong.id)
    # With only the eye wrong, the first step stands as performed, and has carried the billing codes.
    was_wrong_entry = why == rejection.WRONG_ENTRY
    drafts = _drafts(site, right, captures, before)
    right, objects = release.build(site, right, captures, drafts, billed=was_wrong_entry)
    sent = [each for each in before if each.state == "released"]
    writer = release.Writer(site, wrong, objects if right.study.uid == wrong.study.uid else ())
    note = _write_note(site, writer, wrong, sent, why) if sent else None
    with store.transaction():
        _withdraw(site, wrong, sent, note)
        if was_wrong_entry:
            _discontinue_step(site, wrong)
            announcing.announce(site, wrong)
        site.audit(actor, "correct", " ".join((f"results moved to exam {right.id}", *notes)), exam=wrong)
        site.audit(actor, "correct", f"results taken from exam {wrong.id}", exam=right)
        release.commit(site, right, objects, captures)
        store.write_exam_record(wrong)
    site.signals.outbox.fire()
    return right


def holders(site: Site, exam: Exam) -> list[str]:
    """The peers that have, or may have, any of the exam's results."""
    notes = {each.uid for each in site.store.objects.of_exam(exam.id) if each.part == _NOTE}
    messages = site.store.outbox.of_exam(exam.id)
    return sorted({m.peer for m in messages if m.kind == "c-store" and m.offered and m.uid not in notes})


def _moved(site: Site, capture: Capture, before: list[DicomObject], right: Exam) -> Capture:
    try:
        summary = readings.reading_of(site, capture)[0]
    except Unreadable as error:
        raise Refused(
            f"The original capture cannot be read, so no new objects can be made. {error}"
        ) from None
    eye = next((each.eye for each in before if each.capture_id == capture.id and each.eye), capture.eye)
    return replace(capture, exam_id=right.id, arrived_in=right.id, summary=summary, eye=eye)


def _drafts(site: Site, right: Exam, captures: list[Capture], before: list[DicomObject]) -> list[DicomObject]:
    """New UIDs, with the ticks, rejections and stereo pairs of the old objects."""
    drafts = [draft for capture in captures for draft in placing.drafts_for(site, capture, right, before)]
    places = {(each.capture_id, each.part.key): each.uid for each in before}
    new_uids = {places.get((draft.capture_id, draft.part.key)): draft.uid for draft in drafts}
    for old in before:
        if old.stereo and not old.rejected and new_uids.keys() >= set(old.stereo):
            pair = (new_uids[old.stereo[0]], new_uids[old.stereo[1]])
            drafts.append(DicomObject(new_uid(), right.id, old.part, key_object=old.key_object, stereo=pair))
    return drafts


def _write_note(
    site: Site, writer: release.Writer, wrong: Exam, sent: list[DicomObject], why: Code
) -> DicomObject:
    draft = DicomObject(new_uid(), wrong.id, _NOTE)
    context = writer.context(draft, site.clock.now(), None)
    note = writer.write(
        draft, context, rejection.build([announcing.reference(each) for each in sent], context, why)
    )
    site.store.files.sync([note.file] if note.file else [])
    return note


def _discontinue_step(site: Site, wrong: Exam) -> None:
    """At each peer that has not yet heard COMPLETED, which could never be taken back."""
    ended = replace(wrong, status="discontinued", reason=DISCONTINUATION_REASONS[WRONG_WORKLIST_ENTRY])
    for message in site.store.outbox.of_exam(wrong.id):
        if message.kind == "n-set" and message.can_be_taken_back:
            site.store.outbox.set_state(message, "cancelled", "", site.clock.now())
            announcing.queue_ending(site, ended, message.peer)


def _withdraw(site: Site, wrong: Exam, sent: list[DicomObject], note: DicomObject | None) -> None:
    store, now = site.store, site.clock.now()
    store.exams.save(wrong)
    store.objects.save(*(replace(each, state="withdrawn") for each in sent))
    for message in store.outbox.of_exam(wrong.id):
        if message.kind == "c-store" and message.is_owed:
            store.outbox.set_state(message, "cancelled", "", now)
    if note:
        store.objects.save(note)
        for peer in site.settings.peers_with("archive"):
            # Without commitment: an archive that honours the note hides it along with the objects.
            store.outbox.add(peer, "c-store", wrong.id, note.uid, now)
