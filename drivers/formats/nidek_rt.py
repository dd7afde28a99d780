"""The serial output of NIDEK RT-2100, RT-3100 and RT-5100 phoropters.

SOH and a heading, then lines that start with STX and a two-character code, then EOT.
"""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from drivers.formats import written_prisms as prisms
from drivers.formats import written_values as written
from drivers.formats.decoding import decode_text, peek
from drivers.formats.measured_reading import (
    CUT_OFF,
    damaged,
    finish,
    identity,
    only_transmission,
    repeated,
    unread,
    with_near,
)
from drivers.measurements import (
    EYES,
    Acuity,
    Cornea,
    Keratometry,
    Kind,
    Lens,
    Measurements,
    Pressure,
    Refraction,
    Side,
)
from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable


class _Set(NamedTuple):
    """One set of lenses in a transmission."""

    section: str
    kind: Kind
    near: bool


Lines = dict[str, str]

_OPENING = re.compile(r"[^\x01\x02\x1b]{0,16}\x01(?:NIDEK[ _]*RT-|[NIDEK _RT]{0,8}\Z)")
_HEADLESS = re.compile(r"[ -~\n]*(?:\x02[ -~]*\n+)*\x02(?:@RT|WD\d\d|[Ff][RL][-+ ][ \d]\d\.\d\d)[ -~]*\n")
_HEADING = re.compile(r"NIDEK[ _]*(RT-\w+?)[ _]*(?:ID(.*?))?[ _]*(?:DA([ \d]{1,4}/[ \d]{1,2}/[ \d]{0,2}).*)?")
_PASSED_ON: dict[str, Kind] = {"LM": "lensometry", "RM": "autorefraction", "WF": "other"}
# A code's first character. In the phoropter's own section, small letters are the subjective result.
_ITEMS = {" ": "lens", "O": "lens", "F": "lens", "N": "lens", "A": "add", "P": "prism", "V": "va", "U": "va+"}
_UNAIDED = {"W": "va", "M": "va+"}
_DISTANCES_AND_TIME = ("WD", "wd", "Wd", "TT")


def recognises(data: bytes, options: Options) -> bool:
    start = peek(data)
    return bool(_OPENING.match(start) or _HEADLESS.match(start))


def is_complete(data: bytes) -> bool:
    return peek(data, end=True).rstrip().endswith("\x04")


def read(source: Source, options: Options) -> Reading:
    heading, *lines = _lines(decode_text(source.data, "latin-1"))
    named = _HEADING.fullmatch(heading.rstrip())
    if not named:
        raise Unreadable("The phoropter's heading is damaged. Check the cable and send the result again.")
    sets, others = _sorted(lines)
    loose = others.pop("", {})
    patient_id, day = loose.pop("ID", named[2]), loose.pop("DA", named[3])
    refractions = {key: _refraction(key, items, options) for key, items in sets.items()}
    km, nt = others.pop("KM", {}), others.pop("NT", {})
    measured = Measurements(
        tuple(_joined(key, refractions) for key in refractions),
        Keratometry(written.for_sides(lambda side: _cornea(km, side)), passed_on=True),
        written.for_sides(lambda side: _pressure(nt, side)),
        working_distance_cm=written.length(loose.get("WD") or loose.get("wd")),
        tonometry_passed_on=True,
    )
    lensless = [
        f"{item} {side}"
        for items in sets.values()
        for item, side in (key.split() for key in items)
        if item in ("add", "prism") and f"lens {side}" not in items
    ]
    reading = Reading(
        "nidek-serial-rt",
        manufacturer="NIDEK",
        model=named[1],
        taken_at=written.clock((day or "")[:10]),
        claims=(identity(patient_id),),
        warnings=unread([*lensless, *(code for items in others.values() for code in items)]),
    )
    return finish(reading, measured, options)


def _lines(text: str) -> list[str]:
    *transmissions, rest = text.split("\x04")
    if not transmissions or "\x01" in rest or "\x02" in rest:
        raise Unreadable(CUT_OFF)
    if any(each.count("\x01") != 1 or "\x02" in each.partition("\x01")[0] for each in transmissions):
        raise Unreadable(CUT_OFF)
    body = only_transmission([each.partition("\x01")[2] for each in transmissions])
    return [line.strip("\n") for line in body.split("\x02")]


def _sorted(lines: list[str]) -> tuple[dict[_Set, Lines], dict[str, Lines]]:
    """Lines by their set, under keys such as "add R"; and the others by section, under their codes."""
    sets: dict[_Set, Lines] = defaultdict(dict)
    others: dict[str, Lines] = defaultdict(dict)
    section = ""
    for line in filter(None, lines):
        code, value = line[:2], line[2:]
        if "\n" in line:
            raise damaged(line)
        if code[0] == "@":
            section = line[1:].strip()
            continue
        if code in _DISTANCES_AND_TIME or (code in ("ID", "DA") and not section):
            others[""].setdefault(code, value)
        elif place := _place(section, code):
            if sets[place[0]].setdefault(place[1], value) != value:
                raise repeated(f"the line {code}")
        else:
            others[section or "?"][code] = value
    return sets, others


def _place(section: str, code: str) -> tuple[_Set, str] | None:
    first, second = code[0], code[1:] or " "
    near = second.islower() or first in "Nn"
    if section.upper() == "RT":
        kind: Kind = "unaided" if first in _UNAIDED else "subjective" if first.islower() else "final"
    elif section.upper() in _PASSED_ON:
        kind = _PASSED_ON[section.upper()]
    else:
        return None
    if code.upper() == "PD":
        return _Set(section, kind, False), "near_pd B" if near else "pd B"
    item = _UNAIDED.get(first) if kind == "unaided" else _ITEMS.get(first.upper())
    if item is None or second.upper() not in ("RLB" if item.startswith("va") else "RL"):
        return None
    return _Set(section, kind, near), f"{item} {second.upper()}"


def _refraction(key: _Set, items: Lines, options: Options) -> Refraction:
    def acuity(eye: str) -> Acuity | None:
        """The extended form adds the letters missed or gained."""
        plain, extended = items.get(f"va {eye}", "").strip(), items.get(f"va+ {eye}", "").strip()
        found = written.acuity(plain or extended, options)
        letters = extended.removeprefix(plain).strip() if plain and extended.startswith(plain) else ""
        return replace(found, written=f"{found.written} {letters}".strip()) if found else None

    night = key.section.islower()
    name = {"LM": "lensmeter", "RM": "refractor", "WF": "Wavefront"}.get(key.section.upper(), key.kind)
    return Refraction(
        "other" if night else key.kind,
        f"{name.capitalize()} at night" if night else f"{name} near" if key.near else name,
        written.for_sides(lambda side: _lens(items, side)),
        acuity=written.measured((eye, acuity(eye)) for eye in EYES),
        pd=written.length(items.get("pd B", "")[:4]),
        near_pd=written.length(items.get("near_pd B", "")[:4]),
        near=key.near,
        passed_on=key.section.upper() != "RT",
    )


def _joined(key: _Set, refractions: dict[_Set, Refraction]) -> Refraction:
    near = None if key.near else refractions.get(key._replace(near=True))
    return with_near(refractions[key], near) if near else refractions[key]


def _lens(items: Lines, side: Side) -> Lens | None:
    if f"lens {side}" not in items:
        return None
    powers = re.fullmatch(written.LENS + " *", items[f"lens {side}"])
    if not powers:
        raise damaged(items[f"lens {side}"])
    prism, pd = items.get(f"prism {side}", ""), items.get("pd B", "")
    return written.lens(
        *powers.groups(),
        add=written.number(items.get(f"add {side}")),
        pd=written.length(pd[4:8] if side == "R" else pd[8:12]),
        **prisms.with_bases(prism[1:6], prism[:1], prism[7:], prism[6:7]),
    )


def _pressure(lines: Lines, side: Side) -> Pressure:
    mmhg, kpa = (written.number(written.unless_failed(lines.get(code + side))) for code in "Tt")
    return Pressure(round(kpa * written.MMHG_PER_KPA, 1) if mmhg is None and kpa else mmhg)


def _cornea(lines: Lines, side: Side) -> Cornea | None:
    radii, powers = lines.get(f"C{side}", ""), lines.get(f"D{side}", "")
    return written.cornea((radii[:5], powers[:5], radii[10:13]), (radii[5:10], powers[5:10], None))
