"""Bytes → reading. A format is told by content, never by the file's extension."""

import dataclasses
import functools
import importlib
from importlib.metadata import entry_points
from typing import Protocol, cast

from drivers.options import Options
from drivers.reading import MAX_CAPTURE_BYTES, Reading, Source, Unreadable

ENTRY_POINT_GROUP = "eyecare_importer.formats"

# Modules of this package, asked in this order. Plain text comes last because it takes any text.
BUILT_IN = (
    "pdf",
    "pictures",
    "wrong_parity",
    "mapping",
    "joia",
    "nidek_xml",
    "nidek_serial",
    "nidek_rt",
    "huvitz",
    "tomey",
    "gdt",
    "czm_xml",
    "hfa_export",
    "printing",
    "plain_text",
)


class Format(Protocol):
    """A module with these three functions. It imports heavy libraries only when it reads."""

    def recognises(self, data: bytes, options: Options) -> bool:
        """Whether the bytes, whole or cut off, are of this format. Quick, and never raises."""

    def is_complete(self, data: bytes) -> bool:
        """Whether the format's own ending is there; True if it has none. Quick, and never raises."""

    def read(self, source: Source, options: Options) -> Reading:
        """The reading, or Unreadable with the cause."""


@functools.cache
def _formats() -> tuple[Format, ...]:
    added = [entry.load() for entry in entry_points(group=ENTRY_POINT_GROUP)]
    built_in = [importlib.import_module(f"{__name__}.{name}") for name in BUILT_IN]
    return cast(tuple[Format, ...], (*added, *built_in))


def _format_of(data: bytes, options: Options) -> Format | None:
    return next((each for each in _formats() if each.recognises(data, options)), None)


def is_complete(data: bytes, options: Options) -> bool:
    """False while a writer may still be at work: no bytes yet, or a known format without its ending."""
    if not data[:4096].strip(b"\0"):
        return False
    try:
        found = _format_of(data, options)
        return found is None or found.is_complete(data)
    except Exception:
        return True  # taken in, so that reading it fails where a person sees why


def read(source: Source, options: Options | None = None) -> Reading:
    """Read a capture, with whatever its pages and its name say about the patient and the eye."""
    from drivers.formats import page_facts, safe_xml

    options = options or Options()
    if not source.data:
        raise Unreadable("The file is empty. Export the result again.")
    if len(source.data) > MAX_CAPTURE_BYTES:
        raise Unreadable(f"The file is larger than the limit of {MAX_CAPTURE_BYTES >> 20} MB.")
    found = _format_of(source.data, options)
    if found is None:
        raise Unreadable(
            "The file is of no known format. Set the instrument to export PDF, a picture, XML or text."
        )
    reading = found.read(source, options)
    warnings = (*reading.warnings, *safe_xml.encoding_warnings(source.data, options.encoding))
    reading = dataclasses.replace(reading, warnings=tuple(dict.fromkeys(warnings)))
    return page_facts.add_to(reading, source, options)


def combine(described: Reading, sidecar: Reading) -> Reading:
    """One reading from a picture or PDF and the file that refers to it. Both keep their claims."""
    from drivers.formats import page_facts

    claims = tuple(
        dataclasses.replace(claim, where="the sidecar") if claim.where == "the file" else claim
        for claim in sidecar.claims
    )
    merged = dataclasses.replace(
        described,
        manufacturer=sidecar.manufacturer or described.manufacturer,
        model=sidecar.model or described.model,
        serial_number=sidecar.serial_number or described.serial_number,
        software=sidecar.software or described.software,
        taken_at=sidecar.taken_at or described.taken_at,
        title=described.title or sidecar.title,
        claims=described.claims + claims,
        measurements=described.measurements or sidecar.measurements,
        findings="\n".join(filter(None, (described.findings, sidecar.findings))),
        warnings=described.warnings + sidecar.warnings,
    )
    return page_facts.reconcile(merged, sidecar)
