"""Measurements or findings → one searchable PDF/A-1a report, as Encapsulated PDF."""

import re
import textwrap
from typing import Any

from pydicom import Dataset

from drivers.reading import Reading, Table
from importer.objects import document
from importer.objects.context import Context, Part, Profile

_COLUMNS = 90  # of findings; typst lets a longer word run off the page
_MINOR = re.compile("passed on|acuity|diameters", re.IGNORECASE)
_SEXES = {"F": "Female", "M": "Male", "O": "Other"}


def parts(reading: Reading, profile: Profile) -> tuple[Part, ...]:
    has_pages = bool(reading.document or reading.pictures)
    if not (reading.measurements or reading.findings or (reading.visual_field and not has_pages)):
        return ()
    return (Part("report", "report", document.SOP_CLASS, "Results" if has_pages else "Report"),)


def build(reading: Reading, part: Part, context: Context) -> Dataset:
    from importer.objects.report_typesetting import typeset

    tables = reading.tables()
    title = reading.title or _title(reading, tables)
    pdf = typeset(_content(title, tables, reading, context), context.acquired_at)
    return document.encapsulate(pdf, title, reading, context)


def _title(reading: Reading, tables: tuple[Table, ...]) -> str:
    """Named for what was measured: "Autorefraction and keratometry"."""
    if not reading.measurements:
        return "Visual field" if reading.visual_field else "Findings"
    own = (each.title for each in tables if not _MINOR.search(each.title))
    names = dict.fromkeys(name for each in own for name in each.partition(",")[0].lower().split(" and "))
    *others, last = list(names) or ["measurements"]
    return " and ".join(filter(None, (", ".join(others), last))).capitalize()


def _content(title: str, tables: tuple[Table, ...], reading: Reading, context: Context) -> dict[str, Any]:
    exam, patient, profile = context.exam, context.exam.patient, context.profile
    identity = {
        "ID": f"{patient.id} ({patient.issuer})" if patient.issuer else patient.id,
        "Born": patient.birth_date.isoformat() if patient.birth_date else "",
        "Sex": _SEXES.get(patient.sex, ""),
    }
    instrument = profile.manufacturer or reading.manufacturer, profile.model or reading.model
    facts = {
        "Received": f"{context.acquired_at:%Y-%m-%d %H:%M}",
        "Instrument": " ".join(filter(None, instrument)) or profile.station_name,
        "Accession": exam.study.accession,
        "Serial number": profile.serial_number or reading.serial_number,
        "Operator": exam.operator.replace("^", " "),
        "Instrument's clock": reading.taken_at
        and f"{reading.taken_at:%Y-%m-%d %H:%M}".removesuffix(" 00:00"),
    }
    return {
        "title": profile.document_title or title,
        "institution": profile.institution,
        "patient": patient.display_name or "No name",
        "identity": [pair for pair in identity.items() if pair[1]],
        "facts": [pair for pair in facts.items() if pair[1]],
        "tables": [vars(each) for each in tables],
        "findings": [
            row for line in reading.findings.splitlines() for row in textwrap.wrap(line, _COLUMNS) or [""]
        ],
        "warnings": reading.warnings,
    }
