"""The rules that decide which exam, and which eye, a capture belongs to."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from drivers.reading import EYE_NAMES, Eye
from importer.clinic import identity
from importer.clinic.capture import Capture, Summary
from importer.clinic.exam import Exam
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem


class Refused(Exception):
    """The request does not fit the state of things. The message tells the user what to do."""


class Invalid(Refused):
    """The request is wrong in itself."""


class NotFound(Refused):
    """The request names something that does not exist."""


class NeedsConfirmation(Refused):
    """A person must look at both identities first."""


def why_not_taken(began: float | None, opened: float | None, idle: bool) -> str | None:
    """Why an arrival stays out of the exam that opened at `opened`. Times are monotonic."""
    if opened is None:
        return "No exam was open when it arrived."
    if began is None:
        return "It may have been waiting since before the exam was started, so nothing tells whose it is."
    if began < opened:
        return "It began to arrive before the exam was started."
    if idle:
        return "The open exam had been idle for too long to take it."
    return None


def are_opposite(one: Eye | None, other: Eye | None) -> bool:
    return {one, other} == {"R", "L"}


def objections(
    summary: Summary, patient: Patient, eye: Eye | None, same_bytes: Collection[Patient]
) -> list[str]:
    """Why a capture must be held rather than join an exam of this patient and eye.

    `same_bytes` are the patients of the exams that already hold a capture with these bytes.
    """
    found = [each for claim in summary.claims for each in identity.contradictions(claim, patient)]
    stated = summary.stated_eyes
    if len(stated) > 1:
        said = (f"{claim.where} says {EYE_NAMES[claim.eye]}" for claim in summary.claims if claim.eye)
        found.append(f"The eye is in doubt: {', but '.join(dict.fromkeys(said))}.")
    elif eye and are_opposite(next(iter(stated), None), eye):
        found.append(
            f"It is of the {EYE_NAMES[next(iter(stated))]}, but the exam is of the {EYE_NAMES[eye]}."
        )
    if any(other.key != patient.key for other in same_bytes):
        found.append("It is an exact copy of a result in another patient's exam.")
    return list(dict.fromkeys(found))


def auto_match(
    summary: Summary, items: Iterable[WorklistItem], same_bytes: Collection[Patient]
) -> WorklistItem | None:
    """The one item that the capture identifies beyond doubt."""
    fitting = [item for item in items if identity.identifies(summary.claims, item.patient)]
    if len(fitting) != 1 or same_bytes or not summary.parts:
        return None
    item = fitting[0]
    return None if objections(summary, item.patient, item.eye, same_bytes) else item


def eye_of(capture: Capture, exam: Exam, usual: Eye | None) -> Eye | None:
    """The technician's choice, else what the capture states, else the exam's or the instrument's eye."""
    stated = capture.summary.stated_eyes if capture.summary else frozenset()
    if capture.eye or len(stated) > 1:
        return capture.eye
    # An exam of both eyes does not tell which of them a photograph shows.
    is_of_one = capture.summary and any(part.needs_eye for part in capture.summary.parts)
    return next(iter(stated), usual if exam.eye == "B" and is_of_one else exam.eye or usual)


def one_patient(items: Sequence[WorklistItem]) -> Patient:
    """The patient of an exam's items, who must be one and the same."""
    patients = [item.patient for item in items]
    if not patients[0].id.strip():
        raise Invalid("This worklist item has no patient ID. Start an unscheduled exam instead.")
    if any(a.key != b.key or identity.are_two_people(a, b) for a, b in itertools.combinations(patients, 2)):
        raise Invalid("The worklist items of one exam must all be for the same patient.")
    return patients[0]


def checked_patient(patient: Patient) -> Patient:
    """A typed-in patient, if DICOM can carry the values as they are. It drops spaces around them."""
    patient = replace(
        patient, id=patient.id.strip(), name=patient.name.strip(), issuer=patient.issuer.strip()
    )
    values = {"patient ID": patient.id, "name": patient.name, "issuer": patient.issuer}
    for label, value in values.items():
        if not value.strip("^= ") and label != "issuer":
            raise Invalid(f"The {label} is missing.")
        if len(value) > 64 or "\\" in value or not all(c.isprintable() or c == "\u3000" for c in value):
            raise Invalid(f"The {label} must be at most 64 characters, with no backslash or line break.")
    if patient.sex not in ("", "M", "F", "O"):
        raise Invalid("The sex must be M, F or O, or left empty.")
    return patient
