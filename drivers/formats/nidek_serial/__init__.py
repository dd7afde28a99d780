"""The serial output of NIDEK refractors, keratometers, lensmeters and tonometers."""

import re
from datetime import datetime

from drivers.formats import written_values as written
from drivers.formats.decoding import decode_text
from drivers.formats.measured_reading import finish, repeated, unread
from drivers.formats.nidek_serial import blocks
from drivers.formats.nidek_serial.framing import Blocks, is_complete, recognises, split
from drivers.formats.page_reading.dates import MONTHS
from drivers.measurements import Measurements
from drivers.options import Options
from drivers.reading import Reading, Source

__all__ = ["is_complete", "read", "recognises"]

_HEADER_CODES = ("ID", "NO", "DA", "VD", "WD")
# Names are case-sensitive. Drm and Dkm hold other values in the same layout, and are not the result.
_KNOWN_BLOCKS = ("DRM", "Drm", "DKM", "Dkm", "DLM", "DNT", "DPM")


def read(source: Source, options: Options) -> Reading:
    header, found = _take_header(split(decode_text(source.data, "latin-1")))
    unknown = [name for name in found if name not in _KNOWN_BLOCKS]
    corneal_size, pupil_size = blocks.diameters(
        [*found.get("DKM", []), *found.get("Dkm", []), *found.get("DRM", [])]
    )
    measured = Measurements(
        (
            blocks.autorefraction(found.get("DRM", []), header.get("VD"), unknown),
            blocks.lensometry(found.get("DLM", []), options, unknown),
        ),
        blocks.keratometry(found.get("DKM", []), unknown),
        blocks.pressure(found.get("DNT", []), unknown),
        blocks.thickness(found.get("DPM", []), unknown),
        corneal_size,
        pupil_size,
    )
    maker, slash, model = header.get("ID", "").partition("/")  # the instrument's ID, not the patient's
    if maker and not slash:
        unknown.append("ID")
    reading = Reading(
        "nidek-serial",
        manufacturer=maker if slash else "NIDEK",
        model=model or None,
        taken_at=_clock(header.get("DA", "")),
        warnings=(
            *blocks.failures("refraction", found.get("DRM", []), measured.refractions[0].lenses),
            *blocks.failures("keratometry", found.get("DKM", []), measured.keratometry.corneas),
            *blocks.failures("pressure", found.get("DNT", []), measured.pressure),
            *blocks.failures("corneal thickness", found.get("DPM", []), measured.thickness),
            *unread(unknown),
        ),
    )
    return finish(reading, measured, options)


def _take_header(found: Blocks) -> tuple[dict[str, str], Blocks]:
    """The header records, which some blocks repeat, and the blocks without them."""
    header: dict[str, str] = {}
    for record in (record for records in found.values() for record in records):
        code, value = record[:2], record[2:].strip()
        if code in _HEADER_CODES and header.setdefault(code, value) != value and code in ("NO", "DA"):
            raise repeated("its running number or date")
    return header, {
        name: [x for x in records if x[:2] not in _HEADER_CODES] for name, records in found.items()
    }


def _clock(text: str) -> datetime | None:
    """27/MAR/2017.07:40, MAR/27/2017.07:40, or the year first."""
    found = re.fullmatch(r"(\w+)[/.](\w+)[/.](\w+)(.*)", text.replace("/ ", "/0"))
    if not found:
        return None
    *parts, time = found.groups()
    named = [part.lower() for part in parts if part.lower() in MONTHS]
    if len(named) == 1:
        day, year = sorted((part for part in parts if part.lower() not in MONTHS), key=len)
        parts = [year, str(MONTHS.index(named[0]) + 1), day]
    return written.clock("-".join(parts) + time)
