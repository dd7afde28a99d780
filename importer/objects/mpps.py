"""An exam → the datasets of its N-CREATE and its final N-SET (PS3.4 Table F.7.2-1)."""

from collections.abc import Sequence

from pydicom import Dataset
from pydicom.filebase import DicomBytesIO
from pydicom.filereader import read_dataset
from pydicom.filewriter import write_dataset

from importer.clinic.codes import DISCONTINUATION_REASONS
from importer.clinic.exam import Exam
from importer.clinic.worklist import WorklistItem
from importer.objects import exam_attributes as shared
from importer.objects.context import CannotBuild, Profile, Reference
from importer.objects.pixel_data import IMAGE_CLASSES
from importer.objects.values import (
    ae_title,
    code_items,
    code_string,
    da,
    derived_uid,
    identifier,
    item,
    person_name,
    reference_item,
    text,
    tm,
    uid,
    without_empty,
)

_UNSPECIFIED_REASON = DISCONTINUATION_REASONS["110513"]

# Created empty, because an N-SET can set only what the N-CREATE created.
_SET_AT_THE_END = (
    "PerformedProcedureStepEndDate",
    "PerformedProcedureStepEndTime",
    "PerformedProcedureStepDiscontinuationReasonCodeSequence",
    "PerformedSeriesSequence",
    "BillingProcedureStepSequence",
)


def creation(exam: Exam, profile: Profile) -> Dataset:
    """IN PROGRESS, even for an exam that has already ended."""
    unscheduled = (WorklistItem(exam.patient),)
    dataset = item(
        ScheduledStepAttributesSequence=[_step(each, exam) for each in exam.items or unscheduled],
        ReferencedPatientSequence=[],
        PerformedStationAETitle=ae_title(profile.ae_title),
        PerformedStationName=text(profile.station_name, "SH"),
        PerformedLocation="",
        PerformedProcedureStepStatus="IN PROGRESS",
        PerformedProcedureTypeDescription="",
        Modality=code_string(profile.modality) or "OT",
        StudyID=identifier(exam.study.id, "SH"),
    )
    dataset.update(shared.patient_attributes(exam.patient))
    dataset.update(shared.admission_attributes(exam))
    dataset.update(shared.step_summary(exam))
    dataset.update(_performed(exam))
    dataset.update(item(**dict.fromkeys(_SET_AT_THE_END)))
    return dataset


def ending(exam: Exam, profile: Profile, objects: Sequence[Reference]) -> Dataset:
    """COMPLETED or DISCONTINUED, with the released objects. Only a completed step is billed."""
    if exam.status == "open" or exam.ended_at is None:
        raise CannotBuild("The exam has not ended. Finish or discontinue it first.")
    # A step that made nothing still needs one series (note 2 of the table).
    series = shared.by_series(objects) or {derived_uid(f"empty series of {exam.mpps_uid}"): []}
    dataset = item(
        PerformedProcedureStepStatus=exam.status.upper(),
        PerformedProcedureStepEndDate=da(exam.ended_at),
        PerformedProcedureStepEndTime=tm(exam.ended_at),
        PerformedSeriesSequence=[_series(each, members, exam) for each, members in series.items()],
    )
    dataset.update(_performed(exam))
    if exam.status == "discontinued":
        reason = exam.reason or _UNSPECIFIED_REASON
        dataset.PerformedProcedureStepDiscontinuationReasonCodeSequence = code_items([reason])
    else:
        dataset.update(without_empty(BillingProcedureStepSequence=code_items(exam.billing)))
    return dataset


def to_bytes(dataset: Dataset) -> bytes:
    file = DicomBytesIO()
    file.is_little_endian, file.is_implicit_VR = True, False
    write_dataset(file, dataset)
    return file.getvalue()


def from_bytes(data: bytes) -> Dataset:
    dataset = read_dataset(DicomBytesIO(data), is_implicit_VR=False, is_little_endian=True)  # type: ignore[arg-type]
    dataset.decode()
    return dataset


def _performed(exam: Exam) -> Dataset:
    """In both messages, because the technician can change the protocols in between."""
    return item(
        SpecificCharacterSet=shared.UTF_8,
        PerformedProcedureStepDescription=shared.protocol_name(exam),
        PerformedProtocolCodeSequence=code_items(exam.protocols),
        ProcedureCodeSequence=shared.procedure_codes(exam)[:1],
    )


def _step(scheduled: WorklistItem, exam: Exam) -> Dataset:
    step = shared.scheduled_step(scheduled)
    step.StudyInstanceUID = uid(exam.study.uid)
    step.ReferencedStudySequence = shared.referenced_studies([scheduled])[:1]
    step.update(
        without_empty(
            PlacerOrderNumberImagingServiceRequest=identifier(scheduled.placer_order),
            FillerOrderNumberImagingServiceRequest=identifier(scheduled.filler_order),
        )
    )
    return step


def _series(series_uid: str, members: Sequence[Reference], exam: Exam) -> Dataset:
    def references(are_images: bool) -> list[Dataset]:
        chosen = (each for each in members if (each.sop_class in IMAGE_CLASSES) == are_images)
        return [reference_item(each.sop_class, each.uid) for each in chosen]

    described = text(members[0].series_description) if members else ""
    return item(
        SeriesInstanceUID=series_uid,
        SeriesDescription=described or shared.protocol_name(exam),
        ProtocolName=shared.protocol_name(exam),
        PerformingPhysicianName="",
        OperatorsName=person_name(exam.operator),
        RetrieveAETitle="",
        ReferencedImageSequence=references(are_images=True),
        ReferencedNonImageCompositeSOPInstanceSequence=references(are_images=False),
    )
