"""GDT 2.1, the German link between instruments and practice systems: identity, findings, attached file.

A line is its length in three digits, a field number in four, and the content.
"""

import re
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import PureWindowsPath

from drivers.formats import written_values as written
from drivers.formats.decoding import code_page_warnings, decode_text, peek
from drivers.formats.measured_reading import repeated
from drivers.options import Options
from drivers.reading import Claim, Reading, Source, Unreadable

Fields = list[tuple[str, str]]

_OPENING = re.compile(r"\s*(?:\d{3}8000(?:\d{4}\s*\n|\d{0,4}\Z)|0(?:1(?:3(?:80{0,2})?)?)?\Z)")
_RESULTS = ("6310", "6311")
_CHARACTER_SETS = {"2": "cp437", "3": "cp1252"}
_TEXT_FIELDS = ("6205", "6220", "6221", "6227", "6228", "8470", "8480", "")
_EXAMINATIONS = {
    "OPTO01": "Objective refraction",
    "OPTO02": "Subjective refraction",
    "OPTO03": "Spectacle or contact lens values",
    "OPTO05": "Visual field",
    "OPTO06": "Eye pressure",
    "OPTO07": "Keratometry",
}
_LINE_OVERHEAD = 9  # length, field number, CR and LF


def recognises(data: bytes, options: Options) -> bool:
    return _OPENING.match(peek(data)) is not None


def is_complete(data: bytes) -> bool:
    try:
        return not _is_cut_off(decode_text(data))
    except Unreadable:
        return False


def _is_cut_off(text: str) -> bool:
    """There is no ending, so the record's length decides. Lines often state more bytes than they have."""
    *lines, last = text.lstrip().split("\n")
    if last.strip() and not (re.match(r"\d{7}", last) and len(last) + 2 >= int(last[:3]) > 0):
        return True
    lines += [last] if last.strip() else []
    stated = re.search(r"^\d{3}8100(\d{1,9})\s*$", text, re.MULTILINE)
    received = sum(max(len(line.encode()) + 2, _stated_length(line)) for line in lines)
    return len(lines) < 2 or (stated is not None and int(stated[1]) - received >= _LINE_OVERHEAD)


def _stated_length(line: str) -> int:
    return int(line[:3]) if re.match(r"\d{7}", line) else 0


def read(source: Source, options: Options) -> Reading:
    text, warnings = _decoded(source.data, options)
    if _is_cut_off(text):
        raise Unreadable("The GDT file is cut off: it is shorter than it says. Export the result again.")
    lines = (line.rstrip() for line in text.strip().split("\n"))
    fields = [(line[3:7], line[7:]) if re.match(r"\d{7}", line) else ("", line) for line in lines]

    def one(number: str) -> str:
        return next((value.strip() for field, value in fields if field == number), "")

    if sum(field == "8000" for field, _ in fields) > 1 or len({x for x in fields if x[0] == "3000"}) > 1:
        raise repeated("a GDT record")
    is_result = one("8000") in _RESULTS
    findings = "\n".join(_findings(fields)).strip("\n") if is_result else ""
    attached = [
        PureWindowsPath(value.strip()).name for field, value in fields if field == "6305" and is_result
    ]
    if len(attached) > 1:
        warnings += (f"The record names {len(attached)} files. Only the first is joined to it.",)
    if not findings and not attached:
        warnings += (f"The GDT record (type {one('8000')}) holds no result.",)
    if one("3103") and not _date(one("3103")):
        warnings += ("The birth date in the file is no date and was not compared.",)
    name = f"{one('3101')}^{one('3102')}".rstrip("^")
    return Reading(
        "gdt",
        taken_at=_moment(one("6200"), one("6201")),
        title=_EXAMINATIONS.get(one("8402")),
        claims=(Claim("the file", one("3000") or None, name or None, _date(one("3103"))),),
        findings=findings,
        refers_to=next(filter(None, attached), None),
        warnings=warnings,
    )


def _decoded(data: bytes, options: Options) -> tuple[str, tuple[str, ...]]:
    declared = re.search(r"^\d{3}9206(\d)", peek(data), re.MULTILINE)
    encoding = _CHARACTER_SETS.get(declared[1] if declared else "") or options.encoding
    if not code_page_warnings(data, encoding):
        return decode_text(data, encoding), ()
    # Code page 437 has its umlauts where Windows has rare punctuation.
    likely = "cp437" if re.search(rb"[\x80-\x9f]", data) else "cp1252"
    return decode_text(data, likely), code_page_warnings(data, None, likely)


def _findings(fields: Fields) -> Iterator[str]:
    """The text fields as they come, then one line for each test."""
    tests: list[dict[str, str]] = []
    for field, value in fields:
        if field in _TEXT_FIELDS and (field or value):
            yield value
        elif field in ("8410", "8411", "8420", "8421"):
            if field == "8410" or not tests or field in tests[-1]:
                tests.append({})
            tests[-1][field] = value.strip()
    for test in tests:
        name = test.get("8411") or test.get("8410", "")
        yield f"{name}: {test.get('8420', '')} {test.get('8421', '')}".strip()


def _date(text: str) -> date | None:
    """DDMMYYYY. Later versions put the year first, which no date of our time can be mistaken for."""
    for year, month, day in ((text[4:], text[2:4], text[:2]), (text[:4], text[4:6], text[6:])):
        if year[:2] in ("19", "20") and (found := written.clock(f"{year}-{month}-{day}")):
            return found.date()
    return None


def _moment(day: str, time: str) -> datetime | None:
    found = _date(day)
    clock = ":".join(re.findall(r"\d\d", time))
    return (written.clock(f"{found} {clock}") or written.clock(str(found))) if found else None
