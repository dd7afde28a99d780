"""What the practice clinic's servers share: starting, stopping, and a record of what came."""

import socket
import socketserver
import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from pydicom import Dataset
from pynetdicom import AE, evt
from pynetdicom.events import Event, EventHandlerType
from pynetdicom.transport import AssociationServer

from importer.clinic.patient import display_name
from importer.network.association import VERIFICATION

HOST = "127.0.0.1"


@dataclass(frozen=True)
class Received:
    at: datetime
    message: str  # C-FIND, C-STORE, N-CREATE, N-SET or N-ACTION
    summary: str
    uid: str = ""
    patient_id: str = ""
    patient_name: str = ""  # for display


class _QuietServer(AssociationServer):
    def service_actions(self) -> None:
        """pynetdicom collects the whole process's garbage here, every 60 connections or 30 seconds."""


class Server:
    """Also a context manager. With port 0 it takes any, and keeps that one when started again."""

    def __init__(self, ae_title: str, port: int) -> None:
        self.ae_title = ae_title
        self.host = HOST
        self.port = port
        self.received: list[Received] = []  # only appended to, so any thread may read it
        self._server: AssociationServer | None = None

    def offer(self, entity: AE) -> list[EventHandlerType]:
        """Add the supported contexts, and return their handlers."""
        raise NotImplementedError

    def start(self) -> None:
        entity = AE(self.ae_title)
        entity.require_called_aet = True
        entity.maximum_associations = 64
        entity.maximum_pdu_size = 0  # no limit
        entity.add_supported_context(VERIFICATION)
        handlers: list[EventHandlerType] = [(evt.EVT_CONN_OPEN, _send_without_delay), *self.offer(entity)]
        server = entity.make_server((self.host, self.port), evt_handlers=handlers, server_class=_QuietServer)
        self._server, self.port = server, server.server_address[1]
        threading.Thread(target=server.serve_forever, name=self.ae_title, daemon=True).start()

    def stop(self) -> None:
        server, self._server = self._server, None
        if server is None:
            return
        _hang_up(server.socket)  # wakes it, so that it stops at once
        socketserver.BaseServer.shutdown(server)
        server.server_close()
        for association in server.active_associations:
            _hang_up(association.dul.socket.socket if association.dul.socket else None)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def record(self, message: str, summary: str, uid: str = "", about: Dataset | None = None) -> None:
        patient_id, name = (str((about or Dataset()).get(key) or "") for key in ("PatientID", "PatientName"))
        now = datetime.now().astimezone()
        self.received.append(Received(now, message, summary, str(uid), patient_id, display_name(name)))


def _send_without_delay(event: Event) -> None:
    if (wire := event.assoc.dul.socket) and wire.socket:
        wire.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _hang_up(connection: socket.socket | None) -> None:
    if connection:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
