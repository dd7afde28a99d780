"""Starting, finishing and discontinuing an exam."""

import secrets
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from drivers.reading import Eye
from importer.clinic import rules
from importer.clinic.actor import Actor
from importer.clinic.capture import DicomObject
from importer.clinic.codes import DISCONTINUATION_REASONS
from importer.clinic.exam import Exam, Study, new_uid, study_for
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid, Refused
from importer.clinic.worklist import WorklistItem
from importer.objects.exam_attributes import identity_fault
from importer.workflow import announcing, patients, placing, protocols, release
from importer.workflow.site import Site

_WAIT_FOR_ARRIVAL_SECONDS = 3
_WAIT_FOR_READING_SECONDS = 30


@dataclass(frozen=True)
class Choice:
    """Whom an exam is for: worklist items, or an unscheduled patient, or an ended exam to append to."""

    items: tuple[WorklistItem, ...] = ()
    patient: Patient | None = None
    append_to: str | None = None
    protocols: Sequence[tuple[str, str]] | None = None  # (scheme, code); None takes the proposed ones
    eye: Eye | None = None


class AlreadyOpen(Refused):
    def __init__(self, exam: Exam, instrument: str) -> None:
        super().__init__(f"{instrument} already has an open exam. Finish or discontinue it first.")
        self.exam = exam


def compose(site: Site, instrument: str, choice: Choice, operator: str) -> Exam:
    """An open exam that is not yet saved."""
    now = site.clock.now()
    exam_id = f"{now:%y%m%d}{secrets.token_hex(5)}"
    if sum(map(bool, (choice.items, choice.patient, choice.append_to))) != 1:
        raise Invalid("Choose either worklist items or an unscheduled patient.")
    if choice.append_to:
        first = site.exam(choice.append_to)
        if not first.counts:
            raise Refused("That exam was for the wrong patient, so nothing can be added to it.")
        first = patients.current_exam(site, first)
        items, patient, study = first.items, first.patient, first.study
    else:
        items = tuple(dict.fromkeys(patients.current_item(site, item) for item in choice.items))
        typed = choice.patient and patients.confirmed(site, rules.checked_patient(choice.patient))
        patient = typed or rules.one_patient(items)
        study = _earlier_study(site, items, patient) or study_for(items, exam_id, now)
    if fault := identity_fault(patient):
        raise Invalid(fault)
    if choice.protocols is None:
        performed = protocols.proposed(site, instrument, items)
    else:
        performed = protocols.chosen(protocols.on_offer(site, instrument, items), choice.protocols)
    ordered = {item.eye for item in items}
    eye = choice.eye or (ordered.pop() if len(ordered) == 1 else None)
    return Exam(
        exam_id, instrument, patient, study, new_uid(), now, items, performed, eye=eye, operator=operator
    )


def _earlier_study(site: Site, items: tuple[WorklistItem, ...], patient: Patient) -> Study | None:
    """The append case: later exams of a study repeat the values of its first."""
    steps, uids = {item.step_key for item in items}, {item.study_uid for item in items}
    of_steps = (patients.current_exam(site, each) for each in site.store.exams.of_steps(steps))
    earlier = [each for each in of_steps if {item.step_key for item in each.items} == steps]
    if len(uids) == 1 and (uid := uids.pop()):
        earlier = site.store.exams.of_study(uid)
    return next((e.study for e in earlier if patients.same(site, e.patient, patient) and e.counts), None)


def start(site: Site, actor: Actor, instrument: str, choice: Choice) -> Exam:
    site.instrument(instrument)
    with site.changing(instrument):
        if already := site.store.exams.open_on(instrument):
            raise AlreadyOpen(already, site.settings.label(instrument))
        exam = compose(site, instrument, choice, actor.name)
        opened = site.clock.monotonic()
        for port in site.ports.get(instrument, {}).values():
            port.look()
        site.opened[exam.id] = site.active[exam.id] = opened
        with site.store.transaction():
            site.store.exams.save(exam)
            announcing.announce(site, exam)
            site.audit(actor, "start", exam=exam)
    site.signals.outbox.fire()
    site.sandbox.warm()
    return exam


def require_open(site: Site, exam_id: str) -> Exam:
    exam = site.exam(exam_id)
    if exam.status != "open":
        raise Refused(f"This exam is already {exam.status}.")
    return exam


def finish(
    site: Site,
    actor: Actor,
    exam_id: str,
    *,
    key_objects: Collection[str] | None = None,
    rejected: Collection[str] | None = None,
    seen: Collection[str] | None = None,
) -> Exam:
    """Release the exam's objects. Finishing again changes nothing.

    Lists of UIDs take the place of the ticks so far. `seen` are the objects that the technician had
    before them; if others have come since, the exam stays open.
    """
    exam = site.exam(exam_id)
    _await_arrivals(site, exam)
    with site.changing(exam.instrument):
        exam, before = site.exam(exam_id), site.store.objects.of_exam(exam_id)
        drafts = _with_choices(before, key_objects, rejected)
        if exam.status == "completed" and drafts == before:
            return exam
        require_open(site, exam_id)
        if seen is not None and any(draft.uid not in seen for draft in drafts):
            raise Refused("A new result has just arrived. Check it, then press Finish again.")
        captures = site.store.captures.assigned_to(exam_id)
        # The MPPS keeps the patient that it was created with: an N-SET cannot change one.
        changes = patients.changes(site, exam.patient)
        exam, objects = release.build(site, patients.current_exam(site, exam), captures, drafts)
        with site.store.transaction():
            if changes:
                site.audit(actor, "update patient", f"while the exam was open: {changes}", exam=exam)
            site.audit(actor, "finish", f"{sum(not each.rejected for each in objects)} objects", exam=exam)
            release.commit(site, exam, objects)
        _after_end(site, exam)
    for capture in captures:
        site.store.cache.drop(capture.id)
    return exam


def _with_choices(
    drafts: list[DicomObject], key_objects: Collection[str] | None, rejected: Collection[str] | None
) -> list[DicomObject]:
    if unknown := {*(key_objects or ()), *(rejected or ())} - {draft.uid for draft in drafts}:
        raise Invalid(f"The exam has no object {min(unknown)}.")
    return [
        replace(
            draft,
            key_object=draft.key_object if key_objects is None else draft.uid in key_objects,
            rejected=draft.rejected if rejected is None else draft.uid in rejected,
        )
        for draft in drafts
    ]


def _await_arrivals(site: Site, exam: Exam) -> None:
    """A result that is moments from joining should not be sent to the inbox by a quick Finish."""
    if exam.status != "open":
        return
    began, opened = time.monotonic(), site.opened.get(exam.id, float("-inf"))
    ports, page = site.ports.get(exam.instrument, {}).values(), site.signals.page(exam.instrument)
    for port in ports:
        port.look()
    patience = _WAIT_FOR_ARRIVAL_SECONDS + site.instrument_or_removed(exam.instrument).settle_seconds
    while any(port.arriving(opened) for port in ports) and time.monotonic() - began < patience:
        page.wait(page.version, 0.05)
    while site.store.captures.unread_count(exam.instrument, exam.id):
        if time.monotonic() - began > _WAIT_FOR_READING_SECONDS:
            raise Refused("A result is still being read. Press Finish again when it shows.")
        page.wait(page.version, 0.05)


def discontinue(site: Site, actor: Actor, exam_id: str, reason: str) -> Exam:
    """End the exam and send none of it. Its captures go back to the inbox."""
    if reason not in DISCONTINUATION_REASONS:
        raise Invalid(
            f'"{reason}" is not a reason code. Use one of {", ".join(sorted(DISCONTINUATION_REASONS))}.'
        )
    code, store = DISCONTINUATION_REASONS[reason], site.store
    with site.changing(site.exam(exam_id).instrument):
        if site.exam(exam_id).reason == code:
            return site.exam(exam_id)
        exam = replace(
            require_open(site, exam_id), status="discontinued", reason=code, ended_at=site.clock.now()
        )
        with store.transaction():
            for capture in store.captures.assigned_to(exam_id):
                placing.to_inbox(site, capture, "unassigned", f"Its exam was discontinued: {code.meaning}.")
            store.exams.save(exam)
            announcing.announce(site, exam)
            site.audit(actor, "discontinue", code.meaning, exam=exam)
            store.write_exam_record(exam)
        _after_end(site, exam)
    return exam


def _after_end(site: Site, exam: Exam) -> None:
    site.opened.pop(exam.id, None)
    site.active.pop(exam.id, None)
    site.signals.outbox.fire()
