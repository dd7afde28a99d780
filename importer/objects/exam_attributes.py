"""What objects and the MPPS both take from an exam, so that the two cannot differ (RAD TF-2 Appendix A)."""

from collections.abc import Iterable

from pydicom import Dataset

from importer.clinic.exam import Exam
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem
from importer.objects.context import Reference
from importer.objects.values import (
    code_items,
    da,
    identifier,
    is_uid,
    issuer_items,
    item,
    person_name,
    reference_item,
    text,
    tm,
    uid,
    without_empty,
)

UTF_8 = "ISO_IR 192"


def identity_fault(patient: Patient) -> str | None:
    """Why DICOM cannot carry this patient's identity as it is, for a technician; None if it can."""
    for label, value in (("patient ID", patient.id), ("issuer of the patient ID", patient.issuer)):
        if identifier(value) != value.strip(" "):
            return (
                f"The {label} is over 64 characters long, or holds a backslash or a control character, "
                "which DICOM does not allow. Correct it where the patient is registered."
            )
    return None


def patient_attributes(patient: Patient) -> Dataset:
    sex = patient.sex.strip().upper()
    found = item(
        PatientName=person_name(patient.name),
        PatientID=identifier(patient.id),
        PatientBirthDate=da(patient.birth_date),
        PatientSex=sex if sex in ("M", "F", "O") else "",
    )
    found.update(without_empty(IssuerOfPatientID=identifier(patient.issuer)))
    return found


def admission_attributes(exam: Exam) -> Dataset:
    admissions = {(each.admission_id, each.admission_issuer) for each in exam.items if each.admission_id}
    if len(admissions) != 1:
        return Dataset()
    admission, issuer = admissions.pop()
    return without_empty(AdmissionID=identifier(admission), IssuerOfAdmissionIDSequence=issuer_items(issuer))


def step_summary(exam: Exam) -> Dataset:
    """The Performed Procedure Step Summary Macro, but for the protocol codes."""
    return item(
        PerformedProcedureStepID=identifier(exam.id, "SH"),
        PerformedProcedureStepStartDate=da(exam.started_at),
        PerformedProcedureStepStartTime=tm(exam.started_at),
        PerformedProcedureStepDescription=protocol_name(exam),
    )


def protocol_name(exam: Exam) -> str:
    return text(exam.description) or "Unspecified"


def procedure_codes(exam: Exam) -> list[Dataset]:
    """The requested procedure's codes, unless other protocols were performed than the scheduled ones."""
    scheduled = {code.key for each in exam.items for code in each.protocols}
    performed = {code.key for code in exam.protocols}
    if scheduled and performed and scheduled != performed:
        return []
    return code_items(code for each in exam.items for code in each.requested_procedure_codes)


def referenced_studies(items: Iterable[WorklistItem]) -> list[Dataset]:
    studies = dict.fromkeys(study for each in items for study in each.referenced_studies)
    return [reference_item(*study) for study in studies if all(map(is_uid, study))]


def scheduled_step(scheduled: WorklistItem) -> Dataset:
    """What a request item and an MPPS step item share. Unknown values are present and empty."""
    found = item(
        AccessionNumber=identifier(scheduled.accession, "SH"),
        RequestedProcedureID=identifier(scheduled.requested_procedure_id, "SH"),
        RequestedProcedureDescription=text(scheduled.requested_procedure_description),
        ScheduledProcedureStepID=identifier(scheduled.step_id, "SH"),
        ScheduledProcedureStepDescription=text(scheduled.step_description),
        ScheduledProtocolCodeSequence=code_items(scheduled.protocols),
    )
    found.update(
        without_empty(
            IssuerOfAccessionNumberSequence=issuer_items(scheduled.accession_issuer),
            RequestedProcedureCodeSequence=code_items(scheduled.requested_procedure_codes[:1]),
        )
    )
    return found


def referenced_requests(exam: Exam) -> list[Dataset]:
    """The items of a structured document's Referenced Request Sequence: one a requested procedure."""
    requests = {(each.accession, each.requested_procedure_id): each for each in exam.items}
    return [
        item(
            StudyInstanceUID=uid(exam.study.uid),
            ReferencedStudySequence=referenced_studies([each])[:1],
            AccessionNumber=identifier(each.accession, "SH"),
            PlacerOrderNumberImagingServiceRequest=identifier(each.placer_order),
            FillerOrderNumberImagingServiceRequest=identifier(each.filler_order),
            RequestedProcedureID=identifier(each.requested_procedure_id, "SH"),
            RequestedProcedureDescription=text(each.requested_procedure_description),
            RequestedProcedureCodeSequence=code_items(each.requested_procedure_codes[:1]),
        )
        for each in requests.values()
    ]


def by_series(references: Iterable[Reference]) -> dict[str, list[Reference]]:
    series: dict[str, list[Reference]] = {}
    for reference in references:
        series.setdefault(reference.series_uid, []).append(reference)
    return series
