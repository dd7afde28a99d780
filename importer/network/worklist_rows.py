"""The keys that we ask a worklist server for, and reading the rows that it sends (PS3.4 Table K.6-1)."""

import re
from dataclasses import dataclass, replace
from datetime import date, time

from pydicom import Dataset

from importer.clinic.codes import Code
from importer.clinic.patient import Patient
from importer.clinic.worklist import Issuer, WorklistItem
from importer.network import charsets

# A sequence with no item asks for all of its content (PS3.4 C.2.2.2.6).
RETURN_KEYS = (
    "AccessionNumber",
    "IssuerOfAccessionNumberSequence",
    "ReferringPhysicianName",
    "ReferencedStudySequence",
    "PatientName",
    "PatientID",
    "IssuerOfPatientID",
    "PatientBirthDate",
    "PatientSex",
    "StudyInstanceUID",
    "RequestingPhysician",
    "RequestedProcedureDescription",
    "RequestedProcedureCodeSequence",
    "AdmissionID",
    "IssuerOfAdmissionIDSequence",
    "RequestedProcedureID",
    "ReasonForTheRequestedProcedure",
    "ReasonForRequestedProcedureCodeSequence",
    "RequestedProcedureComments",
    "PlacerOrderNumberImagingServiceRequest",
    "FillerOrderNumberImagingServiceRequest",
)
STEP_RETURN_KEYS = (
    "Modality",
    "ScheduledStationAETitle",
    "ScheduledProcedureStepStartDate",
    "ScheduledProcedureStepStartTime",
    "ScheduledPerformingPhysicianName",
    "ScheduledProcedureStepDescription",
    "ScheduledProtocolCodeSequence",
    "ScheduledProcedureStepID",
)


@dataclass(frozen=True)
class _Row:
    """Reads the bytes as they came: pydicom would assume Latin-1, and warn of each odd value."""

    dataset: Dataset
    declared: str
    fallback: str

    def text(self, keyword: str) -> str:
        value = self.dataset.get_item(keyword).value if keyword in self.dataset else None
        if not isinstance(value, bytes):
            return ""
        return charsets.decode(value, self.declared, self.fallback).strip(" \0")

    def name(self, keyword: str) -> str:
        return self.text(keyword).rstrip("^= ")

    def items(self, keyword: str) -> list["_Row"]:
        if keyword not in self.dataset or self.dataset[keyword].VR != "SQ":
            return []
        items = self.dataset[keyword].value
        return [_Row(item, _declared(item) or self.declared, self.fallback) for item in items]

    def codes(self, keyword: str) -> tuple[Code, ...]:
        return tuple(
            Code(scheme, value, item.text("CodeMeaning") or value, item.text("CodingSchemeVersion"))
            for item in self.items(keyword)
            if (value := item.text("CodeValue") or item.text("LongCodeValue"))
            and (scheme := item.text("CodingSchemeDesignator"))
        )

    def issuer(self, keyword: str) -> Issuer | None:
        for item in self.items(keyword):
            local, universal = item.text("LocalNamespaceEntityID"), item.text("UniversalEntityID")
            if local or universal:
                return Issuer(local, universal, item.text("UniversalEntityIDType"))
        return None

    def uid(self, keyword: str) -> str:
        text = self.text(keyword)
        return text if len(text) <= 64 and re.fullmatch(r"[0-9]+(\.[0-9]+)+", text) else ""


def read_row(dataset: Dataset, fallback: str) -> list[WorklistItem]:
    """One item for each step of the row. Raises ValueError when it names no patient."""
    row = _Row(dataset, _declared(dataset), fallback)
    order = _order(row)
    if not (order.patient.id or order.patient.name):
        raise ValueError("the row names no patient")
    steps = [_with_step(order, step) for step in row.items("ScheduledProcedureStepSequence")]
    return [step for step in steps if step != order] or [order]


def _declared(dataset: Dataset) -> str:
    terms = dataset.get("SpecificCharacterSet") or ""
    return terms if isinstance(terms, str) else "\\".join(terms)


def _order(row: _Row) -> WorklistItem:
    sex = row.text("PatientSex").upper()
    studies = [
        (item.uid("ReferencedSOPClassUID"), item.uid("ReferencedSOPInstanceUID"))
        for item in row.items("ReferencedStudySequence")
    ]
    return WorklistItem(
        patient=Patient(
            id=row.text("PatientID"),
            name=row.name("PatientName"),
            issuer=row.text("IssuerOfPatientID"),
            birth_date=_date(row.text("PatientBirthDate")),
            sex=sex if sex in ("M", "F", "O") else "",
        ),
        accession=row.text("AccessionNumber"),
        accession_issuer=row.issuer("IssuerOfAccessionNumberSequence"),
        study_uid=row.uid("StudyInstanceUID"),
        referenced_studies=tuple(pair for pair in studies if all(pair)),
        requested_procedure_id=row.text("RequestedProcedureID"),
        requested_procedure_description=row.text("RequestedProcedureDescription"),
        requested_procedure_codes=row.codes("RequestedProcedureCodeSequence"),
        reason=row.text("ReasonForTheRequestedProcedure"),
        reason_codes=row.codes("ReasonForRequestedProcedureCodeSequence"),
        instructions=row.text("RequestedProcedureComments"),
        referring_physician=row.name("ReferringPhysicianName"),
        requesting_physician=row.name("RequestingPhysician"),
        admission_id=row.text("AdmissionID"),
        admission_issuer=row.issuer("IssuerOfAdmissionIDSequence"),
        placer_order=row.text("PlacerOrderNumberImagingServiceRequest"),
        filler_order=row.text("FillerOrderNumberImagingServiceRequest"),
    )


def _with_step(order: WorklistItem, step: _Row) -> WorklistItem:
    stations = (title.strip() for title in step.text("ScheduledStationAETitle").split("\\"))
    return replace(
        order,
        step_id=step.text("ScheduledProcedureStepID"),
        step_description=step.text("ScheduledProcedureStepDescription"),
        protocols=step.codes("ScheduledProtocolCodeSequence"),
        modality=step.text("Modality").upper(),
        station_ae_titles=tuple(filter(None, stations)),
        start_date=_date(step.text("ScheduledProcedureStepStartDate")),
        start_time=_time(step.text("ScheduledProcedureStepStartTime")),
        performing_physician=step.name("ScheduledPerformingPhysicianName"),
    )


def _date(text: str) -> date | None:
    """Also with the dots of ACR-NEMA, or the dashes of a database."""
    found = re.match(r"(\d{4})[.-]?(\d\d)[.-]?(\d\d)", text)
    try:
        return date(*map(int, found.groups())) if found else None
    except ValueError:
        return None


def _time(text: str) -> time | None:
    found = re.fullmatch(r"(\d\d|\d(?=:)):?(\d\d)?:?(\d\d)?(?:\.\d*)?", text)
    try:
        return time(int(found[1]), int(found[2] or 0), int(found[3] or 0)) if found else None
    except ValueError:
        return None
