"""What `inspect` prints."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from drivers import formats
from drivers.options import Options
from drivers.reading import EYE_NAMES, Claim, Reading, Unreadable
from importer.cli import loose_files, output
from importer.clinic import identity
from importer.clinic.patient import display_name


def read(path: Path, options: Options) -> tuple[Reading, Reading | None]:
    """The file's own reading and, for a sidecar, its reading together with the file that it describes."""
    reading = loose_files.read(path, options)
    if options.mapping and reading.format != "mapping":
        reading = _warned(reading, f"The mapping does not fit this file, which was read as {reading.format}.")
    if not reading.refers_to:
        return reading, None
    if (described := loose_files.described_by(path, reading.refers_to)) is None:
        return _warned(reading, f"It describes {reading.refers_to}, which is not beside it."), None
    try:
        paired = formats.combine(loose_files.read(described, options), reading)
    except Unreadable as error:
        return _warned(reading, f"It describes {described.name}, which is unreadable. {error}"), None
    if len(paired.stated_eyes) > 1:
        reading = _warned(reading, f"It and {described.name} disagree on the eye.")
    return reading, paired


def _warned(reading: Reading, *warnings: str) -> Reading:
    return replace(reading, warnings=tuple(dict.fromkeys((*reading.warnings, *warnings))))


def as_json(reading: Reading, paired: Reading | None = None) -> dict[str, Any]:
    return {
        "format": reading.format,
        "manufacturer": reading.manufacturer,
        "model": reading.model,
        "serial_number": reading.serial_number,
        "title": reading.title,
        "taken_at": reading.taken_at.isoformat(timespec="seconds") if reading.taken_at else None,
        "eye": reading.eye,
        "pages": reading.pages,
        "patient": _patient(reading.claims),
        "claims": [asdict(claim) for claim in reading.claims],
        "warnings": list(reading.warnings),
        **(reading.measurements.as_json() if reading.measurements else {}),
        "visual_field": reading.visual_field.as_json() if reading.visual_field else None,
        "findings": reading.findings or None,
        "refers_to": reading.refers_to,
        "paired": as_json(paired) if paired else None,
    }


def _patient(claims: tuple[Claim, ...]) -> dict[str, Any]:
    """Nobody, if the file's parts name different people."""
    ordered = sorted(claims, key=lambda claim: claim.recognised)
    ids = [stated for claim in ordered if (stated := identity.stated_id(claim))]
    names = [claim.name for claim in ordered if claim.name]
    births = [claim.birth_date for claim in ordered if claim.birth_date]
    agree = (
        all(identity.same_id(each, ids[0]) for each in ids)
        and not any(identity.names_differ(each, names[0]) for each in names)
        and len(set(births)) < 2
    )
    found: dict[str, list[Any]] = {"id": ids, "name": names, "birth_date": births}
    return {key: values[0] if values and agree else None for key, values in found.items()}


def show(reading: Reading, paired: Reading | None) -> None:
    _show_one(reading)
    if paired:
        output.say(f"\nTogether with {reading.refers_to}, which it describes, it reads as:\n")
        _show_one(paired)


def _show_one(reading: Reading) -> None:
    facts = [
        ("Format", reading.format),
        ("Instrument", " ".join(filter(None, (reading.manufacturer, reading.model)))),
        ("Title", reading.title),
        ("Instrument's clock", reading.taken_at and f"{reading.taken_at:%Y-%m-%d %H:%M}"),
        ("Pages", reading.pages),
        *((f"{claim.where.capitalize()} says", _said(claim)) for claim in reading.claims),
    ]
    output.table(("", ""), [(label, value) for label, value in facts if value])
    for table in reading.tables():
        output.say()
        output.table(table.columns, table.rows, table.title)
        for note in table.notes:
            output.say(note)
    if reading.findings:
        output.say(f"\n{reading.findings}")
    if reading.warnings:
        output.say()
    for warning in reading.warnings:
        output.say(f"Warning: {warning}")


def _said(claim: Claim) -> str:
    parts = (
        claim.patient_id and f"{'ID' if identity.stated_id(claim) else 'running number'} {claim.patient_id}",
        claim.name and display_name(claim.name),
        claim.birth_date and f"born {claim.birth_date}",
        claim.eye and EYE_NAMES[claim.eye],
    )
    said = "; ".join(str(part) for part in parts if part)
    return f"{said} (recognised from a bitmap)" if said and claim.recognised else said
