"""Where one transmission on a serial line ends and the next begins. Pure."""

import re
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from drivers.formats import safe_xml
from drivers.formats.printing import jobs


class Quiet(IntEnum):
    """For how long no byte has come."""

    NO = 0
    PAUSE = 1  # long enough for a closing line end to have come
    SILENCE = 2  # the instrument has finished


@dataclass(frozen=True)
class Piece:
    """The first `length` bytes of the stream."""

    length: int
    # "ended" by its own framing, "open" if only by silence or by the start of another.
    kind: Literal["ended", "open", "request", "noise"]


_HEADING = re.compile(rb"\x01[ -~]{3,80}[\x02\x04\r\n]")
_HANDSHAKE = re.compile(rb"\x01C[ -~]{2}\x02(RS|SD)\x17?\r?\x04(?:[0-9A-F]{4})?\r?\n?")
_BLOCK = re.compile(rb"\x01(D[A-Za-z]{2})\x02")
_AFTER_RECORD = re.compile(rb"\x17\r?\n?\Z")
_SOH_OR_EOT = re.compile(rb"[\x01\x04]")
_CHECKSUM_AND_LINE_END = re.compile(rb"([ -~]{0,4})\r?\n?")
_LINE_END = re.compile(rb"()\r?\n?")
_TAP_START, _TAP_END = b"\x01*PC_RCV_S", b"\x01*PC_RCV_E\x04"
_TEXT = re.compile(rb"[\t\n\f\r -~\x02-\x04\x17]*")
_PRINT_JOB = re.compile(rb"[^!-~]{0,64}?(\x1b[!-~]|\x1b\x01@EJL|@PJL|%!|%PDF)")
_XML = re.compile(rb"[^!-~]{0,64}?((?:\xef\xbb\xbf|\xff\xfe|\xfe\xff\0)?<)")
_NOISE_BYTES = 64


def answers(request: bytes, last_transmission: bytes) -> list[bytes]:
    """NIDEK's "send data" messages to try in turn: a request seldom says what kind of instrument asks."""
    kinds = [b"LM", b"RK", b"RM"] if b"\x01DLM\x02" in last_transmission else [b"RK", b"LM", b"RM"]
    if request[2:4].isalpha():
        kinds = [request[2:4]]
    return [b"\x01C" + kind + b"\x02SD\x17\x04\r" for kind in kinds]


def next_piece(data: bytes, quiet: Quiet) -> Piece | None:
    """The piece that the bytes start with, or None while more of it may come."""
    if not data:
        return None
    piece = _framed_piece(data, quiet)
    if piece is None and quiet is Quiet.SILENCE:
        nothing = jobs.is_enquiry(data) if _PRINT_JOB.match(data) else _is_noise(data)
        return Piece(len(data), "noise" if nothing and not _HEADING.match(data) else "open")
    return piece


def _framed_piece(data: bytes, quiet: Quiet) -> Piece | None:
    # Print jobs come first: their rows of dots may hold any byte, SOH and EOT too.
    if job := _PRINT_JOB.match(data):
        return Piece(job.start(1), "noise") if job[0][: job.start(1)].strip() else _print_job(data, quiet)
    if (xml := _XML.match(data)) and (root := _root_name(data[xml.end() - 1 :])):
        return Piece(xml.start(1), "noise") if xml.start(1) else _document(data, root, quiet)
    heading = _HEADING.search(data)
    if heading is None:
        return None
    before = data[: heading.start()]
    if not before:
        return _frame(data, quiet)
    if _AFTER_RECORD.search(before):
        return None  # a transmission that lost its start: its later blocks must not pass for a whole one
    if _is_noise(before):
        return Piece(len(before), "noise")
    return Piece(len(before), "open") if _TEXT.fullmatch(before) else None


def _is_noise(data: bytes) -> bool:
    """Plugging in or switching on gives a few stray bytes. Much garbage is a result at a wrong baud rate."""
    solid = data.translate(None, b"\0\xff\t\n\r \x11\x13")
    printable = sum(0x20 < byte < 0x7F for byte in solid[:_NOISE_BYTES])
    if len(solid) >= _NOISE_BYTES:
        return False
    return printable < 5 or (printable < 0.6 * len(solid) and not re.search(rb"\d[.,]?\d", solid))


def _print_job(data: bytes, quiet: Quiet) -> Piece | None:
    finished = jobs.split(data)[0] if quiet else []
    if not finished:
        return None
    return Piece(len(finished[0]), "noise" if jobs.is_enquiry(finished[0]) else "ended")


def _root_name(data: bytes) -> str | None:
    # Without its zeros UTF-16 reads as ASCII, and whatever follows the document cannot mislead.
    return safe_xml.root_name(data[:4096].translate(None, bytes([0, *range(128, 256)])))


def _document(data: bytes, root: str, quiet: Quiet) -> Piece | None:
    # Of UTF-16, the low bytes are enough to find the tags.
    width = 2 if b"\0" in data[:4] else 1
    text = data[data.startswith(b"\xfe\xff") : len(data) - len(data) % width : width].decode("latin-1")
    tags = rf"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|<(/?)(?:[\w.-]+:)?{re.escape(root)}(?=[\s/>])"
    depth = 0
    for tag in re.finditer(tags + r"[^<>]*?(/?)>[\r\n]*", text, re.DOTALL):
        if tag[1] is None:
            continue
        depth += -1 if tag[1] else 0 if tag[2] else 1
        if depth == 0:
            return Piece(tag.end() * width, "ended") if quiet or tag.end() < len(text) else None
    return None


def _frame(data: bytes, quiet: Quiet) -> Piece | None:
    if handshake := _HANDSHAKE.match(data):
        return Piece(handshake.end(), "request" if handshake[1] == b"RS" else "noise")
    if data.startswith(_TAP_START):
        # The TAP-2000 wraps its lines in two frames of their own.
        end, again = data.find(_TAP_END), data.find(_TAP_START, 1)
        if again > 0 and not 0 < end < again:
            return Piece(again, "open")
        return _after_eot(data, end + len(_TAP_END), _LINE_END, quiet) if end > 0 else None
    first = _BLOCK.match(data)
    blocks = {first[1]} if first else set()
    for mark in _SOH_OR_EOT.finditer(data, 1):
        at = mark.start()
        if mark[0] == b"\x04":
            return _after_eot(data, at + 1, _CHECKSUM_AND_LINE_END if first else _LINE_END, quiet)
        block = _BLOCK.match(data, at)
        if first and block and block[1] not in blocks and _AFTER_RECORD.search(data, max(0, at - 3), at):
            blocks.add(block[1])
        elif _HEADING.match(data, at):
            return Piece(at, "open")  # broken off, and the next one has begun
    return None


def _after_eot(data: bytes, at: int, trailer: re.Pattern[bytes], quiet: Quiet) -> Piece | None:
    found = trailer.match(data, at)
    assert found  # every part of a trailer is optional
    if found.end() == len(data):
        # Only silence shows that no checksum follows; cutting sooner would leave the values unchecked.
        checksum_may_come = trailer is _CHECKSUM_AND_LINE_END and found[0] == found[1] and len(found[1]) < 4
        if quiet < (Quiet.SILENCE if checksum_may_come else Quiet.PAUSE):
            return None
    return Piece(found.end(), "ended")
