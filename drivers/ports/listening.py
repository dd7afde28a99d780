"""A TCP listener with a thread for each connection, for the printer, LPD and HL7 ports."""

import contextlib
import errno
import ipaddress
import logging
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Sequence

from drivers.ports.faults import cause

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25  # how soon a connection notices a stop
_IDLE_SECONDS = 5.0
_RETRY_SECONDS = 1.0
_NOTICE_SECONDS = 600.0
_CHUNK_BYTES = 1 << 18
_REMEDIES = {
    errno.EADDRINUSE: "Stop the other program that uses this port, or choose another port.",
    errno.EACCES: "Ports below 1024 need the capability CAP_NET_BIND_SERVICE.",
}


def readable(descriptor: int, timeout: float) -> bool:
    # Not select(), which fails from descriptor 1024 on.
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(max(0.0, timeout) * 1000))


def keep_alive(link: socket.socket) -> None:
    """Notice within a minute that the other end was switched off, which it cannot tell us."""
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 30), ("TCP_KEEPINTVL", 10), ("TCP_KEEPCNT", 3)):
        if hasattr(socket, name):
            link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class Senders:
    """Addresses and networks; none means everyone. ValueError for an entry that is neither."""

    def __init__(self, allowed: Sequence[str]) -> None:
        self._networks = [ipaddress.ip_network(each.strip(), strict=False) for each in allowed]

    def __contains__(self, address: str) -> bool:
        return not self._networks or any(ipaddress.ip_address(address) in each for each in self._networks)


class Stopping(ConnectionError):
    """The listener is stopping, and all that had arrived has been read."""


class Connection:
    def __init__(self, link: socket.socket, address: str, since: float, stopping: threading.Event) -> None:
        self.address = address
        self.began = since  # no byte of the last `receive` came before this time.monotonic()
        self._link = link
        self._stopping = stopping
        self._lock = threading.Lock()
        self._empty_at = since
        self._failed = False
        link.settimeout(10.0)
        keep_alive(link)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Should the process die, the sender must see a reset and not take a close for success.
        self._linger(reset=True)

    def receive(self, timeout: float) -> bytes | None:
        """Some bytes; b"" once the sender has closed; None after the timeout. OSError if it broke."""
        deadline = time.monotonic() + timeout
        while not readable(self._link.fileno(), min(_TICK_SECONDS, deadline - time.monotonic())):
            self.look()
            if self._stopping.is_set():
                raise Stopping
            if time.monotonic() >= deadline:
                return None
        with self._lock:
            self.began = self._empty_at
            data = self._link.recv(_CHUNK_BYTES)
        self.look()
        return data

    def send(self, data: bytes) -> None:
        self._link.sendall(data)

    def fail(self) -> None:
        """End with a reset instead of a close."""
        self._failed = True

    def look(self) -> None:
        with self._lock:
            now = time.monotonic()
            if self._link.fileno() >= 0 and not readable(self._link.fileno(), 0):
                self._empty_at = now

    def unread(self, since: float) -> bool:
        with self._lock:
            return self._empty_at >= since and self._link.fileno() >= 0 and readable(self._link.fileno(), 0)

    def close(self) -> None:
        with self._lock, self._link, contextlib.suppress(OSError):
            self._linger(reset=self._failed)

    def _linger(self, *, reset: bool) -> None:
        self._link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))


class Listener:
    """Calls `serve` for each connection and closes it afterwards, with a reset if `serve` raised."""

    def __init__(
        self,
        host: str,
        port: int,
        serve: Callable[[Connection], None],
        *,
        allowed: Sequence[str] = (),
        limit: int = 16,
    ) -> None:
        self._host, self._port = host.strip("[]"), port
        self._serve = serve
        self._allowed = Senders(allowed)
        self._limit = limit
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._socket: socket.socket | None = None
        self._empty_at = 0.0
        self._connections: dict[Connection, threading.Thread] = {}
        self._fault: str | None = None
        self._notice = ("", 0.0)
        self._thread = threading.Thread(target=self._listen, name=f"listen-{port}", daemon=True)

    def start(self) -> None:
        self._bind()
        self._thread.start()

    def stop(self) -> None:
        deadline = time.monotonic() + 1.5
        self._stopping.set()
        if listening := self._socket:
            with contextlib.suppress(OSError):
                self._accept(listening)  # their senders believe that they are connected
            with contextlib.suppress(OSError):
                listening.shutdown(socket.SHUT_RDWR)  # wakes the thread
        with self._lock:
            threads = [self._thread, *self._connections.values()]
        for thread in threads:
            if thread.is_alive():
                thread.join(max(0.0, deadline - time.monotonic()))
        with self._lock:
            if self._socket:
                self._socket.close()
                self._socket = None

    @property
    def fault(self) -> str | None:
        notice, until = self._notice
        if len(self._connections) >= self._limit:
            return f"Port {self._port} has its limit of {self._limit} connections; more senders must wait."
        return self._fault or (notice if time.monotonic() < until else None)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def notice(self, text: str) -> None:
        """Show why a sender was turned away, as the fault of the next ten minutes."""
        if text != self.fault:
            log.warning("%s", text)
        self._notice = text, time.monotonic() + _NOTICE_SECONDS

    def clear_notice(self) -> None:
        self._notice = "", 0.0

    def look(self) -> None:
        """Wherever nothing waits to be read, date what comes next as later than now."""
        with self._lock:
            now = time.monotonic()
            if self._socket and not readable(self._socket.fileno(), 0):
                self._empty_at = now
            for connection in self._connections:
                connection.look()

    def unread(self, since: float) -> bool:
        """Whether a connection or bytes that came at or after `since` wait to be read."""
        with self._lock:
            if self._socket and self._empty_at >= since and readable(self._socket.fileno(), 0):
                return True
            return any(connection.unread(since) for connection in self._connections)

    def _bind(self) -> None:
        self._empty_at = time.monotonic()
        six = ":" in self._host
        try:
            listening = socket.create_server(
                (self._host, self._port),
                family=socket.AF_INET6 if six else socket.AF_INET,
                dualstack_ipv6=self._host == "::" and socket.has_dualstack_ipv6(),
            )
        except OSError as error:
            remedy = _REMEDIES.get(error.errno or 0, "Check that this machine has that address.")
            self._fault = f"Cannot listen on {self._host}:{self._port} ({cause(error)}). {remedy}"
            return
        listening.setblocking(False)
        self._socket, self._fault = listening, None

    def _listen(self) -> None:
        while not self._stopping.is_set():
            listening = self._socket
            if listening is None:
                if not self._stopping.wait(_RETRY_SECONDS):
                    self._bind()
            elif len(self._connections) >= self._limit:
                self._stopping.wait(0.05)  # the others wait in the kernel's queue, which loses nothing
            else:
                try:
                    if readable(listening.fileno(), _IDLE_SECONDS):
                        self._accept(listening)
                    self._fault = None
                except (OSError, RuntimeError) as error:  # out of descriptors or threads
                    if not self._stopping.is_set():
                        self._fault = f"Port {self._port} cannot take a connection ({cause(error)})."
                    self._stopping.wait(_RETRY_SECONDS)
                self.look()

    def _accept(self, listening: socket.socket) -> None:
        with self._lock:
            while len(self._connections) < self._limit or self._stopping.is_set():
                try:
                    link, (address, *_) = listening.accept()
                except (BlockingIOError, ConnectionAbortedError):
                    return
                address = address.removeprefix("::ffff:")
                connection = Connection(link, address, self._empty_at, self._stopping)
                if address not in self._allowed:
                    self.notice(refusal(address, f"Port {self._port}"))
                    connection.fail()
                    connection.close()
                    continue
                thread = threading.Thread(target=self._attend, args=(connection,), daemon=True)
                thread.start()
                self._connections[connection] = thread

    def _attend(self, connection: Connection) -> None:
        try:
            self._serve(connection)
        except OSError:
            connection.fail()
        except Exception as error:  # one connection must not end the listener
            connection.fail()
            self.notice(f"Port {self._port} dropped a connection from {connection.address} ({cause(error)}).")
        finally:
            connection.close()
            with self._lock:
                del self._connections[connection]


def refusal(address: str, by: str) -> str:
    return f"{by} refused a sender at {address}. If it should be let in, add it to allowed_senders."
