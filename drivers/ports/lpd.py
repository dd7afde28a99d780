"""A line printer daemon (RFC 1179) with a queue for each instrument."""

import contextlib
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from drivers.formats.printing import jobs
from drivers.ports import Arrival, Deliver
from drivers.ports.courier import Courier
from drivers.ports.faults import BROKEN_OFF, STOPPED, TOO_LARGE, TOO_SLOW
from drivers.ports.listening import Connection, Listener, Senders, Stopping, refusal
from drivers.reading import MAX_CAPTURE_BYTES, base_name

JOB_SECONDS = 600.0
SILENCE_SECONDS = 60.0
CONNECTIONS = 64

_YES, _NO = b"\0", b"\1"
_RECEIVE_JOB, _QUEUE_STATE = b"\2", (b"\3", b"\4")  # section 5
_ABORT, _CONTROL_FILE = b"\1", b"\2"  # section 6
_FILE_COMMAND = re.compile(rb"([\2\3])\s*(\d{1,20})(\s.*)?", re.DOTALL)
_LINE_BYTES = 1024
_CONTROL_FILE_BYTES = 1 << 16
# Section 6.3 gives a file of unknown length the count 0; CUPS gives it a huge one instead.
_STREAMED_FROM = 2**31 - 1


@dataclass(frozen=True)
class Queue:
    deliver: Deliver
    allowed: Sequence[str] = ()


class LpdPort:
    """Queue names match in any letter case. The source port is not checked: few senders keep to 721-731."""

    def __init__(self, host: str, port: int, queues: Mapping[str, Queue]) -> None:
        self._couriers = {name.casefold(): Courier(queue.deliver) for name, queue in queues.items()}
        self._senders = {name.casefold(): Senders(queue.allowed) for name, queue in queues.items()}
        self._listener = Listener(host, port, self._serve, limit=CONNECTIONS)
        self._receiving: dict[Connection, tuple[str, float]] = {}

    def start(self) -> None:
        self._listener.start()

    def stop(self) -> None:
        self._listener.stop()
        for courier in self._couriers.values():
            courier.stop()

    @property
    def fault(self) -> str | None:
        return next((each.fault for each in self._couriers.values() if each.fault), self._listener.fault)

    @property
    def alive(self) -> bool:
        return self._listener.alive

    def look(self) -> None:
        self._listener.look()

    def arriving(self, since: float, queue: str | None = None) -> bool:
        """For one queue, or for any."""
        names = self._couriers.keys() if queue is None else {queue.casefold()}
        receiving = self._receiving.copy().values()
        return any(name in names and began >= since for name, began in receiving) or any(
            self._couriers[name].holds(since) for name in names
        )

    def _serve(self, connection: Connection) -> None:
        began = connection.began
        stream = _Stream(connection)
        command = stream.line()
        name = _text(b"".join(command[1:].split()[:1])).casefold()
        if command[:1] in _QUEUE_STATE:
            connection.send(b"no entries\n" if name in self._couriers else b"unknown queue\n")
        elif command[:1] == _RECEIVE_JOB and self._admits(name, connection):
            self._receiving[connection] = name, began
            try:
                _Job(connection, stream, self._couriers[name], self._listener, began).receive()
            finally:
                del self._receiving[connection]
        # Nothing ever waits in a queue, so "print waiting jobs" and "remove jobs" have nothing to do.

    def _admits(self, name: str, connection: Connection) -> bool:
        if name not in self._senders:
            self._listener.notice(
                f"A sender at {connection.address} asked for an LPD queue that does not exist. "
                f"Set it to one of: {', '.join(self._senders)}."
            )
        elif connection.address not in self._senders[name]:
            self._listener.notice(refusal(connection.address, f"The LPD queue {name}"))
        else:
            self._listener.clear_notice()
            connection.send(_YES)
            return True
        connection.send(_NO)
        return False


class _Stream:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.data = bytearray()
        self.closed = False

    def more(self, timeout: float | None = None) -> bool:
        """False at the sender's close, or after a silence."""
        data = self._connection.receive(timeout or SILENCE_SECONDS)
        self.closed = data == b""
        self.data += data or b""
        return bool(data)

    def fill(self, count: int) -> bool:
        """Whether that many bytes came. TimeoutError if they trickle on past the limit."""
        deadline = time.monotonic() + JOB_SECONDS
        while len(self.data) < count:
            if time.monotonic() > deadline:
                raise TimeoutError
            if not self.more():
                return False
        return True

    def take(self, count: int) -> bytes:
        taken = bytes(self.data[:count])
        del self.data[:count]
        return taken

    def line(self) -> bytes:
        """The next command, or nothing. Some senders put one more zero after a file."""
        while (end := self.data.find(b"\n", 0, _LINE_BYTES)) < 0:
            if len(self.data) >= _LINE_BYTES or not self.more():
                return b""
        return self.take(end + 1).lstrip(b"\0").rstrip(b"\r\n")


@dataclass
class _Job:
    """The subcommands of section 6. A data file is stored before it is acknowledged, control file or not."""

    connection: Connection
    stream: _Stream
    courier: Courier
    listener: Listener
    began: float
    names: dict[bytes, str] = field(default_factory=dict)  # by data file, from the last control file
    named: int = 0  # data files still to come that the last control file speaks of
    unnamed: int = 0  # data files that came ahead of their control file

    def receive(self) -> None:
        while line := self.stream.line():
            command = _FILE_COMMAND.fullmatch(line)
            if line[:1] == _ABORT:
                self.named = self.unnamed = 0
                accepted = True
            elif command is None:
                accepted = False
            elif command[1] == _CONTROL_FILE:
                accepted = self._control_file(int(command[2]))
            else:
                accepted = self._data_file(int(command[2]), (command[3] or b"").strip())
            self.connection.send(_YES if accepted else _NO)
            if not accepted:
                return

    def _control_file(self, count: int) -> bool:
        if count > _CONTROL_FILE_BYTES:
            return False
        self.connection.send(_YES)
        if not self.stream.fill(count + 1):
            return False
        self.names = _names(self.stream.take(count))
        self.named, self.unnamed = max(0, len(self.names) - self.unnamed), 0
        return self.stream.take(1) == b"\0"

    def _data_file(self, count: int, file: bytes) -> bool:
        streamed = count == 0 or count >= _STREAMED_FROM
        if count > MAX_CAPTURE_BYTES and not streamed:
            self.listener.notice(f"A print job from {self.connection.address} was refused. {TOO_LARGE}")
            return False
        self.connection.send(_YES)
        try:
            fault = self._await_close() if streamed else self._await_count(count)
        except Stopping:
            fault = STOPPED
        except TimeoutError:
            fault = TOO_SLOW
        except OSError:
            fault = BROKEN_OFF
        data = self.stream.take(len(self.stream.data) if streamed else count)
        ending = self.stream.take(1)
        if ending not in (b"", b"\0"):
            return False  # the count was wrong, so these are not the file's bytes
        # A sender that has not sent the closing zero is not waiting to hear, and will not try again.
        keep = self.courier.offer if ending else self.courier.hand_over
        arrivals = _arrivals(data, self.began, self._name_of(file), fault)
        kept = all([keep(arrival) for arrival in arrivals])  # noqa: C419 - try every one
        if not ending and (fault or not kept):
            self.connection.fail()
        return kept and not fault

    def _await_count(self, count: int) -> str | None:
        if not self.stream.fill(count):
            return BROKEN_OFF
        with contextlib.suppress(OSError):  # the file is whole, whatever becomes of its closing zero
            self.stream.fill(count + 1)
        return None

    def _await_close(self) -> str | None:
        if self.stream.fill(1) and self.stream.data == b"\0" and not self.stream.more(1.0):
            self.stream.take(1)  # the count 0 meant an empty file
            return None
        return TOO_LARGE if self.stream.fill(MAX_CAPTURE_BYTES + 1) else None

    def _name_of(self, file: bytes) -> str:
        if not self.named:
            self.unnamed += 1
            return ""
        self.named -= 1
        # A job's only file needs no telling apart, and so may be called anything.
        return self.names.get(file, "") if len(self.names) > 1 else next(iter(self.names.values()))


def _names(control_file: bytes) -> dict[bytes, str]:
    """Each data file's name for people. It may state a patient or an eye, so it never goes to another."""
    lines = [(line[:1], line[1:].strip()) for line in control_file.splitlines()]
    # Lower-case lines name data files (7), N their source files (7.7), and J the job (7.4).
    files = list(dict.fromkeys(operand for code, operand in lines if code.islower())) or [b""]
    sources = [base_name(_text(operand)) for code, operand in lines if code == b"N"]
    if len(files) == 1:
        titles = (_text(operand) for code, operand in lines if code == b"J")
        return {files[0]: next(filter(None, (*sources, *titles)), "")}
    return dict(zip(files, sources, strict=True)) if len(sources) == len(files) else dict.fromkeys(files, "")


def _arrivals(data: bytes, began: float, name: str, fault: str | None) -> list[Arrival]:
    if fault:
        return [Arrival(b"" if fault == TOO_LARGE else data, "lpd", began, name, fault)]
    finished, rest = jobs.split(data)
    printable = [job for job in (*finished, rest) if not jobs.is_enquiry(job)]
    return [Arrival(job, "lpd", began, name) for job in ([data] if len(printable) == 1 else printable)]


def _text(operand: bytes) -> str:
    """RFC 1179 says ASCII; senders use what their system does."""
    try:
        text = operand.decode()
    except UnicodeDecodeError:
        text = operand.decode("cp1252", errors="replace")
    return "".join(filter(str.isprintable, text))[:255]
