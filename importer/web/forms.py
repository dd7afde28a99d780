"""Reading what the pages' forms send."""

import hashlib
import json
from collections.abc import Sequence
from datetime import date

from flask import request

from drivers.reading import EYE_NAMES, Eye
from importer.clinic import dates
from importer.clinic.codes import Code
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid

PAGE_SIZE = 25


def text(name: str) -> str:
    return request.values.get(name, "").strip()


def day(name: str) -> date | None:
    return dates.parse_date(text(name)) if text(name) else None


def eye(name: str = "eye") -> Eye | None:
    found = next((each for each in EYE_NAMES if each == text(name)), None)
    if text(name) and not found:
        raise Invalid("The eye must be right, left or both.")
    return found


def page() -> int:
    """From 1."""
    return min(max(1, request.args.get("page", 1, type=int)), 10**6)


def code_value(code: Code) -> str:
    """DICOM allows no backslash in either part."""
    return "\\".join(code.key)


def code_keys(name: str) -> list[tuple[str, str]]:
    parts = (value.partition("\\") for value in request.form.getlist(name) if value)
    return [(scheme, code) for scheme, _, code in parts]


def confirmation(patient: Patient, doubts: Sequence[str]) -> str:
    """The value of the box that confirms these doubts for this patient, and no others."""
    return hashlib.sha256(json.dumps([repr(patient), *doubts]).encode()).hexdigest()[:16]


def confirms(patient: Patient, doubts: Sequence[str]) -> bool:
    return request.form.get("confirm") == confirmation(patient, doubts)
