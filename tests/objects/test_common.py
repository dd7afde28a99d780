from dataclasses import fields, replace
from datetime import timedelta

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from drivers.reading import Reading
from importer import IMPLEMENTATION_CLASS_UID
from importer.clinic.codes import Code
from importer.clinic.patient import Patient
from importer.clinic.worklist import Issuer
from importer.objects import document, mpps, rejection, values
from importer.objects.context import Profile, Reference
from importer.objects.exam_attributes import identity_fault
from tests.objects.building import NOW, PATIENT, a_context, a_pdf, an_exam, an_item, reread
from tests.peers.validators import assert_valid_dicom

PDF = a_pdf("Report")
READING = Reading("pdf", manufacturer="Example Optics", model="EX-1", serial_number="77", software="2.1")


def built(reading=READING, pdf=PDF, **changes):
    dataset = reread(document.encapsulate(pdf, "Field report", reading, a_context(**changes)))
    assert_valid_dicom(dataset)
    return dataset


def test_scheduled_case_copies_the_worklist():
    exam = an_exam()
    dataset = built(exam=exam)
    assert (dataset.PatientID, dataset.IssuerOfPatientID) == ("TEST-0042", "TESTCLINIC")
    assert (dataset.PatientName, dataset.PatientBirthDate, dataset.PatientSex) == (
        "Exämple^Zoë",
        "19610723",
        "F",
    )
    assert (dataset.StudyInstanceUID, dataset.AccessionNumber, dataset.StudyID) == (
        "2.25.1001",
        "ACC-1001",
        "RP-1",
    )
    assert dataset.IssuerOfAccessionNumberSequence[0].LocalNamespaceEntityID == "TESTRIS"
    assert dataset.ProcedureCodeSequence[0].CodeValue == "GLAU"
    (request,) = dataset.RequestAttributesSequence
    assert (request.RequestedProcedureID, request.ScheduledProcedureStepID) == ("RP-1", "SPS-1")
    assert request.ScheduledProtocolCodeSequence == dataset.PerformedProtocolCodeSequence
    assert dataset.ReferencedPerformedProcedureStepSequence[0].ReferencedSOPInstanceUID == exam.mpps_uid
    assert dataset.OperatorsName == "Technician^Test"
    assert dataset.file_meta.ImplementationClassUID == IMPLEMENTATION_CLASS_UID


def test_unscheduled_case_invents_nothing():
    dataset = built(Reading("pdf"), exam=an_exam(items=(), patient=Patient("7"), protocols=()))
    for keyword in ("AccessionNumber", "PatientName", "PatientBirthDate", "PatientSex", "Manufacturer"):
        assert dataset[keyword].is_empty
    assert dataset.ImageLaterality == ""
    assert not {"RequestAttributesSequence", "ReferencedStudySequence", "ProcedureCodeSequence"} & set(
        dataset.dir()
    )


def test_group_case_has_a_request_for_each_step():
    other = an_item(accession="ACC-2", study_uid="2.25.2", requested_procedure_id="RP-2", step_id="SPS-2")
    dataset = built(exam=an_exam(items=(an_item(), other)))
    assert [each.AccessionNumber for each in dataset.RequestAttributesSequence] == ["ACC-1001", "ACC-2"]
    assert dataset.AccessionNumber == ""
    assert dataset.StudyInstanceUID not in ("2.25.1001", "2.25.2")


def test_append_case_keeps_the_study_and_has_its_own_step():
    dataset = built(exam=an_exam(id="E2", started_at=NOW + timedelta(hours=2)))
    assert (dataset.StudyTime, dataset.PerformedProcedureStepStartTime) == ("093015", "113015")
    assert dataset.PerformedProcedureStepID == "E2"


def test_another_protocol_than_the_scheduled_one_drops_the_procedure_code():
    assert "ProcedureCodeSequence" not in built(exam=an_exam(protocols=(Code("99TEST", "X", "Other"),)))


def test_equipment_is_the_instrument_and_the_importer_contributes():
    dataset = built(profile=Profile(model="EX-1 Plus"))
    assert (dataset.Manufacturer, dataset.ManufacturerModelName) == ("Example Optics", "EX-1 Plus")
    assert dataset.ContributingEquipmentSequence[0].ManufacturerModelName == "eyecare-importer"


@pytest.mark.parametrize("pdf", [PDF, PDF + b"\n"], ids=["as saved", "one byte more"])
def test_a_document_keeps_its_bytes_and_takes_the_instruments_settings(pdf):
    profile = Profile(modality="OPV", document_title="Fields", concept_name=Code("99TEST", "VF", "Fields"))
    dataset = built(pdf=pdf, profile=profile, eye="L")
    assert dataset.EncapsulatedDocument[: dataset.EncapsulatedDocumentLength] == pdf
    assert (dataset.Modality, dataset.DocumentTitle, dataset.ImageLaterality) == ("OPV", "Fields", "L")
    assert dataset.ConceptNameCodeSequence[0].CodeValue == "VF"


def test_a_name_in_three_scripts_is_kept():
    name = "Rei^Hanako=例^花子=れい^はなこ"
    assert built(exam=an_exam(patient=Patient("7", name))).PatientName == name


@pytest.mark.parametrize(
    ("one", "other"), [("A\\B", "A/B"), ("9" * 64 + "1", "9" * 64 + "2"), ("A\tB", "A B")]
)
def test_an_id_that_dicom_cannot_hold_is_recorded_and_becomes_nobody_elses(one, other):
    first, second = (built(exam=an_exam(patient=Patient(each))) for each in (one, other))
    assert first.PatientID != second.PatientID
    assert repr(one) in first.PatientComments
    assert "patient ID" in identity_fault(Patient(one))
    assert identity_fault(PATIENT) is None


def test_long_codes_are_never_cut():
    assert values.code_item(Code("SCT", "1" * 18, "Long")).LongCodeValue == "1" * 18
    assert values.code_item(Code("99TEST", "urn:example:7", "Named")).URNCodeValue == "urn:example:7"


def filled(record, text):
    return replace(record, **{each.name: text for each in fields(record) if each.type in (str, "str | None")})


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.text("aZ1.^=\\ \t\r\n\0\x1b\x7f\x85/:\ud800", max_size=90) | st.text(max_size=4))
@example("")
@example("x" * 2000)
@example("é" * 2000)
@example("1.02.3")
def test_any_text_gives_valid_objects(text):
    code, issuer = Code(text, text, text, text), Issuer(text, text, text)
    scheduled = filled(
        an_item(
            patient=filled(PATIENT, text),
            accession_issuer=issuer,
            admission_issuer=issuer,
            referenced_studies=((text, text),),
            requested_procedure_codes=(code,),
            reason_codes=(code,),
            protocols=(code,),
        ),
        text,
    )
    exam = an_exam(items=(scheduled,), protocols=(code,), billing=(code,), operator=text)
    profile = filled(Profile(concept_name=code), text)
    dataset = built(filled(READING, text), exam=exam, profile=profile)
    objects = [Reference(dataset.SOPInstanceUID, dataset.SOPClassUID, dataset.SeriesInstanceUID, text)]
    assert_valid_dicom(rejection.build(objects, a_context(exam=exam, profile=profile)))
    created = mpps.from_bytes(mpps.to_bytes(mpps.creation(exam, profile)))
    assert created.PatientID == dataset.PatientID
    assert created.ScheduledStepAttributesSequence[0].StudyInstanceUID == dataset.StudyInstanceUID
    ended = mpps.ending(replace(exam, status="completed", ended_at=NOW), profile, objects)
    assert mpps.from_bytes(mpps.to_bytes(ended)).PerformedSeriesSequence[0].ProtocolName
