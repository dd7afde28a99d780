"""Numbers, lenses, acuities and clocks as instruments write them. Blank is None, never zero."""

import math
import re
import string
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, Literal, TypeVar

from drivers.measurements import SIDES, Acuity, Cornea, Lens, Meridian, Prism, Side
from drivers.options import Options
from drivers.reading import Unreadable

T = TypeVar("T")
K = TypeVar("K")

_BLANK = re.compile(r"[\s?*_.,-]*")
_NUMBER = re.compile(r"([+-]?)\s*([0-9]{1,6}(?:[.,][0-9]*)?|[.,][0-9]+)\s*(?:D|mm|cm|[uµμ]m|mmHg|°)?")
_CENTIMETRES_PER = {"mm": 0.1, "cm": 1, "m": 100, "in": 2.54, "inch": 2.54, "ft": 30.48}
_HORIZONTAL: dict[str, Literal["in", "out"]] = {"i": "in", "in": "in", "o": "out", "out": "out"}
_VERTICAL: dict[str, Literal["up", "down"]] = {"u": "up", "up": "up", "d": "down", "down": "down"}


def number(text: str | None) -> float | None:
    """With padding, a decimal comma or a unit. Dashes and question marks stand for nothing measured."""
    if text is None or _BLANK.fullmatch(text):
        return None
    found = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if not found:
        raise Unreadable(f"{text.strip()[:30]!r} stands where a number belongs. Send the result again.")
    return float(found[1] + found[2].replace(",", ".")) + 0.0  # adding zero drops the sign of -0.00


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


def prism(
    horizontal: str | None, inward: str | None, vertical: str | None, upward: str | None
) -> Prism | None:
    """From amounts and their bases, spelt I, BI or in, and so on."""
    amounts = number(horizontal), number(vertical)
    if amounts == (None, None):
        return None
    return Prism(
        amounts[0], _base(amounts[0], inward, _HORIZONTAL), amounts[1], _base(amounts[1], upward, _VERTICAL)
    )


def _base(amount: float | None, written: str | None, bases: dict[str, T]) -> T | None:
    base = bases.get((written or "").strip().lower().removeprefix("b"))
    if amount and base is None:
        raise Unreadable(f"A prism of {amount:g} has no base direction. Measure and send again.")
    return None if amount is None else base


def polar_prism(amount: str | None, angle: str | None, side: Side | None) -> Prism | None:
    """On the 360° scale, 0° is the patient's left: base in for a right lens and base out for a left one."""
    size, degrees = number(amount), number(angle)
    if not size or side is None:
        return None
    if degrees is None or not 0 <= degrees <= 360:
        raise Unreadable(f"A prism of {size:g} has no possible base angle. Measure and send again.")
    leftward, upward = (round(size * part(math.radians(degrees)), 2) for part in (math.cos, math.sin))
    inward = leftward if side == "R" else -leftward
    return Prism(abs(inward), "in" if inward >= 0 else "out", abs(upward), "up" if upward >= 0 else "down")


def signed_prism(
    horizontal: str | None, vertical: str | None, side: Side | None, options: Options
) -> dict[str, Any]:
    """A lens's prism fields, from signed amounts whose bases only the settings can give."""
    h, v = number(horizontal), number(vertical)
    plus_h = {"R": options.prism_positive_right, "L": options.prism_positive_left, None: None}[side]
    plus_v = options.prism_positive_vertical
    if not (h or v) or (h and not plus_h) or (v and not plus_v):
        return {"signed_prism": (h, v)}
    settled = Prism(
        h and abs(h),
        ("in" if (h > 0) == (plus_h == "in") else "out") if h else None,
        v and abs(v),
        ("up" if (v > 0) == (plus_v == "up") else "down") if v else None,
    )
    return {"signed_prism": (h, v), "prism": settled}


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
