"""Cuts ESC/P and ESC/P2 into commands. Their lengths follow no rule, so an unknown one ends the reading."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from drivers.formats.printing.languages import UEL

TEXT = "text"
CUT = "cut"
UNKNOWN = "unknown"  # its arguments are its first bytes

# Mode of ESC *: dots an inch across, and bytes a column.
DENSITIES = {
    **{mode: (dpi, 1) for mode, dpi in enumerate((60, 120, 120, 240, 80, 72, 90, 144))},
    **{32: (60, 3), 33: (120, 3), 38: (90, 3), 39: (180, 3), 40: (360, 3)},
    **{71: (180, 6), 72: (360, 6), 73: (360, 6)},
}
_ARGUMENTS = {
    **dict.fromkeys("\x0e\x0f#012456789<=>@EFGHMOPTg", 0),
    **dict.fromkeys("\x19 !%+-/3AIJNQRSUWajklmpqrstwx", 1),
    **dict.fromkeys("$?\\cef", 2),
    **dict.fromkeys(":X", 3),
}
_TEXT = re.compile(rb"[^\x1b-\x1d]+")
_EXIT_PACKET_MODE = re.compile(rb"\x1b\x01(?:@EJL[^\n]*\n)+")
_END_OF_REMOTE_MODE = b"\x1b\0\0\0"


class Command(NamedTuple):
    key: str  # "J", "(U": what follows ESC; or TEXT, CUT or UNKNOWN
    end: int
    arguments: bytes = b""
    data: bytes = b""

    @property
    def number(self) -> int:
        return int.from_bytes(self.arguments, "little")

    @property
    def signed(self) -> int:
        return int.from_bytes(self.arguments, "little", signed=True)


def commands(job: bytes, position: int = 0) -> Iterator[Command]:
    """Up to the end or a UEL. Nothing follows CUT or UNKNOWN. Every bit image comes as "*" with its mode."""
    modes = dict(zip("KLYZ", range(4), strict=True))
    while position < len(job) and not job.startswith(UEL, position):
        try:
            command = _command(job, position, modes)
        except (IndexError, ValueError):
            command = Command(CUT, len(job))
        if command.end > len(job):
            command = Command(CUT, len(job))
        yield command
        if command.key in (CUT, UNKNOWN):
            return
        if command.key == "?" and command.arguments[1] in DENSITIES:
            modes[chr(command.arguments[0])] = command.arguments[1]
        elif command.key == "@":
            modes.update(zip("KLYZ", range(4), strict=True))
        position = command.end


def _command(job: bytes, position: int, modes: dict[str, int]) -> Command:
    """IndexError or ValueError where the bytes run out."""
    if text := _TEXT.match(job, position):
        return Command(TEXT, text.end(), data=text[0])
    key, start = chr(job[position + 1]), position + 2
    unknown = Command(UNKNOWN, start, job[position : start + (key in "*.")])
    if job[position] != 0x1B:
        # NEC's FS 3 is ESC + under another name.
        return Command("+", start + 1, job[start : start + 1]) if unknown.arguments == b"\x1c3" else unknown
    if key in _ARGUMENTS:
        return Command(key, start + _ARGUMENTS[key], job[start : start + _ARGUMENTS[key]])
    match key:
        case "K" | "L" | "Y" | "Z":
            return _counted("*", job, start, bytes([modes[key]]), DENSITIES[modes[key]][1])
        case "*" if job[start] in DENSITIES:
            return _counted("*", job, start + 1, job[start : start + 1], DENSITIES[job[start]][1])
        case "^":
            return _counted("^", job, start + 1, job[start : start + 1], 2)
        case "." if job[start] < 2:
            return _raster(job, start)
        case "(":
            _, end, _, arguments = _counted(key, job, start + 1, b"", 1)
            if job[start] == ord("R"):
                end = job.index(_END_OF_REMOTE_MODE, end) + len(_END_OF_REMOTE_MODE)
            return Command(key + chr(job[start]), end, arguments)
        case "C":
            end = start + (1 if job[start] else 2)
            return Command(key, end, job[start:end])
        case "B" | "D":
            end = job.index(0, start)
            return Command(key, end + 1, job[start:end])
        case "\x1b":
            return Command(key, position + 1)
        case "\x01" if packet := _EXIT_PACKET_MODE.match(job, position):
            return Command(key, packet.end())
    return unknown


def _counted(key: str, job: bytes, start: int, arguments: bytes, bytes_each: int) -> Command:
    end = start + 2 + (job[start] + 256 * job[start + 1]) * bytes_each
    return Command(key, end, arguments, job[start + 2 : end])


def _raster(job: bytes, start: int) -> Command:
    """ESC . c v h m nL nH. Compressed rows state no length: only decoding finds their end."""
    position = start + 6
    is_compressed, _, _, rows, low, high = arguments = job[start:position]
    size = rows * ((low + 256 * high + 7) // 8)
    if not is_compressed:
        return Command(".", position + size, arguments, job[position : position + size])
    data = bytearray()
    while len(data) < size:
        counter = job[position]
        if counter < 128:
            data += job[position + 1 : position + 2 + counter]
            position += counter + 2
        else:
            data += job[position + 1 : position + 2] * (257 - counter)
            position += 2
    return Command(".", position, arguments, bytes(data[:size]))
