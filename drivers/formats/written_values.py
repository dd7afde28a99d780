"""Numbers, lenses, acuities and clocks as instruments write them. Blank is None, never zero."""

import re
import string
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, TypeVar

from drivers.measurements import SIDES, Acuity, Cornea, Lens, Meridian, Side
from drivers.options import Options
from drivers.reading import Unreadable

T = TypeVar("T")
K = TypeVar("K")

# Fixed-width serial records: sphere 6, cylinder 6, axis 3, padded with spaces or zeros.
POWER = r"[-+ ][ \d]\d[.,]\d\d"
LENS = rf"({POWER})({POWER})([ \d]{{2}}\d)"
# What tonometers write for a failed attempt.
FAILURES = frozenset({"ALM", "APL", "BLK", "ERR", "ERROR", "OVER", "OVR"})
MMHG_PER_KPA = 7.50062

_BLANK = re.compile(r"[\s?*_.,-]*")
_NUMBER = re.compile(r"([+-]?)\s*([0-9]{1,6}(?:[.,][0-9]*)?|[.,][0-9]+)\s*(?:D|mm|cm|[uµμ]m|mmHg|°)?")
_CENTIMETRES_PER = {"mm": 0.1, "cm": 1, "m": 100, "in": 2.54, "inch": 2.54, "ft": 30.48}


def number(text: str | None) -> float | None:
    """With padding, a decimal comma or a unit. Dashes and question marks stand for nothing measured."""
    if text is None or _BLANK.fullmatch(text):
        return None
    found = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if not found:
        raise Unreadable(f"{text.strip()[:30]!r} stands where a number belongs. Send the result again.")
    return float(found[1] + found[2].replace(",", ".")) + 0.0  # adding zero drops the sign of -0.00


def unless_failed(text: str | None) -> str | None:
    """For pressure and thickness, where one failed attempt leaves the other readings good."""
    return None if (text or "").strip().upper() in FAILURES else text


def length(text: str | None) -> float | None:
    """A distance or diameter, for which instruments write zero when they have none."""
    return number(text) or None


def centimetres(text: str | None, unit: str = "") -> float | None:
    """A viewing distance, whose unit may follow the figure. An unknown unit gives none."""
    figure = (text or "").rstrip(string.ascii_letters)
    unit = (text or "").removeprefix(figure) or unit or "cm"
    value = (number(figure) or 0) * _CENTIMETRES_PER.get(unit.lower(), 0)
    return round(value, 1) or None


def micrometres(text: str | None) -> float | None:
    """A corneal thickness. No cornea is thinner than 2 µm or thicker than 2 mm, so the unit shows."""
    value = length(text)
    return round(value * 1000, 1) if value and value < 2 else value


def lens(sphere: str | None, cylinder: str | None, axis: str | None, **more: Any) -> Lens | None:
    """None for an eye that was not measured, which may still have a left-over axis or PD."""
    power = number(sphere)
    if power is not None:
        return Lens(power, number(cylinder), number(axis), **more)
    if number(cylinder):
        raise Unreadable("A cylinder has no sphere. Measure and send again.")
    return None


def cornea(k1: Iterable[str | None], k2: Iterable[str | None]) -> Cornea | None:
    """From the radius, power and axis of each meridian."""
    first, second = [number(text) for text in k1], [number(text) for text in k2]
    return Cornea(Meridian(*first), Meridian(*second)) if any(first[:2] + second[:2]) else None


def acuity(text: str | None, options: Options, unit: str | None = None) -> Acuity | None:
    """The value's own form or unit settles its notation, else the setting; else it stays as written."""
    written = " ".join((text or "").split()).replace(",", ".")
    if _BLANK.fullmatch(written):
        return None
    notation = unit.lower() if unit and unit.lower() in ("decimal", "logmar") else options.acuity_notation
    figure = r"[0-9]{1,4}(?:\.[0-9]+)?"
    if fraction := re.fullmatch(rf"({figure}) ?/ ?({figure})", written):
        return Acuity(written, _ratio(float(fraction[1]), float(fraction[2])))
    if notation is None or not re.fullmatch(rf"[+-]? ?{figure}", written):
        return Acuity(written)
    value = float(written.replace(" ", ""))
    if notation == "decimal":
        return Acuity(written, value or None)
    if notation == "logmar":
        if abs(value) > 3:
            raise Unreadable(f"A logMAR acuity of {value:g} is impossible. Check acuity_notation.")
        return Acuity(f"logMAR {written}", _ratio(1, 10**value))
    distance = notation.removeprefix("snellen-")
    return Acuity(f"{distance}/{written}", _ratio(float(distance), value))


def _ratio(top: float, bottom: float) -> float | None:
    return float(f"{top / bottom:.3g}") if top and bottom else None


def clock(text: str | None) -> datetime | None:
    """Year, month, day and any time, with any separators. An instrument's clock is not worth an error."""
    found = re.fullmatch(
        r"\s*(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)"
        r"(?:[ T_.]+(\d\d?)[-:](\d\d)(?:[-:](\d\d)(?:[.,](\d{1,6}))?)?)?"
        r"\s*([AP]M)?\s*",
        text or "",
    )
    if not found:
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    if found[8]:
        hour = hour % 12 + 12 * (found[8] == "PM")
    try:
        return datetime(year, month, day, hour, minute, second, int((found[7] or "").ljust(6, "0")))
    except ValueError:
        return None


def for_sides(read: Callable[[Side], T | None]) -> dict[Side, T]:
    """What `read` finds for each side that has something."""
    return measured((side, read(side)) for side in SIDES)


def measured(pairs: Iterable[tuple[K, T | None]]) -> dict[K, T]:
    return {key: value for key, value in pairs if value}


def present(values: Iterable[T | None]) -> tuple[T, ...]:
    return tuple(value for value in values if value is not None)
