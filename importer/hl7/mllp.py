"""The Minimal Lower Layer Protocol: frames in a stream, and one message sent and answered."""

import re
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass

from importer.hl7 import parsing
from importer.hl7.errors import BadMessage

MAX_MESSAGE_BYTES = 1 << 20
_START, _END = b"\x0b", b"\x1c"
# A frame ends with FS and CR, of which some senders leave out the CR. An FS amid text is no end.
_BOUNDARY = re.compile(rb"(\x0b|\x1c(?=[\r\n\x0b]|\Z))")


@dataclass(frozen=True)
class Frame:
    data: bytes
    cut: bool = False  # it was over the limit, and this is its beginning


def framed(message: bytes) -> bytes:
    return _START + message + _END + b"\r"


class Frames:
    """Takes a stream in pieces of any size. A frame that a new one interrupts is dropped."""

    def __init__(self) -> None:
        self.saw_unframed = False
        self._open: bytearray | None = None

    def feed(self, data: bytes) -> Iterator[Frame]:
        for piece in _BOUNDARY.split(data):
            if piece == _START:
                self._open = bytearray()
            elif self._open is None:
                self.saw_unframed |= b"MSH" in piece
            elif piece == _END:
                whole, self._open = bytes(self._open), None
                yield Frame(whole, cut=len(whole) > MAX_MESSAGE_BYTES)
            else:
                self._open += piece[: MAX_MESSAGE_BYTES + 1 - len(self._open)]


def exchange(host: str, port: int, message: bytes, timeout: float) -> parsing.Message:
    """The acknowledgement of this very message. Raises OSError if none comes."""
    control_id, frames = parsing.header_of(message)[10](), Frames()
    with socket.create_connection((host, port), timeout) as link:
        link.sendall(framed(message))
        deadline = time.monotonic() + timeout
        while (left := deadline - time.monotonic()) > 0:
            link.settimeout(left)
            if not (data := link.recv(65536)):
                raise ConnectionAbortedError
            for frame in frames.feed(data):
                try:
                    answer = parsing.parse(frame.data)
                    if answer.first("MSA")[2]() == control_id:
                        return answer
                except BadMessage:
                    continue
    raise TimeoutError
