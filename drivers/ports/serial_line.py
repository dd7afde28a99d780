"""A serial line as a port: a device, or any other pyserial URL."""

import errno
import termios
import threading
import time

from drivers.ports import Arrival, Deliver
from drivers.ports.courier import Courier
from drivers.ports.dating import Began, DatedBytes, any_since, earliest
from drivers.ports.faults import BROKEN_OFF, STOPPED, TOO_LARGE, TOO_SLOW, cause
from drivers.ports.serial_framing import Quiet, answers, next_piece
from drivers.ports.serial_link import Flow, Link, Settings
from drivers.reading import MAX_CAPTURE_BYTES

TRANSMISSION_SECONDS = 3600.0  # a page of dots takes 20 minutes at 9600 baud
_PAUSE_SECONDS = 0.1
_IDLE_SECONDS = 1.0
_RETRY_SECONDS = 1.0
_ANSWER_SECONDS = 0.5
# A device server, or an instrument that waited for DTR, sends old results as soon as the line opens.
_STALE_SECONDS = 1.0
_REMEDIES = {
    errno.EACCES: "Add the importer's user to the group dialout.",
    errno.EAGAIN: "Another program or instrument is using it.",
    errno.EBUSY: "Another program or instrument is using it.",
}


class SerialPort:
    def __init__(
        self,
        url: str,
        deliver: Deliver,
        *,
        baud: int = 9600,
        framing: str = "8N1",
        dtr: bool = True,
        flow: Flow = "none",
        silence: float = 2.0,
    ) -> None:
        self._settings = Settings(url, baud, framing, dtr, flow)
        self._silence = silence
        # Delivery has its own thread, because a line does not wait while the disk syncs.
        self._courier = Courier(deliver)
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._tried = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="serial", daemon=True)
        self._link: Link | None = None
        self._fault: str | None = None
        self._bytes = DatedBytes()
        self._empty_at: Began = None  # when the line last had nothing unread
        self._first_byte_at = self._last_byte_at = self._answered_at = 0.0
        self._asked: tuple[Began, ...] = ()  # when the request began that the next transmission follows
        self._answers: list[bytes] = []
        self._last_start = b""

    def start(self) -> None:
        self._thread.start()
        self._tried.wait(0.5)  # opening a device discards its input, so it should be open on return

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_IDLE_SECONDS + 0.5)
        self._courier.stop()

    @property
    def fault(self) -> str | None:
        return self._courier.fault or self._fault

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def look(self) -> None:
        with self._lock:
            now = time.monotonic()
            if self._link and not self._link.has_input():
                self._empty_at = now

    def arriving(self, since: float) -> bool:
        with self._lock:
            unread = [self._empty_at] if self._link and self._link.has_input() else []
            times = [*unread, *self._asked, *self._bytes.times[:1]]
            return any_since(times, since) or self._courier.holds(since)

    def _keep_connected(self) -> None:
        url = self._settings.url
        while not self._stopping.is_set():
            try:
                self._attend(Link(self._settings))
                problem = "was disconnected. Check its cable."
            except Exception as error:  # pyserial also raises ValueError and termios.error
                problem = f"cannot be used {_explain(error)}"
            if not self._stopping.is_set():
                self._fault = f"The serial line {url} {problem} It is tried again by itself."
            self._tried.set()
            self._stopping.wait(_RETRY_SECONDS)

    def _attend(self, link: Link) -> None:
        with self._lock:
            self._link, self._fault, last_empty = link, None, self._empty_at
        self._tried.set()
        fresh_from = time.monotonic() + _STALE_SECONDS
        fault: str | None = BROKEN_OFF
        try:
            while not (link.error or self._stopping.is_set()):
                link.wait(_PAUSE_SECONDS / 2 if self._bytes.data or self._asked else _IDLE_SECONDS)
                self._read(link)
                if self._empty_at != last_empty or time.monotonic() > fresh_from:
                    self.look()
                self._answer(link)
                if self._bytes.data and not link.has_input():
                    time.sleep(0.01)  # gathers bytes, or each one would cost a pass over them all
            fault = STOPPED if not link.error else None if link.closed_in_order else BROKEN_OFF
        finally:
            with self._lock:
                self._link = None
                # What waits for the next opening is no older than this break, if that was noticed at once.
                if self._bytes.data or self._asked or not link.broke_just_now:
                    self._empty_at = None
                self._cut(Quiet.SILENCE, fault)
                self._asked, self._answers = (), []
            link.close()

    def _read(self, link: Link) -> None:
        with self._lock:
            data = link.read()
            now = time.monotonic()
            if data:
                self._last_byte_at = now
                if not self._bytes.data:
                    self._first_byte_at = now
                self._bytes.add(data, self._empty_at)
            quiet_for = now - self._last_byte_at
            if len(self._bytes.data) > MAX_CAPTURE_BYTES:
                self._cut(Quiet.SILENCE, TOO_LARGE)
            elif self._bytes.data and now > self._first_byte_at + TRANSMISSION_SECONDS:
                self._cut(Quiet.SILENCE, TOO_SLOW)
            elif quiet_for >= self._silence:
                self._cut(Quiet.SILENCE)
                if not self._answers and now > self._answered_at + self._silence:
                    self._asked = ()
            else:
                self._cut(Quiet.PAUSE if quiet_for >= _PAUSE_SECONDS else Quiet.NO)

    def _cut(self, quiet: Quiet, fault: str | None = None) -> None:
        """Deliver each finished piece. `fault` is for one that has no ending of its own."""
        while piece := next_piece(bytes(self._bytes.data), quiet):
            self._first_byte_at = time.monotonic()
            if piece.kind == "noise":
                self._bytes.drop(piece.length)
                continue
            data, began = self._bytes.take(piece.length, time.monotonic(), ended=piece.kind != "open")
            if piece.kind == "request":
                self._asked, self._answers = (began,), answers(data, self._last_start)
                self._answered_at = 0.0
                continue
            began = earliest(began, *self._asked)
            self._asked, self._answers, self._last_start = (), [], data[:16]
            self._courier.post(Arrival(data, "serial", began, fault=fault if piece.kind == "open" else None))

    def _answer(self, link: Link) -> None:
        if self._answered_at and b"\x01D" in self._bytes.data:
            self._answers = []  # the last one was understood
        if self._answers and time.monotonic() > self._answered_at + _ANSWER_SECONDS:
            link.write(self._answers.pop(0))
            self._answered_at = time.monotonic()


def _explain(error: Exception) -> str:
    if isinstance(error, ValueError):
        return f"({error}). Correct its settings."
    if isinstance(error, termios.error):
        return "(the device refuses these settings). Check baud, framing and flow."
    # For a URL, pyserial wraps the system's error in one without a number.
    reason = error if getattr(error, "errno", None) else error.__context__ or error
    remedy = _REMEDIES.get(getattr(reason, "errno", 0), "Check its cable, its address and its settings.")
    return f"({cause(reason)}). {remedy}"
