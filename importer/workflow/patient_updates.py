"""Recording what the record system says of patients. Each runs within its message's transaction."""

from dataclasses import replace

from importer.clinic import identity
from importer.clinic.actor import Actor
from importer.clinic.patient import Patient
from importer.clinic.patient_record import Demographics, PatientRecord, resemble
from importer.clinic.rules import Refused
from importer.workflow import patients
from importer.workflow.site import Site


def update(site: Site, actor: Actor, news: Demographics) -> None:
    """Patient Demographics Update."""
    if len(patients.records_of(site, news.patient)) > 1:
        raise Refused("This patient ID was merged into another. Send the update for the surviving ID.")
    _save(site, actor, _record(site, news.patient).updated(news))


def register(site: Site, actor: Actor, news: Demographics) -> None:
    """Take the patient of an order. Unlike an update, an order cannot turn one person into another."""
    chain, patient = patients.records_of(site, news.patient), news.patient
    known = [each for record in chain for each in record.versions]
    is_familiar = any(resemble(patient, each) for each in known if each.name or each.birth_date)
    if not is_familiar and any(identity.births_differ(patient, each) for each in known):
        raise Refused("This patient ID is known with another name and birth date. Send an ADT A08 first.")
    if len(chain) < 2:
        _save(site, actor, _record(site, patient).updated(news))


def merge(site: Site, actor: Actor, prior: Patient, news: Demographics) -> None:
    """Merge Patient IDs. Naming the two the other way round turns an earlier merge round."""
    old, survivors = _record(site, prior), [record.key for record in patients.records_of(site, news.patient)]
    if old.key == patients.record_key(site, news.patient):
        raise Refused("The prior patient ID is the same as the surviving one.")
    if old.merged_into:
        if not patients.same(site, prior, news.patient):
            raise Refused("The prior patient ID was already merged into a different patient.")
        if old.key not in survivors:
            return
    survivor = _record(site, news.patient)
    if old.key in survivors:
        old, survivor = patients.records_of(site, prior)[-1], replace(survivor, merged_into=None)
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
            for exam in patients.exams_of(site, one):
                site.store.exams.clear_index(exam.id)
                site.store.exams.index(exam)
            site.store.patients.save(replace(old, merged_into=None))
            site.audit(actor, "undo merge", f"out of {survivor.key[1]}", patient=old.latest.patient)
            _index(site, one)
            _index(site, other)
            return
    raise Refused("Neither of these patient IDs was merged into the other.")


def _record(site: Site, patient: Patient) -> PatientRecord:
    issuer, patient_id = key = patients.record_key(site, patient)
    return site.store.patients.get(key) or PatientRecord(Demographics(Patient(patient_id, issuer=issuer)))


def _save(site: Site, actor: Actor, record: PatientRecord) -> None:
    patient, before = record.latest.patient, site.store.patients.get(record.key)
    if record == before:
        return
    exams = [exam for key in patients.keys_of(site, patient) for exam in site.store.exams.of_patient(*key)]
    known = [*record.versions, *(exam.patient for exam in exams if exam.items)]
    typed = {
        exam.patient: None
        for exam in exams
        if not exam.items and patients.record_key(site, exam.patient) == record.key
    }
    strangers = tuple(one for one in typed if not any(resemble(one, each) for each in known))
    site.store.patients.save(replace(record, strangers=strangers))
    if before is None or before.latest.patient != patient:
        detail = patients.differences(before.latest.patient, patient) if before else patient.name_and_birth
        site.audit(actor, "update patient", detail, patient=patient)
    _index(site, patient)


def _index(site: Site, patient: Patient) -> None:
    """The store browser finds the exams by the new details, and the worklist still knows them as done."""
    for exam in patients.exams_of(site, patient):
        site.store.exams.index(patients.current_exam(site, exam))
