"""How a simulated instrument's bytes reach the appliance: through the same ports as a real one's."""

import contextlib
import secrets
import socket
import threading
from pathlib import Path

from importer.config.values import HostAndPort
from importer.demo.instruments import Export
from importer.demo.peers.server import HOST

_PATIENCE_SECONDS = 10


def save(folder: Path, export: Export) -> None:
    (folder / export.name.format(secrets.token_hex(4))).write_bytes(export.data)


def print_to(printer: HostAndPort, export: Export) -> None:
    with socket.create_connection(printer, _PATIENCE_SECONDS) as connection:
        connection.sendall(export.data)


class SerialLine:
    """A serial device server, which passes what the instrument transmits to whoever has connected."""

    def __init__(self) -> None:
        self._listener = socket.create_server((HOST, 0))
        self._listener.setblocking(False)
        self._connections: list[socket.socket] = []
        self._lock = threading.Lock()
        self.url = f"socket://{HOST}:{self._listener.getsockname()[1]}"

    def transmit(self, export: Export) -> None:
        with self._lock:
            # The system has completed the connections that came meanwhile, so no thread waits for them.
            with contextlib.suppress(BlockingIOError):
                while True:
                    self._connections.append(self._listener.accept()[0])
            for connection in list(self._connections):
                try:
                    connection.settimeout(_PATIENCE_SECONDS)
                    connection.sendall(export.data)
                except OSError:
                    self._connections.remove(connection)
                    connection.close()
            if not self._connections:
                raise OSError("The appliance is not listening to the serial line")

    def close(self) -> None:
        for each in (self._listener, *self._connections):
            each.close()
