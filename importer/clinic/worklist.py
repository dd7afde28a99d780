"""Worklist items, and the queries that find them."""

import hashlib
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property

from drivers.reading import Eye
from importer.clinic.codes import Code
from importer.clinic.patient import Patient


@dataclass(frozen=True)
class Issuer:
    """An HL7v2 Hierarchic Designator, as DICOM carries it."""

    local: str = ""
    universal: str = ""
    universal_type: str = ""


@dataclass(frozen=True)
class WorklistItem:
    """One scheduled procedure step. What the server left out is empty."""

    patient: Patient
    accession: str = ""
    accession_issuer: Issuer | None = None
    study_uid: str = ""
    referenced_studies: tuple[tuple[str, str], ...] = ()  # (SOP class, SOP instance)
    requested_procedure_id: str = ""
    requested_procedure_description: str = ""
    requested_procedure_codes: tuple[Code, ...] = ()
    reason: str = ""
    reason_codes: tuple[Code, ...] = ()
    instructions: str = ""  # Requested Procedure Comments
    referring_physician: str = ""
    requesting_physician: str = ""
    admission_id: str = ""
    admission_issuer: Issuer | None = None
    placer_order: str = ""
    filler_order: str = ""
    step_id: str = ""
    step_description: str = ""
    protocols: tuple[Code, ...] = ()
    modality: str = ""
    station_ae_titles: tuple[str, ...] = ()
    start_date: date | None = None
    start_time: time | None = None
    performing_physician: str = ""
    eye: Eye | None = None  # only an HL7 order states one

    @cached_property
    def id(self) -> str:
        """Names this row's whole content, so that the row that was shown is the row that is used."""
        return hashlib.sha256(repr(self).encode(errors="replace")).hexdigest()[:24]

    @property
    def step_key(self) -> str:
        """Names the scheduled step, through changes to its wording or time."""
        step = (self.accession, self.study_uid, self.requested_procedure_id, self.step_id, self.modality)
        day = None if any(step[:2]) else self.start_date
        return hashlib.sha256(repr((self.patient.key, step, day)).encode(errors="replace")).hexdigest()[:24]


@dataclass(frozen=True)
class Query:
    """The matching keys of the broad and the patient query, in any combination. Empty matches all."""

    date_from: date | None = None
    date_to: date | None = None
    modality: str = ""
    station_ae_title: str = ""
    patient_name: str = ""  # as typed: "smi", "Smith, J" or with DICOM's own ^ and *
    patient_id: str = ""
    accession: str = ""
    requested_procedure_id: str = ""
