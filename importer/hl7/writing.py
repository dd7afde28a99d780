"""Values → segments and messages, with the usual separators. Every value is escaped here."""

import re
import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime

from importer.clinic.patient import Patient
from importer.hl7.parsing import NULL, Encoding

APPLICATION = "EYECARE-IMPORTER"
UTF_8 = "UNICODE UTF-8"

Component = str | Sequence[str]
# Text; a tuple of components, each text or its subcomponents; or a list of such tuples, as repetitions.
Field = str | tuple[Component, ...] | list[tuple[Component, ...]]

_ESCAPES = {sign: f"\\{letter}\\" for letter, sign in Encoding().escapes.items()}


def escape(text: str) -> str:
    if text == NULL:
        return "\\X2222\\"
    return re.sub(
        r"[|^~\\&\x00-\x1f\x7f]", lambda sign: _ESCAPES.get(sign[0], f"\\X{ord(sign[0]):02X}\\"), text
    )


def _field(value: Field) -> str:
    if isinstance(value, list):
        return "~".join(map(_field, value))
    if isinstance(value, str):
        return escape(value)
    parts = (
        escape(each) if isinstance(each, str) else "&".join(map(escape, each)).rstrip("&") for each in value
    )
    return "^".join(parts).rstrip("^")


def segment(name: str, fields: Mapping[int, Field]) -> str:
    start, first = ("MSH|^~\\&", 3) if name == "MSH" else (name, 1)
    return "|".join((start, *(_field(fields.get(n, "")) for n in range(first, max(fields) + 1)))).rstrip("|")


def new_control_id() -> str:
    return secrets.token_hex(10).upper()


def header(kind: Field, version: str, now: datetime, fields: Mapping[int, Field]) -> str:
    usual = {
        3: APPLICATION,
        7: timestamp(now),
        9: kind,
        10: new_control_id(),
        11: "P",
        12: version,
        18: UTF_8,
    }
    return segment("MSH", {**usual, **fields})


def encode(segments: Sequence[str], codec: str = "utf-8") -> bytes:
    return "".join(f"{each}\r" for each in segments).encode(codec, errors="replace")


def timestamp(moment: datetime) -> str:
    return f"{moment:%Y%m%d%H%M%S%z}"


def patient_fields(patient: Patient) -> dict[int, Field]:
    """Of a PID segment. HL7 has the suffix before the prefix, and a repetition for each script."""
    groups, names = patient.name.split("="), []
    for group, script in zip(groups, "AIP", strict=False):
        family, given, middle, prefix, suffix = [*group.split("^"), "", "", "", ""][:5]
        if group.strip("^"):
            kind = ("", "L", script) if len(groups) > 1 else ()
            names.append((family, given, middle, suffix, prefix, *kind))
    return {
        1: "1",
        3: (patient.id, "", "", patient.issuer),
        5: [*names] or ("", "", "", "", "", "", "U"),  # the field is required; U is "unspecified"
        7: patient.birth_date.isoformat().replace("-", "") if patient.birth_date else "",
        8: patient.sex,
    }
