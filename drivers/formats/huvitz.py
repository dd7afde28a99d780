"""Huvitz and look-alikes: the refractors' messages, the CLM-7000 lensmeter's line, the HTR-1A's file."""

import re

from drivers.formats import safe_xml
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
)
from drivers.formats.xml_node import Node
from drivers.measurements import (
    SIDES,
    Cornea,
    Keratometry,
    Lens,
    Measurements,
    Pressure,
    Refraction,
    Side,
    Thickness,
)
from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1a]")
_TOKEN = r"S +No=|S-[RK]-[RL]|S?[TP]-[RL](?:\d\d|-A)"
_MESSAGES = re.compile(rf"\s*(?:{_TOKEN}|S(?: +(?:No?)?)?\Z)")
_LENSMETER = re.compile(r"\s*(?:LM2RK|LM2R?\Z)")


def _plain(text: str) -> str:
    """Framing bytes differ between models and carry nothing."""
    return _CONTROLS.sub("\n", text)


def recognises(data: bytes, options: Options) -> bool:
    start = _plain(peek(data))
    return bool(_MESSAGES.match(start) or _LENSMETER.match(start)) or safe_xml.root_name(data) == "datalab"


def is_complete(data: bytes) -> bool:
    start = _plain(peek(data))
    if _MESSAGES.match(start):
        try:
            _messages(start)
        except Unreadable as error:
            return str(error) != CUT_OFF
        return True
    return re.search(r"(?:E\$|<[/\\]datalab>)\s*\Z", _plain(peek(data, end=True))) is not None


def read(source: Source, options: Options) -> Reading:
    text = _plain(decode_text(source.data, options.encoding))
    if _MESSAGES.match(text):
        return _refractor(text, options)
    if _LENSMETER.match(text):
        return _lensmeter(text, options)
    return _datalab(text, options)


def _messages(text: str) -> dict[str, list[str]]:
    """The words after each token. A message ends in E or with its line; the transmission has no ending."""
    pieces = re.split(rf"({_TOKEN})", text)
    found: dict[str, list[str]] = {}
    for token, body in zip(pieces[1::2], pieces[2::2], strict=True):
        message = re.fullmatch(r"([^E\n]*)[E\n]\s*", body)
        if not message:
            raise Unreadable(CUT_OFF)
        name = "No" if token.endswith("=") else token.removeprefix("S").removeprefix("-")
        if found.setdefault(name, message[1].split()) != message[1].split():
            raise repeated(token.rstrip("="))
    # All that shows a lost eye is the first message, whose last letter names the eyes to come.
    announced = found.get("No", [])[2:3]
    sides = {name[2] for name in found if name != "No"}
    if not sides or (announced == ["B"] and len(sides) < 2):
        raise Unreadable(CUT_OFF)
    return found


def _refractor(text: str, options: Options) -> Reading:
    found = _messages(text)

    def words(name: str, least: int, most: int) -> list[str]:
        listed = found.get(name, [])
        if listed and not least <= len(listed) <= most:
            raise damaged(" ".join((name, *listed)))
        return listed + [""] * (most - len(listed))

    def cornea(side: Side) -> Cornea | None:
        r1, r2, axis = words(f"K-{side}", 3, 3)
        return written.cornea((r1, None, axis), (r2, None, None))

    def series(letter: str, side: Side) -> list[str]:
        """The mean, then the readings."""
        names = sorted(name for name in found if re.fullmatch(rf"{letter}-{side}\d\d", name))
        return [words(name, 1, 1)[0] for name in (f"{letter}-{side}-A", *names)]

    lenses = written.for_sides(lambda side: written.lens(*words(f"R-{side}", 3, 4)[:3]))
    pd = written.length(words("R-R", 3, 4)[3]) or written.length(words("R-L", 3, 4)[3])
    measured = Measurements(
        (Refraction("autorefraction", stated=lenses, pd=pd),),
        Keratometry(written.for_sides(cornea)),
        written.for_sides(lambda side: _pressure(*series("T", side))),
        written.for_sides(lambda side: _thickness(*series("P", side))),
    )
    return finish(Reading("huvitz-serial"), measured, options)


def _pressure(mean: str | None, *readings: str | None) -> Pressure:
    return Pressure(written.length(mean), written.present(map(written.length, readings)))


def _thickness(mean: str | None, *readings: str | None) -> Thickness:
    return Thickness(written.micrometres(mean), written.present(map(written.micrometres, readings)))


def _lensmeter(text: str, options: Options) -> Reading:
    *transmissions, rest = text.split("E$")
    if not transmissions or rest.strip() or any(each.count("LM2RK") != 1 for each in transmissions):
        raise Unreadable(CUT_OFF)
    pieces = re.split(r"(?<![A-Za-z])([A-Z]):", only_transmission([each.strip() for each in transmissions]))
    groups = dict(zip(pieces[1::2], pieces[2::2], strict=True))
    if len(groups) < len(pieces) // 2:
        raise repeated("a lens")

    def lens(side: Side) -> Lens | None:
        values = dict(re.findall(r"([A-Z][A-Z\d]*)=([^A-Z]*)", groups.get(side, "")))
        return written.lens(
            values.get("S"),
            values.get("C"),
            values.get("A"),
            add=written.number(values.get("ADD")) or None,  # the field is sent for every lens
            pd=written.length(values.get("PD")),
            **prisms.signed(values.get("PX"), values.get("PY"), side, options),
        )

    measured = Measurements((Refraction("lensometry", stated=written.for_sides(lens)),))
    return finish(Reading("huvitz-lensmeter", warnings=unread(groups.keys() - SIDES)), measured, options)


def _datalab(text: str, options: Options) -> Reading:
    root = Node(safe_xml.parse_text(text.replace("<\\", "</")))  # the known example closes tags so

    def lens(side: Side) -> Lens | None:
        return written.lens(*(root[f"ref/r{side.lower()}{part}"] for part in "sca"))

    def cornea(side: Side) -> Cornea | None:
        r1, r2, axis = (root[f"ker/k{side.lower()}{part}"] for part in ("r1", "r2", "ax"))
        return written.cornea((r1, None, axis), (r2, None, None))

    def series(path: str, side: Side) -> list[str | None]:
        return [root[path + side.lower() + number] for number in ("", *(f"{n:02}" for n in range(1, 11)))]

    pd = written.length(root["ref/rrp"]) or written.length(root["ref/rlp"])
    measured = Measurements(
        (Refraction("autorefraction", stated=written.for_sides(lens), pd=pd),),
        Keratometry(written.for_sides(cornea)),
        written.for_sides(lambda side: _pressure(*series("tono/t", side))),
        written.for_sides(lambda side: _thickness(*series("pachy/p", side))),
    )
    reading = Reading(
        "huvitz-xml",
        manufacturer="Huvitz",
        software=root["version"],
        taken_at=written.clock(root["date"]),
        claims=(identity(root["patient"]),),
    )
    return finish(reading, measured, options)
