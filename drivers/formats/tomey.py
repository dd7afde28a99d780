"""Tomey and Rodenstock: the TL-3000C lensmeter's lines, and the TOP-1000 tonometer's XML and printout."""

import re

from drivers.formats import safe_xml
from drivers.formats import written_values as written
from drivers.formats.decoding import decode_text, peek
from drivers.formats.measured_reading import CUT_OFF, damaged, finish, identity, repeated, unread
from drivers.formats.xml_node import Node
from drivers.measurements import Lens, Measurements, Pressure, Refraction, Side, Thickness
from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1a]")
_LENSMETER = re.compile(r"\s*(?:LM *\n\s*L[RL](?:[-+ \d\n]|\Z)|(?:L|LM\s*L?)\Z)")
_BRANDS = ("rodenstock", "tomey")
_ROWS = ("C.IOP", "CCT", "Avg.")
_EYE_TYPES: dict[str, Side] = {"OD": "R", "OS": "L"}


def recognises(data: bytes, options: Options) -> bool:
    start = _CONTROLS.sub("", peek(data))
    if safe_xml.root_name(data) == "Measurement":
        return "iop_unit" in start or ">" not in start.partition("<Measurement")[2]
    return bool(_LENSMETER.match(start)) or _is_printout(start)


def _is_printout(text: str) -> bool:
    """It arrives from the bottom up, so the brand and the results come first."""
    brand, _, rest = text.lstrip().partition("\n")
    brand, rest = brand.strip().lower(), rest.lstrip()
    if brand in _BRANDS:
        return any(row.startswith(rest[: len(row)]) for row in _ROWS)
    return bool(brand) and not rest and any(name.startswith(brand) for name in _BRANDS)


def is_complete(data: bytes) -> bool:
    if safe_xml.root_name(data):
        return safe_xml.is_complete(data)
    return _has_ending(peek(data, end=True))


def _has_ending(text: str) -> bool:
    """The lensmeter's last line is DL, even when empty; the printout's is the model, after the number."""
    if _LENSMETER.match(_CONTROLS.sub("", text)):
        return re.search(r"(?:\n\x02?DL.*|[\x03\x04])\s*\Z", text) is not None
    return (
        re.search(r"\nNo\. *:.*\n\s*(?:\S.*\n|TopaScope|TOP-1000)\s*\Z", _CONTROLS.sub("", text)) is not None
    )


def read(source: Source, options: Options) -> Reading:
    if safe_xml.root_name(source.data):
        return _tonometer_xml(Node(safe_xml.parse_xml(source.data, options.encoding)), options)
    text = decode_text(source.data, options.encoding)
    if not _has_ending(text):
        raise Unreadable(CUT_OFF)
    text = _CONTROLS.sub("", text)
    lines = [line.rstrip() for line in text.split("\n") if line.strip()]
    return _lensmeter(lines, options) if _LENSMETER.match(text) else _printout(lines, options)


def _lensmeter(lines: list[str], options: Options) -> Reading:
    values = {line.lstrip()[:2]: line.lstrip()[2:] for line in lines}
    if len(values) < len(lines):
        raise repeated("a lens")

    def lens(side: Side) -> Lens | None:
        line, add = values.pop(f"L{side}", ""), values.pop(f"A{side}", "")
        powers = re.fullmatch(written.LENS, line)
        if line and not powers:
            raise damaged(line)
        return written.lens(*powers.groups(), add=written.number(add)) if powers else None

    measured = Measurements((Refraction("lensometry", stated=written.for_sides(lens)),))
    warnings = unread(code for code, value in values.items() if value)
    return finish(Reading("tomey-lensmeter", manufacturer="Tomey", warnings=warnings), measured, options)


def _printout(lines: list[str], options: Options) -> Reading:
    headings = [index for index, line in enumerate(lines) if re.fullmatch(r"\s*Right\s+Left", line)]
    if len(headings) > 1 or sum(line.strip().lower() in _BRANDS for line in lines) > 1:
        raise repeated("the printout")
    if not headings or not any(line.split() == ["mmHg", "mmHg"] for line in lines):
        raise Unreadable(
            "The tonometer's printout lacks the columns Right and Left in mmHg. Check its settings."
        )
    rows: dict[str, list[dict[Side, str]]] = {label: [] for label in (*_ROWS, "")}
    for line in lines[1 : headings[0]]:
        if line.strip("- "):
            label = next((row for row in _ROWS if line.lstrip().startswith(row)), "")
            rows[label].append(_columns(line.replace(label, " " * len(label), 1), lines[headings[0]]))

    def cell(label: str, side: Side) -> str | None:
        return rows[label][0].get(side) if rows[label] else None

    def pressure(side: Side) -> Pressure:
        readings = written.present(written.number(row.get(side)) for row in reversed(rows[""]))
        return Pressure(written.number(cell("Avg.", side)), readings, written.number(cell("C.IOP", side)))

    measured = Measurements(
        pressure=written.for_sides(pressure),
        thickness=written.for_sides(lambda side: Thickness(written.micrometres(cell("CCT", side)))),
    )
    reading = Reading(
        "tomey-tonometer",
        manufacturer=lines[0].strip(),
        model=lines[-1].strip(),
        taken_at=next(filter(None, map(written.clock, lines)), None),
    )
    return finish(reading, measured, options)


def _columns(line: str, heading: str) -> dict[Side, str]:
    """A value by itself belongs to the heading that it stands under."""
    words = list(re.finditer(r"\S+", line))
    if len(words) == 2:
        return {"R": words[0][0], "L": words[1][0]}
    found: dict[Side, str] = {}
    for side, name in zip(_EYE_TYPES.values(), ("Right", "Left"), strict=True):
        start = heading.index(name)
        for word in words:
            if word.start() < start + len(name) and word.end() > start:
                found[side] = word[0]
    if len(found) != len(words):
        raise damaged(line.strip())
    return found


def _tonometer_xml(root: Node, options: Options) -> Reading:
    if root.attribute("iop_unit").lower() != "mmhg":
        raise Unreadable("The tonometer's pressures are not in mmHg. Set it to mmHg and send again.")
    eyes: dict[Side, Node] = {}
    for eye in root.all("Eye"):
        side = _EYE_TYPES.get(eye.attribute("type").upper())
        if side is None:
            raise Unreadable("The file names an eye that is neither OD nor OS. Measure and send again.")
        if eyes.setdefault(side, eye) is not eye:
            raise repeated("an eye")

    def pressure(eye: Node) -> Pressure:
        readings = written.present(written.number(each.text) for each in eye.all("IOP"))
        return Pressure(written.number(eye["IOPAvg"]), readings, written.number(eye["CIOP"]))

    measured = Measurements(
        pressure=written.measured((side, pressure(eye)) for side, eye in eyes.items()),
        thickness=written.measured(
            (side, Thickness(written.micrometres(eye["CCT"]))) for side, eye in eyes.items()
        ),
    )
    reading = Reading(
        "tomey-xml",
        manufacturer=root["Company"],
        model=root["Model"],
        taken_at=written.clock(root["DateTime"]),
        claims=(identity(root["PatientID"]),),
    )
    return finish(reading, measured, options)
