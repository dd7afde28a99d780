"""Prisms as instruments write them → a lens's prism fields. A base that is not stated is never guessed."""

import math
from typing import Any, Literal

from drivers.formats.written_values import number
from drivers.measurements import Prism, Side
from drivers.options import Options
from drivers.reading import Unreadable

Fields = dict[str, Any]

_HORIZONTAL: dict[str, Literal["in", "out"]] = {"i": "in", "in": "in", "o": "out", "out": "out"}
_VERTICAL: dict[str, Literal["up", "down"]] = {"u": "up", "up": "up", "d": "down", "down": "down"}


def with_bases(
    horizontal: str | None, inward: str | None, vertical: str | None, upward: str | None
) -> Fields:
    """From amounts and their bases, spelt I, BI or in, and so on."""
    h, v = number(horizontal), number(vertical)
    if h is None and v is None:
        return {}
    h_base = None if h is None else _HORIZONTAL.get(_initial(inward))
    v_base = None if v is None else _VERTICAL.get(_initial(upward))
    if (h and not h_base) or (v and not v_base):
        parts = (("H", h, h_base), ("V", v, v_base))
        stated = (f"{name} {amount:.2f} base {base or 'unknown'}" for name, amount, base in parts if amount)
        return {"unsettled_prism": ", ".join(stated)}
    return {"prism": Prism(h, h_base, v, v_base)}


def _initial(base: str | None) -> str:
    return (base or "").strip().lower().removeprefix("b")


def polar(amount: str | None, angle: str | None, side: Side | None) -> Fields:
    """On the 360° scale, 0° is the patient's left: base in for a right lens and base out for a left one."""
    size, degrees = number(amount), number(angle)
    if not size:
        return {}
    if degrees is None:
        return {"unsettled_prism": f"{size:.2f} base unknown"}
    if size < 0 or not 0 <= degrees <= 360:
        raise Unreadable(f"A prism of {size:g} at {degrees:g}° is impossible. Measure and send again.")
    if side is None:
        return {"unsettled_prism": f"{size:.2f} base {degrees:g}°"}
    leftward, upward = (round(size * part(math.radians(degrees)), 2) for part in (math.cos, math.sin))
    inward = leftward if side == "R" else -leftward
    split = Prism(abs(inward), "in" if inward >= 0 else "out", abs(upward), "up" if upward >= 0 else "down")
    return {"prism": split}


def signed(horizontal: str | None, vertical: str | None, side: Side | None, options: Options) -> Fields:
    """From signed amounts, whose bases only the settings can give."""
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
