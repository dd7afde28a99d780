"""A transmission is blocks, then EOT and perhaps a checksum. A block is SOH, a name, STX and records."""

import re

from drivers.formats.decoding import peek
from drivers.formats.measured_reading import CUT_OFF, only_transmission, repeated
from drivers.options import Options
from drivers.reading import Unreadable

SOH, STX, EOT, ETB = "\x01", "\x02", "\x04", "\x17"

Blocks = dict[str, list[str]]

_NOISE = r"[^\x01\x02\x04\x17\x1b]{0,16}"  # a line that is switched on sends a few stray bytes
_OPENING = re.compile(rf"{_NOISE}\x01(?:[CD][A-Za-z* ]{{2}}\x02|[CD]?[A-Za-z* ]{{0,2}}\Z)")
_HEADLESS = re.compile(r"[ -~\n\x02]*\x17[ -~\n\x01\x02\x17]*\x04")
_TRANSMISSION = re.compile(
    r"([^\x04]*\x04)\n*([!-~]{1,4})?"
)  # any letters there are a checksum, right or wrong
_BLOCK = re.compile(r"([A-Za-z* ]{3})\x02((?:[^\x02\x17]*\x17)*)")


def recognises(data: bytes, options: Options) -> bool:
    start = peek(data)
    return bool(_OPENING.match(start) or _HEADLESS.match(start))


def is_complete(data: bytes) -> bool:
    return re.search(r"\x04\s*(?:[!-~]{4})?\s*\Z", peek(data, end=True)) is not None


def checksum(transmission: str) -> str:
    """The sum of the bytes from SOH to EOT, without line ends."""
    total = sum(ord(each) for each in transmission if each not in "\r\n")
    return f"{total & 0xFFFF:04X}"


def split(text: str) -> Blocks:
    """The blocks of the capture's one transmission. The request that may precede it is left out."""
    transmissions = []
    end = 0
    while found := _TRANSMISSION.match(text, end):
        end = found.end()
        body = _verified(found[1].replace("\n", ""), found[2])
        if not body.startswith(f"{SOH}C") or body.count(SOH) > 1:
            transmissions.append(body)
    if not end or not re.fullmatch(_NOISE, text[end:].strip()):
        raise Unreadable(CUT_OFF)
    return _blocks(only_transmission(transmissions)) if transmissions else {}


def _verified(text: str, stated: str | None) -> str:
    noise, soh, rest = text.partition(SOH)
    if not soh or not re.fullmatch(_NOISE, noise.strip()) or (stated and len(stated) < 4):
        raise Unreadable(CUT_OFF)
    if stated and stated.upper() != checksum(soh + rest):
        raise Unreadable(
            f"The transmission's checksum is {stated} but its bytes give {checksum(soh + rest)}. "
            "Check the cable and the serial settings, and send the result again."
        )
    return soh + rest


def _blocks(transmission: str) -> Blocks:
    found: Blocks = {}
    for text in transmission.removesuffix(EOT).split(SOH)[1:]:
        block = _BLOCK.fullmatch(text)
        if not block:
            raise Unreadable(CUT_OFF)
        if block[1] in found:
            raise repeated(f"the block {block[1]}")
        found[block[1]] = [record for record in block[2].split(ETB) if record.strip()]
    return found
