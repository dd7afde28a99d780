from dataclasses import replace
from datetime import date

import pytest

from drivers.reading import Claim
from importer.clinic.actor import APPLIANCE
from importer.clinic.capture import Summary
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid
from importer.store.exams import Search
from importer.workflow import exams, patients, worklists
from tests.hl7.talking import ADA, BEN, merge, message, order, update

ADA_WAS = Patient("P1", "Example^Ada", "CLINIC", date(1956, 3, 14), "F")
ADA_AS_P9 = "P9^^^CLINIC||Wed^Ada"


def listed(site):
    return worklists.today(site, "perimeter").items


def start(site, **choice):
    return exams.start(site, APPLIANCE, "perimeter", exams.Choice(**choice or {"items": listed(site)[:1]}))


def finished(site, **choice):
    return exams.finish(site, APPLIANCE, start(site, **choice).id)


def found(site, text):
    return [exam.id for exam in site.store.exams.search(Search(text), 10)]


def test_a_null_clears_and_an_empty_field_leaves(site, ehr):
    ehr.send(order(), update("P1^^^CLINIC||Wed^Ada"))
    assert listed(site)[0].patient == replace(ADA_WAS, name="Wed^Ada")
    ehr.send(update('P1^^^CLINIC||^^||""|'))
    assert listed(site)[0].patient == replace(ADA_WAS, name="Wed^Ada", birth_date=None)


def test_an_update_is_for_one_issuers_id(site, ehr):
    ehr.send(order(), update("P1^^^ELSEWHERE||Other^Person"), update("P01^^^CLINIC||Other^Person"))
    assert listed(site)[0].patient == ADA_WAS


def test_a_late_repeat_does_not_undo_an_update(site, ehr):
    first = update("P1||First^Ada")
    ehr.send(first, update("P1||Second^Ada"), first)
    assert patients.current(site, ADA_WAS).name == "Second^Ada"


def test_a_merge_reaches_the_store_and_later_exams_but_no_stored_record(site, ehr):
    ehr.send(order())
    shown, exam = listed(site), finished(site)
    record = site.store.exam_record_path(exam).read_bytes()
    ehr.send(merge("P1", ADA_AS_P9))
    now = replace(ADA_WAS, id="P9", name="Wed^Ada")
    assert (site.exam(exam.id), site.store.exam_record_path(exam).read_bytes()) == (exam, record)
    assert found(site, "wed P9") == found(site, "example P1") == [exam.id]
    assert patients.exams_of(site, now) == site.store.exams.of_steps([listed(site)[0].step_key]) == [exam]
    assert "ID P9 (was P1)" in patients.notice(site, exam)
    for choice in ({"items": shown}, {"append_to": exam.id}, {"items": listed(site)}):
        later = finished(site, **choice)
        assert (later.patient, later.items[0].patient, later.study) == (now, now, exam.study)


def test_merges_in_a_row_turned_round_and_taken_back(site, ehr):
    def ids():
        return [patients.current(site, Patient(each)).id for each in ("P1", "P2", "P3")]

    ehr.send(merge("P1", BEN), merge("P2", "P3||Third^Cy"), merge("P1", BEN), merge("P1", "P3||Third^Cy"))
    assert ids() == ["P3", "P3", "P3"]
    ehr.send(merge("P3", ADA))
    assert ids() == ["P1", "P1", "P1"]
    assert ehr.refusal(merge("P1", ADA)) == ehr.refusal(merge("P3", "P4||Fourth")) == ("AE", "MRG^1^1", "205")
    ehr.send(message("ADT^A37", "PID|1||P3", "PID|2||P1"))
    assert ids() == ["P1", "P3", "P3"]


def test_a_merge_that_is_taken_back_leaves_no_trace_in_searches(site, ehr):
    ehr.send(order())
    exam = finished(site)
    ehr.send(merge("P1", BEN), message("ADT^A37", "PID|1||P1", "PID|2||P2"))
    assert (found(site, "Ben"), found(site, "Ada")) == ([], [exam.id])
    assert listed(site)[0].patient == ADA_WAS


def test_a_retired_id_cannot_change_the_survivor(site, ehr):
    ehr.send(update(ADA), merge("P1", ADA_AS_P9), order())
    assert (listed(site)[0].patient.id, listed(site)[0].patient.name) == ("P9", "Wed^Ada")
    assert ehr.refusal(update(ADA)) == ("AE", "PID^1^3", "205")
    assert ehr.refusal(order(who=BEN.replace("P2", "P1"), number="2")) == ("AE", "PID^1^3", "205")


def test_an_open_exam_takes_results_under_either_identity_and_no_other(site, ehr):
    ehr.send(order())
    exam = start(site)
    ehr.send(merge("P1", ADA_AS_P9))

    def objections(patient_id, name, *same_bytes):
        summary = Summary("pdf", (Claim(where="the page", patient_id=patient_id, name=name),))
        return patients.objections(site, summary, exam, same_bytes)

    assert objections("P1", "Example^Ada") == objections("P9", "Wed^Ada", Patient("P9")) == []
    assert objections("P2", "Wed^Ada")
    assert objections("P1", "Example^Ada", Patient("P2"))


def test_a_mistyped_id_does_not_borrow_a_known_patients_name(site, ehr):
    ehr.send(update(ADA))
    with pytest.raises(Invalid, match="has the ID P1 as Example, Ada, born 1956-03-14"):
        start(site, patient=Patient("P1", "Example^Bob", "CLINIC"))
    assert start(site, patient=Patient("P1", "example^ada", "CLINIC")).patient == ADA_WAS


def test_a_mistyped_id_does_not_become_the_patient_who_turns_out_to_own_it(site, ehr):
    typed = Patient("P1", "Sample^Ben", "CLINIC", date(1981, 11, 2))
    exam = start(site, patient=typed)
    ehr.send(update(ADA), merge("P1", ADA_AS_P9))
    assert "If the ID was mistyped, discontinue" in patients.notice(site, exam)
    assert exams.finish(site, APPLIANCE, exam.id).patient == typed
    assert patients.exams_of(site, ADA_WAS) == found(site, "Ada") == []


def test_a_typed_patient_is_mended_by_an_update_and_identified_by_a_merge(site, ehr):
    misspelt = finished(site, patient=Patient("P1", "Exampel^Ada", "CLINIC"))
    unknown = finished(site, patient=Patient("TEMP", "Unknown^Man", "CLINIC"))
    ehr.send(update(ADA), merge("TEMP", BEN))
    assert patients.current(site, misspelt.patient) == ADA_WAS
    assert patients.current(site, unknown.patient).name == "Sample^Ben"


def test_without_the_table_nothing_of_the_record_system_applies(site, ehr):
    ehr.send(order(), merge("P1", BEN))
    site.settings = site.settings.model_copy(update={"hl7": None})
    assert (patients.current(site, ADA_WAS), listed(site)) == (ADA_WAS, ())
