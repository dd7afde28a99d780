"""Who a patient is now, after the record system's updates and merges.

Exams, orders and worklist rows keep the patient that they were made with. The record system's word is
laid over them when they are read, so nothing stored is rewritten and a merge can be taken back.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from drivers.reading import EYE_NAMES
from importer.clinic import identity, rules
from importer.clinic.capture import Summary
from importer.clinic.exam import Exam
from importer.clinic.order import Order, same_step
from importer.clinic.patient import Patient
from importer.clinic.patient_record import Key, PatientRecord
from importer.clinic.rules import Invalid
from importer.clinic.worklist import WorklistItem
from importer.workflow.site import Site


def record_key(site: Site, patient: Patient) -> Key:
    """To the record system, an ID without an issuer is one of the clinic's own."""
    return (patient.issuer or site.settings.site.issuer, patient.id) if site.settings.hl7 else patient.key


def records_of(site: Site, patient: Patient) -> list[PatientRecord]:
    """The record of this ID, then those that it was merged into, with the survivor last."""
    chain: dict[Key, PatientRecord] = {}
    key = record_key(site, patient) if site.settings.hl7 else None
    # A merge that is turned round between two of these reads would otherwise be a circle.
    while key and key not in chain and (record := site.store.patients.get(key)):
        chain[key], key = record, record.merged_into
    return list(chain.values())


def current(site: Site, patient: Patient) -> Patient:
    chain = records_of(site, patient)
    if not chain or patient in chain[0].strangers:
        return patient
    for record in chain:
        patient = record.latest.over(patient)
    issuer, patient_id = chain[-1].key if len(chain) > 1 else patient.key
    return replace(patient, issuer=issuer, id=patient_id)


def same(site: Site, one: Patient, other: Patient) -> bool:
    return record_key(site, current(site, one)) == record_key(site, current(site, other))


def changes(site: Site, patient: Patient) -> str:
    """How the patient now differs from these details; "" if not at all."""
    now = current(site, patient)
    return differences(patient, now) if now != patient else ""


def objections(site: Site, summary: Summary, exam: Exam, same_bytes: Iterable[Patient]) -> list[str]:
    """The rules' objections. The instrument may have been given the patient before an update or after it."""
    others = [each for each in same_bytes if not same(site, each, exam.patient)]
    found = rules.objections(summary, current(site, exam.patient), exam.eye, others)
    return found and rules.objections(summary, exam.patient, exam.eye, others)


def current_item(site: Site, item: WorklistItem) -> WorklistItem:
    patient = current(site, item.patient)
    return item if patient == item.patient else replace(item, patient=patient)


def current_exam(site: Site, exam: Exam) -> Exam:
    items = tuple(current_item(site, item) for item in exam.items)
    return replace(exam, patient=current(site, exam.patient), items=items)


def confirmed(site: Site, typed: Patient) -> Patient:
    """A typed-in patient as the record system has them. A mistyped ID must not borrow another's name."""
    chain = records_of(site, typed)
    known = [each for record in chain for each in record.versions if each.name or each.birth_date]
    if known and all(identity.are_two_people(typed, each) for each in known):
        raise Invalid(
            f"The record system has the ID {typed.id} as {known[-1].name_and_birth}. "
            "Check the ID, the name and the birth date."
        )
    return current(site, typed)


def _family(site: Site, key: Key) -> Iterator[Key]:
    yield key
    for record in site.store.patients.merged_into(key):
        yield from _family(site, record.key)


def keys_of(site: Site, patient: Patient) -> list[Key]:
    """Every (issuer, ID) that this person is or was filed under, the current one first."""
    chain = records_of(site, patient)
    keys = list(_family(site, chain[-1].key)) if chain else [record_key(site, patient)]
    own = site.settings.site.issuer
    return keys + [("", patient_id) for issuer, patient_id in keys if own and issuer == own]


def exams_of(site: Site, patient: Patient) -> list[Exam]:
    """This person's exams under all of their IDs, oldest first."""
    exams = (exam for key in keys_of(site, patient) for exam in site.store.exams.of_patient(*key))
    return sorted((exam for exam in exams if not is_stranger(site, exam)), key=lambda exam: exam.started_at)


def is_stranger(site: Site, exam: Exam) -> bool:
    """Whether the exam was typed in under an ID that the record system gives to someone else."""
    return any(exam.patient in record.strangers for record in records_of(site, exam.patient)[:1])


def order_of(site: Site, item: WorklistItem) -> Order | None:
    """The order behind a worklist item, as it stands now."""
    item = current_item(site, item)
    related = site.store.orders.related(item) if site.settings.hl7 else []
    fitting = [order for order in related if same_step(current_item(site, order.item), item)]
    # Steps without IDs differ only in what they ask for.
    return min(
        fitting, key=lambda o: (o.cancelled, o.item.step_description != item.step_description), default=None
    )


def notice(site: Site, exam: Exam) -> str:
    """What the record system has changed under this exam, for the technician; "" if nothing."""
    return " ".join(dict.fromkeys((*_patient_news(site, exam), *_order_news(site, exam))))


def _patient_news(site: Site, exam: Exam) -> Iterator[str]:
    was, now, is_open = exam.patient, current(site, exam.patient), exam.status == "open"
    if is_stranger(site, exam):
        known = records_of(site, was)[0].latest.patient
        yield f"The record system has the ID {was.id} as {known.name_and_birth}, not {was.name_and_birth}."
        yield f"If the ID was mistyped, {'discontinue' if is_open else 'correct'} this exam."
    elif now != was:
        verb = "updated" if now.key == was.key else "merged"
        yield f"The record system {verb} this patient: {differences(was, now)}."
        if is_open:
            yield "Finish files the results under the new details. Check them with the patient first."
        else:
            yield "The stored files keep the earlier details."


def _order_news(site: Site, exam: Exam) -> Iterator[str]:
    for item in exam.items if exam.status == "open" else ():
        if (order := order_of(site, item)) is None:
            continue
        ordered = order.item
        if order.cancelled:
            yield "The record system cancelled this order. Ask whether the exam is still wanted."
        elif ordered.eye and ordered.eye != item.eye:
            yield f"The record system changed this order to the {EYE_NAMES[ordered.eye]}."
            yield "This exam keeps the eye that it started with; discontinue it if that is wrong."
        elif ordered.protocols and item.protocols and _codes(ordered) != _codes(item):
            yield f"The record system's order now asks for: {ordered.step_description}."
        if not order.cancelled and ordered.instructions not in ("", item.instructions):
            yield f"The order's instructions are now: {ordered.instructions}"


def _codes(item: WorklistItem) -> set[tuple[str, str]]:
    return {code.key for code in item.protocols}


def differences(was: Patient, now: Patient) -> str:
    labels = {
        "id": "ID",
        "issuer": "issuer",
        "display_name": "name",
        "birth_date": "birth date",
        "sex": "sex",
    }
    values = ((label, getattr(was, name), getattr(now, name)) for name, label in labels.items())
    changes = (
        f"{label} {new or 'removed'} (was {old or 'empty'})" for label, old, new in values if old != new
    )
    return "; ".join(changes) or "spelling of the name"
