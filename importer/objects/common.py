"""The modules that every object has: patient, study, series, equipment and SOP common."""

from collections.abc import Iterable

from pydicom import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

from drivers.reading import Reading
from importer import IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION_NAME, __version__
from importer.clinic.codes import Code
from importer.clinic.exam import Exam
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem
from importer.objects import exam_attributes as shared
from importer.objects.context import Context, Profile, Reference
from importer.objects.values import (
    code_item,
    code_items,
    code_string,
    da,
    identifier,
    issuer_items,
    item,
    person_name,
    reference_item,
    text,
    tm,
    uid,
    without_empty,
)

PRODUCT = "eyecare-importer"
MPPS_SOP_CLASS = "1.2.840.10008.3.1.2.3.3"

_EQUIPMENT_PURPOSE = Code("DCM", "109102", "Processing Equipment")


def new_object(sop_class: str, reading: Reading, context: Context, modality: str) -> Dataset:
    """An object with file meta, Instance Number, and Content Date and Time. Laterality is the caller's."""
    dataset = new_instance(sop_class, context, modality)
    dataset.update(_acquisition_series(context.exam))
    dataset.update(_instrument(reading, context.profile))
    importer = importer_equipment(context.profile)
    importer.PurposeOfReferenceCodeSequence = [code_item(_EQUIPMENT_PURPOSE)]
    importer.ContributionDescription = "Made this object from the instrument's output"
    dataset.ContributingEquipmentSequence = [importer]
    dataset.update(item(ContentDate=da(context.acquired_at), ContentTime=tm(context.acquired_at)))
    return dataset


def new_instance(sop_class: str, context: Context, modality: str) -> Dataset:
    """The part of `new_object` that also suits an object which no instrument acquired."""
    exam = context.exam
    dataset = item(
        SpecificCharacterSet=shared.UTF_8,
        SOPClassUID=sop_class,
        SOPInstanceUID=uid(context.uid),
        InstanceNumber=context.instance_number,
        Modality=code_string(modality) or "OT",
        SeriesInstanceUID=uid(context.series_uid),
        SeriesNumber=context.series_number,
        ReferencedPerformedProcedureStepSequence=[reference_item(MPPS_SOP_CLASS, uid(exam.mpps_uid))],
    )
    dataset.update(_patient(exam.patient))
    dataset.update(_study(exam))
    dataset.file_meta = FileMetaDataset(
        item(
            MediaStorageSOPClassUID=sop_class,
            MediaStorageSOPInstanceUID=dataset.SOPInstanceUID,
            TransferSyntaxUID=ExplicitVRLittleEndian,
            ImplementationClassUID=IMPLEMENTATION_CLASS_UID,
            ImplementationVersionName=IMPLEMENTATION_VERSION_NAME,
        )
    )
    return dataset


def importer_equipment(profile: Profile) -> Dataset:
    return without_empty(
        Manufacturer=PRODUCT,
        ManufacturerModelName=PRODUCT,
        SoftwareVersions=__version__,
        StationName=text(profile.ae_title, "SH"),
        InstitutionName=text(profile.institution),
    )


def series_references(references: Iterable[Reference], keyword: str) -> list[Dataset]:
    """One item a series, with its objects in the sequence named `keyword`."""
    return [
        item(
            SeriesInstanceUID=series,
            **{keyword: [reference_item(each.sop_class, each.uid) for each in members]},
        )
        for series, members in shared.by_series(references).items()
    ]


def _patient(patient: Patient) -> Dataset:
    found = shared.patient_attributes(patient)
    if shared.identity_fault(patient):
        found.PatientComments = text(
            "DICOM cannot hold this patient's identity as it was received, so it was changed. "
            f"Received ID: {patient.id!r}. Received issuer: {patient.issuer!r}.",
            "LT",
        )
    return found


def _study(exam: Exam) -> Dataset:
    study = exam.study
    referrer = next(filter(None, (each.referring_physician for each in exam.items)), "")
    issuers = {each.accession_issuer for each in exam.items if study.accession}
    found = item(
        StudyInstanceUID=uid(study.uid),
        StudyDate=da(study.started_at),
        StudyTime=tm(study.started_at),
        StudyID=identifier(study.id, "SH"),
        AccessionNumber=identifier(study.accession, "SH"),
        ReferringPhysicianName=person_name(referrer),
    )
    found.update(
        without_empty(
            StudyDescription=text(study.description),
            IssuerOfAccessionNumberSequence=issuer_items(issuers.pop()) if len(issuers) == 1 else [],
            ReferencedStudySequence=shared.referenced_studies(exam.items),
            ProcedureCodeSequence=shared.procedure_codes(exam),
        )
    )
    found.update(shared.admission_attributes(exam))
    return found


def _acquisition_series(exam: Exam) -> Dataset:
    """From the exam alone, so that every object of a series says the same."""
    found = without_empty(
        SeriesDate=da(exam.started_at),
        SeriesTime=tm(exam.started_at),
        SeriesDescription=shared.protocol_name(exam),
        ProtocolName=shared.protocol_name(exam),
        OperatorsName=person_name(exam.operator),
        PerformedProtocolCodeSequence=code_items(exam.protocols),
        RequestAttributesSequence=list(filter(None, map(_request, exam.items))),
    )
    found.update(shared.step_summary(exam))
    return found


def _request(scheduled: WorklistItem) -> Dataset:
    return without_empty(
        **{element.keyword: element.value for element in shared.scheduled_step(scheduled)},
        ReasonForTheRequestedProcedure=text(scheduled.reason),
        ReasonForRequestedProcedureCodeSequence=code_items(scheduled.reason_codes),
    )


def _instrument(reading: Reading, profile: Profile) -> Dataset:
    found = without_empty(
        ManufacturerModelName=text(profile.model or reading.model),
        DeviceSerialNumber=text(profile.serial_number or reading.serial_number),
        SoftwareVersions=text(reading.software),
        StationName=text(profile.station_name, "SH"),
        InstitutionName=text(profile.institution),
    )
    found.Manufacturer = text(profile.manufacturer or reading.manufacturer)
    return found
