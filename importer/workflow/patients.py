"""Who a patient is now, after the record system's updates and merges.

Exams, orders and worklist rows keep the patient that they were made with. The record system's word is
laid over them when they are read, so nothing stored is rewritten and a merge can be taken back.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from importer.clinic import rules
from importer.clinic.actor import Actor
from importer.clinic.capture import Summary
from importer.clinic.exam import Exam
from importer.clinic.order import Order, same_step
from importer.clinic.patient import Patient
from importer.clinic.patient_record import Demographics, Key, PatientRecord, agree, births_differ, resemble
from importer.clinic.rules import EYE_NAMES, Invalid, Refused
from importer.clinic.worklist import WorklistItem
from importer.workflow.site import Site


def _key(site: Site, patient: Patient) -> Key:
    """To the record system, an ID without an issuer is one of the clinic's own."""
    return (patient.issuer or site.settings.site.issuer, patient.id) if site.settings.hl7 else patient.key


def _chain(site: Site, patient: Patient) -> list[PatientRecord]:
    """The record of this ID, then those that it was merged into, with the survivor last."""
    chain: dict[Key, PatientRecord] = {}
    key = _key(site, patient) if site.settings.hl7 else None
    # A merge that is turned round between two of these reads would otherwise be a circle.
    while key and key not in chain and (record := site.store.patients.get(key)):
        chain[key], key = record, record.merged_into
    return list(chain.values())


def current(site: Site, patient: Patient) -> Patient:
    chain = _chain(site, patient)
    if not chain or patient in chain[0].strangers:
        return patient
    for record in chain:
        patient = record.latest.over(patient)
    issuer, patient_id = chain[-1].key if len(chain) > 1 else patient.key
    return replace(patient, issuer=issuer, id=patient_id)


def same(site: Site, one: Patient, other: Patient) -> bool:
    return _key(site, current(site, one)) == _key(site, current(site, other))


def changes(site: Site, patient: Patient) -> str:
    """How the patient now differs from these details; "" if not at all."""
    now = current(site, patient)
    return _differences(patient, now) if now != patient else ""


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
    chain = _chain(site, typed)
    known = [each for record in chain for each in record.versions if each.name or each.birth_date]
    if known and not any(agree(typed, each) for each in known):
        raise Invalid(
            f"The record system has the ID {typed.id} as {_described(known[-1])}. "
            "Check the ID, the name and the birth date."
        )
    return current(site, typed)


def _family(site: Site, key: Key) -> Iterator[Key]:
    yield key
    for record in site.store.patients.merged_into(key):
        yield from _family(site, record.key)


def keys_of(site: Site, patient: Patient) -> list[Key]:
    """Every (issuer, ID) that this person is or was filed under, the current one first."""
    chain = _chain(site, patient)
    keys = list(_family(site, chain[-1].key)) if chain else [_key(site, patient)]
    own = site.settings.site.issuer
    return keys + [("", patient_id) for issuer, patient_id in keys if own and issuer == own]


def exams_of(site: Site, patient: Patient) -> list[Exam]:
    """This person's exams under all of their IDs, oldest first."""
    exams = (exam for key in keys_of(site, patient) for exam in site.store.exams.of_patient(*key))
    return sorted((exam for exam in exams if not is_stranger(site, exam)), key=lambda exam: exam.started_at)


def is_stranger(site: Site, exam: Exam) -> bool:
    """Whether the exam was typed in under an ID that the record system gives to someone else."""
    return any(exam.patient in record.strangers for record in _chain(site, exam.patient)[:1])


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
        known = _chain(site, was)[0].latest.patient
        yield f"The record system has the ID {was.id} as {_described(known)}, not {_described(was)}."
        yield f"If the ID was mistyped, {'discontinue' if is_open else 'correct'} this exam."
    elif now != was:
        verb = "updated" if now.key == was.key else "merged"
        yield f"The record system {verb} this patient: {_differences(was, now)}."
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


def _described(patient: Patient) -> str:
    return (patient.display_name or "no name") + (
        f", born {patient.birth_date}" if patient.birth_date else ""
    )


def _differences(was: Patient, now: Patient) -> str:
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


def update(site: Site, actor: Actor, news: Demographics) -> None:
    """Patient Demographics Update. Like all that follow, it runs within the message's transaction."""
    if len(_chain(site, news.patient)) > 1:
        raise Refused("This patient ID was merged into another. Send the update for the surviving ID.")
    _save(site, actor, _record(site, news.patient).updated(news))


def register(site: Site, actor: Actor, news: Demographics) -> None:
    """Take the patient of an order. Unlike an update, an order cannot turn one person into another."""
    chain, patient = _chain(site, news.patient), news.patient
    known = [each for record in chain for each in record.versions]
    is_familiar = any(resemble(patient, each) for each in known if each.name or each.birth_date)
    if not is_familiar and any(births_differ(patient, each) for each in known):
        raise Refused("This patient ID is known with another name and birth date. Send an ADT A08 first.")
    if len(chain) < 2:
        _save(site, actor, _record(site, patient).updated(news))


def merge(site: Site, actor: Actor, prior: Patient, news: Demographics) -> None:
    """Merge Patient IDs. Naming the two the other way round turns an earlier merge round."""
    old, survivors = _record(site, prior), [record.key for record in _chain(site, news.patient)]
    if old.key == _key(site, news.patient):
        raise Refused("The prior patient ID is the same as the surviving one.")
    if old.merged_into:
        if not same(site, prior, news.patient):
            raise Refused("The prior patient ID was already merged into a different patient.")
        if old.key not in survivors:
            return
    survivor = _record(site, news.patient)
    if old.key in survivors:
        old, survivor = _chain(site, prior)[-1], replace(survivor, merged_into=None)
    _save(site, actor, survivor if survivor.merged_into else survivor.updated(news))
    site.store.patients.save(replace(old, merged_into=survivor.key))
    site.audit(actor, "merge", f"into {survivor.key[1]}", patient=old.latest.patient)
    site.audit(actor, "merge", f"from {old.key[1]}", patient=survivor.latest.patient)
    _index(site, news.patient)


def unmerge(site: Site, actor: Actor, one: Patient, other: Patient) -> None:
    pair = (_record(site, one), _record(site, other))
    for old, survivor in (pair, pair[::-1]):
        if old.merged_into == survivor.key:
            # Or a search for the one would go on finding the other's exams.
            for exam in exams_of(site, one):
                site.store.exams.clear_index(exam.id)
                site.store.exams.index(exam)
            site.store.patients.save(replace(old, merged_into=None))
            site.audit(actor, "undo merge", f"out of {survivor.key[1]}", patient=old.latest.patient)
            _index(site, one)
            _index(site, other)
            return
    raise Refused("Neither of these patient IDs was merged into the other.")


def _record(site: Site, patient: Patient) -> PatientRecord:
    issuer, patient_id = key = _key(site, patient)
    return site.store.patients.get(key) or PatientRecord(Demographics(Patient(patient_id, issuer=issuer)))


def _save(site: Site, actor: Actor, record: PatientRecord) -> None:
    patient, before = record.latest.patient, site.store.patients.get(record.key)
    if record == before:
        return
    exams = [exam for key in keys_of(site, patient) for exam in site.store.exams.of_patient(*key)]
    known = [*record.versions, *(exam.patient for exam in exams if exam.items)]
    typed = {
        exam.patient: None for exam in exams if not exam.items and _key(site, exam.patient) == record.key
    }
    strangers = tuple(one for one in typed if not any(resemble(one, each) for each in known))
    site.store.patients.save(replace(record, strangers=strangers))
    if before is None or before.latest.patient != patient:
        detail = _differences(before.latest.patient, patient) if before else _described(patient)
        site.audit(actor, "update patient", detail, patient=patient)
    _index(site, patient)


def _index(site: Site, patient: Patient) -> None:
    """The store browser finds the exams by the new details, and the worklist still knows them as done."""
    for exam in exams_of(site, patient):
        site.store.exams.index(current_exam(site, exam))
