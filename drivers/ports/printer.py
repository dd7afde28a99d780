"""A raw printer socket, as on port 9100. It has no acknowledgement but the way the connection ends."""

import time
from collections.abc import Callable, Sequence

from drivers.formats.printing import jobs
from drivers.ports import Arrival, Deliver
from drivers.ports.courier import Courier
from drivers.ports.dating import DatedBytes, any_since
from drivers.ports.faults import BROKEN_OFF, STOPPED, TOO_LARGE, TOO_SLOW
from drivers.ports.listening import Connection, Listener, Stopping
from drivers.reading import MAX_CAPTURE_BYTES

JOB_SECONDS = 600.0
IDLE_SECONDS = 300.0
CONNECTIONS = 8
_PAUSE_SECONDS = 0.1


class PrinterPort:
    def __init__(
        self, host: str, port: int, deliver: Deliver, *, allowed: Sequence[str] = (), silence: float = 10.0
    ) -> None:
        self._silence = silence
        self._courier = Courier(deliver)
        self._listener = Listener(host, port, self._serve, allowed=allowed, limit=CONNECTIONS)
        self._spools: set[_Spool] = set()

    def start(self) -> None:
        self._listener.start()

    def stop(self) -> None:
        self._listener.stop()
        self._courier.stop()

    @property
    def fault(self) -> str | None:
        return self._courier.fault or self._listener.fault

    @property
    def alive(self) -> bool:
        return self._listener.alive

    def look(self) -> None:
        self._listener.look()

    def arriving(self, since: float) -> bool:
        return (
            self._listener.unread(since)
            or any(spool.arriving(since) for spool in self._spools.copy())
            or self._courier.holds(since)
        )

    def _serve(self, connection: Connection) -> None:
        self._listener.clear_notice()
        spool = _Spool(connection, self._courier.hand_over, self._silence)
        self._spools.add(spool)
        try:
            spool.run()
        finally:
            self._spools.discard(spool)


class _Spool:
    """Cuts one connection into jobs."""

    def __init__(self, connection: Connection, hand_over: Callable[[Arrival], bool], silence: float) -> None:
        self._connection = connection
        self._hand_over = hand_over
        self._silence = silence
        self._bytes = DatedBytes()
        self._delivering: float | None = None
        self._job_started = 0.0
        self._parsed = 0  # how many of the bytes are known to hold no finished job

    def arriving(self, since: float) -> bool:
        if any_since([self._delivering], since):
            return True
        return any_since(self._bytes.times[:1], since) and not jobs.is_enquiry(bytes(self._bytes.data))

    def run(self) -> None:
        try:
            fault = self._receive()
        except Stopping:
            fault = STOPPED
        except OSError:
            fault = BROKEN_OFF
        if self._flush(fault) and fault:
            self._connection.fail()

    def _receive(self) -> str | None:
        """Until the connection is to end. Returns what is wrong with the bytes that are left."""
        pending = self._bytes.data
        while True:
            unparsed = len(pending) > self._parsed
            wait = _PAUSE_SECONDS if unparsed else self._silence if pending else IDLE_SECONDS
            data = self._connection.receive(wait)
            if data == b"" or (data is None and not pending):
                return None
            if data:
                if not pending:
                    self._job_started = time.monotonic()
                self._bytes.add(data, self._connection.began)
            elif not unparsed:
                self._flush(None)
            # Parsing at a pause, or when the bytes have doubled, keeps the work linear in a job's size.
            if data is None or len(pending) > min(2 * self._parsed + 65536, MAX_CAPTURE_BYTES):
                self._deliver_finished()
            if len(pending) > MAX_CAPTURE_BYTES:
                return TOO_LARGE
            if pending and time.monotonic() > self._job_started + JOB_SECONDS:
                return TOO_SLOW

    def _deliver_finished(self) -> None:
        finished, _ = jobs.split(bytes(self._bytes.data))
        for job in finished:
            self._deliver(len(job), None, ended=True)
            self._job_started = time.monotonic()
        self._parsed = len(self._bytes.data)

    def _flush(self, fault: str | None) -> bool:
        """Deliver everything. Whether there was a job without an ending."""
        if len(self._bytes.data) > self._parsed:
            self._deliver_finished()
        self._parsed = 0
        return bool(self._bytes.data) and self._deliver(len(self._bytes.data), fault, ended=False)

    def _deliver(self, length: int, fault: str | None, *, ended: bool) -> bool:
        if jobs.is_enquiry(bytes(self._bytes.data[:length])):
            self._bytes.drop(length)
            return False
        self._delivering = self._bytes.times[0]
        data, began = self._bytes.take(length, time.monotonic(), ended=ended)
        if length > MAX_CAPTURE_BYTES:
            data, fault = b"", TOO_LARGE
        if not self._hand_over(Arrival(data, "printer", began, fault=fault)):
            self._connection.fail()
        self._delivering = None
        return True
