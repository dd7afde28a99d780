"""The records of each block. The same code means different things in different blocks.

Each function adds the codes that it does not know to `unknown`.
"""

import re
from collections.abc import Container, Iterator
from typing import Any

from drivers.formats import written_prisms as prisms
from drivers.formats import written_values as written
from drivers.formats.measured_reading import damaged, failed, place_single, repeated
from drivers.measurements import SIDES, Cornea, Keratometry, Lens, Pressure, Refraction, Side, Thickness
from drivers.options import Options

_FIVE = r"[ \d]\d\.\d\d"
_MERIDIANS = rf"({_FIVE})({_FIVE})([ \d]{{2}}\d)(?:{_FIVE}(?:{written.POWER})?)?\D?"
_DIAMETERS = ("SR", "SL", "PR", "PL")
# Contact and trial lenses are worked out from the result; E is a failed attempt.
_NOT_THE_RESULT = ("CR", "CL", "TR", "TL", "ER", "EL")
_READINGS_FOR_A_MEDIAN = 3


def _fields(pattern: str, record: str) -> tuple[str, ...]:
    found = re.fullmatch(pattern, record[2:])
    if not found:
        raise damaged(record)
    return found.groups("")


def _coded(records: list[str], code: str) -> list[str]:
    return [record for record in records if record[:2] == code]


def _others(records: list[str], *known: str) -> list[str]:
    return [record[:2] for record in records if record[:2] not in known]


def failures(what: str, records: list[str], found: Container[Side]) -> Iterator[str]:
    """Why an eye has no value: the codes of its E records, or the words among a tonometer's readings."""
    for side in SIDES:
        if side not in found:
            codes = [record[2:].strip() for record in _coded(records, f"E{side}")]
            words = re.findall(r"[A-Z]{3,}", " ".join(x[2:] for x in _coded(records, f" {side}")))
            yield from failed(side, what, codes + words)


def autorefraction(records: list[str], vertex_distance: str | None, unknown: list[str]) -> Refraction:
    """DRM. A reading ends in a confidence mark; the median has none."""
    unknown += _others(records, "OR", "OL", "PD", *_NOT_THE_RESULT, *_DIAMETERS)
    stated, readings = {}, {}
    for side in SIDES:
        rows = [_fields(written.LENS + "(.{0,2})", record) for record in _coded(records, f"O{side}")]
        medians = [row for row in rows if not row[3]]
        if len(medians) == 1:
            rows.remove(medians[0])
            stated[side] = written.lens(*medians[0][:3])
        readings[side] = written.present(written.lens(*row[:3]) for row in rows)
    distances = _coded(records, "PD")
    far, right, left, near = _fields(r"(..)(..)?(..)?(..)?", distances[-1]) if distances else ("",) * 4
    return Refraction(
        "autorefraction",
        stated=written.measured(stated.items()),
        readings=written.measured(readings.items()),
        pd=written.length(far),
        near_pd=written.length(near),
        half_pd=written.measured(zip(SIDES, map(written.length, (right, left)), strict=True)),
        vertex_distance=written.number(vertex_distance),
    )


def keratometry(records: list[str], unknown: list[str]) -> Keratometry:
    """DKM. Nothing marks the median: it comes first, and only with enough readings or by itself."""
    unknown += _others(records, " R", " L", "DR", "DL", "ER", "EL", *_DIAMETERS)
    stated, readings = {}, {}
    for side in SIDES:
        corneas = _corneas(_coded(records, f" {side}"), _coded(records, f"D{side}"))
        if len(corneas) == 1 or len(corneas) > _READINGS_FOR_A_MEDIAN:
            stated[side], corneas = corneas[0], corneas[1:]
        readings[side] = corneas
    return Keratometry(stated, written.measured(readings.items()))


def _corneas(radii: list[str], powers: list[str]) -> tuple[Cornea, ...]:
    if radii and powers and len(radii) != len(powers):
        raise damaged(radii[-1])
    found = []
    for index in range(max(len(radii), len(powers))):
        r1, r2, axis = _fields(_MERIDIANS, radii[index]) if radii else ("", "", "")
        k1, k2, power_axis = _fields(_MERIDIANS, powers[index]) if powers else ("", "", "")
        found.append(written.cornea((r1, k1, axis or power_axis), (r2, k2, None)))
    return written.present(found)


def diameters(records: list[str]) -> tuple[dict[Side, float], dict[Side, float]]:
    """Of the cornea and of the pupil. They follow whichever block comes last."""

    def size(code: str) -> float | None:
        found = _coded(records, code)
        return written.length(_fields(r"([ \d?]{2}.[\d?])\D?", found[-1])[0]) if found else None

    return written.for_sides(lambda side: size(f"S{side}")), written.for_sides(lambda side: size(f"P{side}"))


def lensometry(records: list[str], options: Options, unknown: list[str]) -> Refraction:
    """DLM. A code's second letter is the side, or a space for a single lens."""
    lenses: dict[str, dict[str, str]] = {"R": {}, "L": {}, " ": {}}
    pd, previous = "", ""
    for record in records:
        # A second addition or near sphere has no code of its own.
        if previous[:1] in ("A", "N") and re.fullmatch(rf"[-+]?{_FIVE}", record):
            record = previous[0].lower() + previous[1] + record
        previous = record[:2]
        if previous == "PD":
            pd = record[2:]
        elif re.match(r"[ AaNn][RL ]|P[RL ][ \d.]+[IOUD]$", record):
            item = record[0] if record[0] != "P" else "H" if record[-1] in "IO" else "V"
            if lenses[record[1]].setdefault(item, record) is not record:
                raise repeated("a lens")
        else:
            unknown.append(previous)
    sided = written.for_sides(lambda side: _lens(lenses[side], pd[4:8] if side == "R" else pd[8:12]))
    sided, singles = place_single(sided, written.present([_lens(lenses[" "], "")]), options)
    return Refraction("lensometry", stated=sided, unsided=singles, pd=written.length(pd[:4]))


def _lens(items: dict[str, str], pd: str) -> Lens | None:
    if " " not in items:
        return None
    values = {item: record[2:] for item, record in items.items()}
    horizontal, vertical = values.get("H", ""), values.get("V", "")
    more: dict[str, Any] = {
        "add": written.number(values.get("A")),
        "add2": written.number(values.get("a")),
        "near_sphere": written.number(values.get("N")),
        **prisms.with_bases(horizontal[:-1], horizontal[-1:], vertical[:-1], vertical[-1:]),
    }
    return written.lens(*_fields(written.LENS, items[" "]), pd=written.length(pd), **more)


def pressure(records: list[str], unknown: list[str]) -> dict[Side, Pressure]:
    """DNT. Each value is mmHg/kPa."""
    found = _series(records, r"(\d+(?:\.\d+)?)/\d+\.\d+", unknown)
    return written.measured((side, Pressure(*values)) for side, values in found.items())


def thickness(records: list[str], unknown: list[str]) -> dict[Side, Thickness]:
    """DPM."""
    found = _series(records, r"(\d{3,4})", unknown)
    return written.measured((side, Thickness(*values)) for side, values in found.items())


def _series(
    records: list[str], value: str, unknown: list[str]
) -> dict[Side, tuple[float | None, tuple[float, ...]]]:
    """For each eye: a count, the readings, AV and the mean. Letters stand for a failed attempt."""
    unknown += _others(records, " R", " L")
    found = {}
    for side in SIDES:
        for record in _coded(records, f" {side}"):
            if side in found:
                raise repeated("an eye")
            listed, _, mean = re.sub(r"\*\d?", " ", re.sub(r"/ +", "/", record[4:])).partition("AV")
            readings, means = (_values(text, value, record) for text in (listed, mean))
            if len(means) > 1:
                raise damaged(record)
            found[side] = (means[0] if means else None, readings)
    return found


def _values(text: str, pattern: str, record: str) -> tuple[float, ...]:
    found = [re.fullmatch(pattern, word) for word in text.split() if re.search(r"\d", word)]
    if not all(found):
        raise damaged(record)
    return tuple(float(each[1]) for each in found if each)
