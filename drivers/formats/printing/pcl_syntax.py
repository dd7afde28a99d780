"""Cuts PCL into commands. Row and font data can hold any byte, so nothing is found by searching."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from drivers.formats.printing.languages import UEL

TEXT = "text"
CUT = "cut"

_ROW = re.compile(rb"\x1b\*b(\d{0,9})W")
_OPENING = re.compile(rb"\x1b(?:([0-~])|([!-/][`-~]?))")
_PARAMETER = re.compile(rb" *([-+]?)(\d*\.?\d*) *([@-^`-~]?)")
_LARGEST = 2.0**32


class Command(NamedTuple):
    key: str  # "E", "*bW", "(U": the sequence without ESC and its value; or TEXT or CUT
    end: int
    value: float = 0
    is_relative: bool = False
    data: bytes = b""


def commands(job: bytes, position: int = 0) -> Iterator[Command]:
    """Up to the end or a UEL. The last is CUT if the bytes stop inside a command."""
    while position < len(job):
        if job[position] != 0x1B:
            end = job.find(b"\x1b", position)
            end = len(job) if end < 0 else end
            yield Command(TEXT, end, data=job[position:end])
        elif row := _ROW.match(job, position):
            end = row.end() + int(row[1] or 0)
            yield Command("*bW" if end <= len(job) else CUT, end, 0, False, job[row.end() : end])
        elif job.startswith(UEL, position):
            return
        elif opening := _OPENING.match(job, position):
            end = opening.end()
            if opening[1]:
                yield Command(opening[1].decode(), end)
            else:
                for command in _combined(job, opening[2].decode(), end):
                    end = command.end
                    yield command
        else:
            end = position + 1  # a printer drops an ESC that starts nothing
            if end == len(job):
                yield Command(CUT, end)
        position = end


def _combined(job: bytes, group: str, position: int) -> Iterator[Command]:
    """The value-and-letter pairs of one sequence, which an upper-case letter ends."""
    while parameter := _PARAMETER.match(job, position):
        sign, digits, letter = parameter.groups()
        position = parameter.end()
        if not letter:
            yield Command(CUT if position == len(job) else group, position)
            return
        key = group + chr(letter[0] & ~0x20)
        value = min(float(digits), _LARGEST) if digits.strip(b".") else 0.0
        start = position
        if _has_data(key):
            position += int(value)
        if position > len(job):
            yield Command(CUT, position)
            return
        yield Command(key, position, -value if sign == b"-" else value, bool(sign), job[start:position])
        if letter < b"`":
            return


def _has_data(key: str) -> bool:
    return key in ("*bV", "&pX") or (key[-1] == "W" and key not in ("&kW", "&dW", "(W", ")W"))
