"""An open pyserial line of any kind, read without waiting and without loss."""

import contextlib
import os
import re
import time
from dataclasses import dataclass
from typing import Literal

import serial

from drivers.ports.listening import keep_alive, readable

Flow = Literal["none", "rtscts", "xonxoff"]

FRAMING = re.compile(r"([5-8])([NEOMS])(1|1\.5|2)", re.IGNORECASE)
_POLL_SECONDS = 0.1
_READ_BYTES = 4096


@dataclass(frozen=True)
class Settings:
    url: str
    baud: int
    framing: str
    dtr: bool
    flow: Flow


class Link:
    def __init__(self, settings: Settings) -> None:
        framing = FRAMING.fullmatch(settings.framing)
        if framing is None:
            raise ValueError(f'the framing "{settings.framing}" is not like "8N1" or "7E2"')
        scheme = settings.url.lower().partition("://")[0]
        line = serial.serial_for_url(
            settings.url,
            do_not_open=True,
            baudrate=settings.baud,
            bytesize=int(framing[1]),
            parity=framing[2].upper(),
            stopbits=float(framing[3]),
            rtscts=settings.flow == "rtscts",
            xonxoff=settings.flow == "xonxoff",
            exclusive=True,
            timeout=0 if scheme == "socket" else _POLL_SECONDS,
            write_timeout=None if scheme == "rfc2217" else 1.0,  # which refuses to open with one
        )
        line.dtr = settings.dtr
        if os.path.realpath(settings.url).startswith("/dev/pts/"):
            # A pseudo-terminal, as virtual serial ports are, refuses any other on a second opening.
            line.bytesize, line.parity = serial.EIGHTBITS, serial.PARITY_NONE
        if scheme in ("socket", "rfc2217"):
            # open() would throw away what a device server kept for us and sends at once.
            line.reset_input_buffer = lambda: None  # type: ignore[method-assign]
        line.open()
        if network := getattr(line, "_socket", None):
            keep_alive(network)
        self._line = line
        # socket:// tells only whether something waits. Without a timeout it reads what does, in one go.
        self._least_read = _READ_BYTES if scheme == "socket" else 1
        self._descriptor: int | None = None
        with contextlib.suppress(OSError):  # rfc2217:// has none
            self._descriptor = line.fileno()
        self.error: OSError | None = None  # why the line is of no more use

    @property
    def closed_in_order(self) -> bool:
        """Whether a device server hung up, which pyserial tells from a break only in its message."""
        return "socket disconnected" in str(self.error)

    @property
    def broke_just_now(self) -> bool:
        """A network connection that was not hung up may have been dead for a long time."""
        return self.closed_in_order or not hasattr(self._line, "_socket")

    def wait(self, timeout: float) -> None:
        if self._descriptor is not None:
            readable(self._descriptor, timeout)
        elif not self.has_input():
            time.sleep(min(timeout, _POLL_SECONDS))

    def has_input(self) -> bool:
        """Whether `read` would give bytes or find the line broken."""
        return bool(self._line.in_waiting) if self._descriptor is None else readable(self._descriptor, 0)

    def read(self) -> bytes:
        data = bytearray()
        try:
            # Never more than is there: when the line ends, read() drops what it has gathered.
            while len(data) < _READ_BYTES and self.has_input():
                waiting = 1 if self._descriptor is None else self._line.in_waiting
                more = self._line.read(max(waiting, self._least_read))
                if not more:
                    raise serial.SerialException("the line has ended")
                data += more
        except OSError as error:
            self.error = error
            # Once its connection has ended, rfc2217:// refuses to give the bytes that it still holds.
            if held := getattr(self._line, "_read_buffer", None):
                data += b"".join(filter(None, held.queue))
        return bytes(data)

    def write(self, data: bytes) -> None:
        try:
            self._line.write(data)
        except OSError as error:
            self.error = error

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._line.close()
