from dataclasses import replace
from datetime import timedelta

import pytest
from pydicom.uid import EncapsulatedPDFStorage, SecondaryCaptureImageStorage

from importer.clinic.codes import DISCONTINUATION_REASONS, Code
from importer.objects import mpps
from importer.objects.context import CannotBuild, Profile, Reference
from tests.objects.building import NOW, an_exam, an_item

PROFILE = Profile(modality="OPV", ae_title="PERIMETER")
BILLING = Code("99TEST", "B-1", "Perimetry, billed")
OBJECTS = (
    Reference("2.25.11", EncapsulatedPDFStorage, "2.25.1", "Report"),
    Reference("2.25.21", SecondaryCaptureImageStorage, "2.25.2"),
    Reference("2.25.22", SecondaryCaptureImageStorage, "2.25.2"),
)


def created(exam):
    return mpps.from_bytes(mpps.to_bytes(mpps.creation(exam, PROFILE)))


def ended(exam, status, objects=(), **changes):
    exam = replace(exam, status=status, ended_at=NOW + timedelta(minutes=10), **changes)
    dataset = mpps.from_bytes(mpps.to_bytes(mpps.ending(exam, PROFILE, objects)))
    assert set(dataset.dir()) <= set(created(exam).dir()), "an N-SET sets only what was created"
    return dataset


def test_creation_names_the_patient_and_the_step_even_after_the_end():
    dataset = created(an_exam(status="completed", ended_at=NOW))
    assert (dataset.PatientName, dataset.IssuerOfPatientID) == ("Exämple^Zoë", "TESTCLINIC")
    assert (dataset.PerformedProcedureStepStatus, dataset.PerformedProcedureStepEndDate) == (
        "IN PROGRESS",
        "",
    )
    assert (dataset.Modality, dataset.PerformedStationAETitle) == ("OPV", "PERIMETER")
    (step,) = dataset.ScheduledStepAttributesSequence
    assert (step.StudyInstanceUID, step.AccessionNumber) == ("2.25.1001", "ACC-1001")
    assert step.ScheduledProtocolCodeSequence[0].CodeValue == "111800"


def test_an_unscheduled_step_has_only_its_study():
    exam = an_exam(items=())
    (step,) = created(exam).ScheduledStepAttributesSequence
    assert [each.value for each in step if not each.is_empty] == [exam.study.uid]
    assert len(step) == 8


def test_a_group_has_an_item_for_each_step():
    exam = an_exam(items=(an_item(), an_item(accession="ACC-2", study_uid="2.25.2")))
    steps = [
        (each.AccessionNumber, each.StudyInstanceUID)
        for each in created(exam).ScheduledStepAttributesSequence
    ]
    assert steps == [("ACC-1001", exam.study.uid), ("ACC-2", exam.study.uid)]


def test_completion_lists_objects_by_series_with_the_final_protocol_and_its_bill():
    protocol = Code("99TEST", "P2", "Champ élargi")
    dataset = ended(an_exam(), "completed", OBJECTS, protocols=(protocol,), billing=(BILLING,))
    assert (dataset.PerformedProcedureStepStatus, dataset.PerformedProcedureStepEndTime) == (
        "COMPLETED",
        "094015",
    )
    report, images = dataset.PerformedSeriesSequence
    assert report.ReferencedNonImageCompositeSOPInstanceSequence[0].ReferencedSOPInstanceUID == "2.25.11"
    assert not report.ReferencedImageSequence
    assert [each.ReferencedSOPInstanceUID for each in images.ReferencedImageSequence] == [
        "2.25.21",
        "2.25.22",
    ]
    assert images.ProtocolName == dataset.PerformedProtocolCodeSequence[0].CodeMeaning == "Champ élargi"
    assert dataset.BillingProcedureStepSequence[0].CodeValue == "B-1"


@pytest.mark.parametrize(
    ("reason", "code"), [(DISCONTINUATION_REASONS["110514"], "110514"), (None, "110513")]
)
def test_discontinuation_has_a_reason_one_series_and_no_bill(reason, code):
    dataset = ended(an_exam(billing=(BILLING,)), "discontinued", reason=reason)
    assert dataset.PerformedProcedureStepStatus == "DISCONTINUED"
    assert dataset.PerformedProcedureStepDiscontinuationReasonCodeSequence[0].CodeValue == code
    assert dataset.PerformedSeriesSequence[0].SeriesInstanceUID.is_valid
    assert "BillingProcedureStepSequence" not in dataset


def test_an_open_exam_has_no_ending():
    with pytest.raises(CannotBuild, match="not ended"):
        mpps.ending(an_exam(), PROFILE, ())
