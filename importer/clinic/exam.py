"""An exam: one performed procedure step."""

import uuid
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from drivers.reading import Eye
from importer.clinic.codes import WRONG_WORKLIST_ENTRY, Code
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem

Status = Literal["open", "completed", "discontinued"]


def new_uid() -> str:
    """A DICOM UID made from a UUID (PS3.5 B.2)."""
    return f"2.25.{uuid.uuid4().int}"


@dataclass(frozen=True)
class Study:
    """The study-level values, which every exam of one study must repeat."""

    uid: str
    id: str
    started_at: datetime
    accession: str = ""
    description: str = ""


@dataclass(frozen=True)
class Contrast:
    agent: Code
    route: Code
    started_at: datetime
    volume_ml: float | None = None


@dataclass(frozen=True)
class Exam:
    """Times are the appliance's local time, with their UTC offset."""

    id: str  # also the Performed Procedure Step ID, so 16 characters at most
    instrument: str
    patient: Patient
    study: Study
    mpps_uid: str
    started_at: datetime
    items: tuple[WorklistItem, ...] = ()  # none: unscheduled; several: the group case
    protocols: tuple[Code, ...] = ()  # as performed
    billing: tuple[Code, ...] = ()
    eye: Eye | None = None
    operator: str = ""
    contrast: Contrast | None = None
    status: Status = "open"
    ended_at: datetime | None = None
    reason: Code | None = None  # why it was discontinued
    corrects: str | None = None  # the exam whose results this one files under the right patient or eye
    corrected_by: str | None = None

    @property
    def counts(self) -> bool:
        """False for an exam that was opened for the wrong patient, or that a correction has replaced."""
        return not self.corrected_by and not (self.reason and self.reason.code == WRONG_WORKLIST_ENTRY)

    @property
    def description(self) -> str:
        """What was done, for Protocol Name and the step's description. Never empty."""
        scheduled = (item.step_description or item.requested_procedure_description for item in self.items)
        performed = ", ".join(code.meaning for code in self.protocols)
        return performed or next(filter(None, scheduled), "") or "Unspecified"


def study_for(items: tuple[WorklistItem, ...], exam_id: str, now: datetime) -> Study:
    """The study of a first exam. Its UID is generated when no single requested procedure gives one."""

    def shared(values: set[str]) -> str:
        return values.pop() if len(values) == 1 else ""

    return Study(
        uid=shared({item.study_uid for item in items}) or new_uid(),
        id=shared({item.requested_procedure_id for item in items}) or exam_id,
        started_at=now,
        accession=shared({item.accession for item in items}),
        description=shared({item.requested_procedure_description for item in items}),
    )
