"""A pynetdicom association that runs in the thread that uses it.

pynetdicom gives each association two threads that poll queues every millisecond. In version 3.0 that means:

- the reactor thread sometimes takes a response, and the sender waits out the timeout;
- a whole file is queued in memory, and the DIMSE timeout runs while it is still being sent;
- the socket has no timeout, so a peer that stops reading, or stops within a PDU, hangs even `abort`;
- a commitment report is answered by a third thread, which races the release.

Here neither thread starts. The state machine, negotiation, encoding and services are pynetdicom's own;
its queues are worked off by whoever sends or waits. This is the only module that uses its private names,
which is why pyproject.toml holds pynetdicom to one minor version.
"""

import logging
import socket
import time
import warnings
from collections.abc import Callable
from typing import Any

from pydicom.uid import UID
from pynetdicom import AE, _config
from pynetdicom.association import Association
from pynetdicom.dimse import DIMSEServiceProvider
from pynetdicom.dimse_messages import DIMSEMessage
from pynetdicom.dimse_primitives import C_STORE
from pynetdicom.dul import DULServiceProvider
from pynetdicom.pdu_primitives import P_DATA
from pynetdicom.transport import T_CONNECT, AddressInformation, AssociationSocket

from importer import IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION_NAME
from importer.network.transport import acknowledge_at_once

LARGEST_PDU = 256 * 1024
_LARGEST_PDU_TOLERATED = 16 * 1024 * 1024
_C_STORE_RSP = 0x8001
_AWAITING_CLOSE = "Sta13"  # PS3.8 Table 9-5


def _silence_libraries() -> None:
    """Both quote identifiers and odd values, which are patient data, in their logs and warnings."""
    _config.LOG_HANDLER_LEVEL = "none"
    _config.LOG_REQUEST_IDENTIFIERS = _config.LOG_RESPONSE_IDENTIFIERS = False
    for library in ("pydicom", "pynetdicom"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", module=r"pydicom(\.|$)", append=True)


_silence_libraries()


class _Wire(AssociationSocket):
    """A connection that someone else opened and will close."""

    def __init__(self, association: "InlineAssociation", connection: socket.socket) -> None:
        super().__init__(association, client_socket=connection)
        self._association = association
        self._connection = connection
        self._unread = bytearray()
        if association.is_requestor:
            self.event_queue.get()  # "a peer has connected", which is for acceptors

    def connect(self, primitive: T_CONNECT) -> None:
        primitive.result = "Evt2"  # connected
        self.provider_queue.put(primitive)

    def send(self, bytestream: bytes) -> None:
        try:
            self._connection.sendall(bytestream)
        except OSError as error:
            self._association.failure = error
            self.event_queue.put("Evt17")  # connection closed

    def wait(self, seconds: float) -> bool:
        """Whether something, if only the connection's end, is there to be read."""
        usual = self._connection.gettimeout()
        self._connection.settimeout(seconds)
        try:
            return (
                bool(self._unread) or self._fill() or not isinstance(self._association.failure, TimeoutError)
            )
        finally:
            self._connection.settimeout(usual)

    def recv(self, nr_bytes: int) -> bytearray:
        while len(self._unread) < nr_bytes <= _LARGEST_PDU_TOLERATED and self._fill():
            pass
        taken = self._unread[:nr_bytes]
        del self._unread[:nr_bytes]
        return taken

    def _fill(self) -> bool:
        if isinstance(self._association.failure, TimeoutError):
            self._association.failure = None
        try:
            acknowledge_at_once(self._connection)
            arrived = self._connection.recv(65536)
        except OSError as error:
            self._association.failure = self._association.failure or error
            return False
        self._unread += arrived
        return bool(arrived)


class _UpperLayer(DULServiceProvider):
    socket: _Wire

    @property
    def is_open(self) -> bool:
        return not self._kill_thread

    def send_pdu(self, primitive: Any) -> None:
        if self.is_open:
            self.to_provider_queue.put(primitive)
            self._act()

    def send_data(self, pdus: bytes) -> None:
        """Encoded P-DATA-TF PDUs. They change no state, and one at a time take three times as long."""
        if self.is_open:
            self.socket.send(pdus)
            self._act()

    def receive_pdu(self, wait: bool = False, timeout: float | None = None) -> Any:
        if wait and timeout:
            self.read_until(lambda: not self.to_user_queue.empty(), timeout)
        return super().receive_pdu()

    def read_until(self, arrived: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self._act()
        while self.is_open and not arrived():
            if not self.socket.wait(max(deadline - time.monotonic(), 1e-6)):
                return
            self._read_pdu_data()
            self._act()

    def _act(self) -> None:
        while self.is_open and (not self.event_queue.empty() or self._process_recv_primitive()):
            try:
                self.state_machine.do_action(self.event_queue.get())
            except Exception:  # a malformed message can raise anything; callers report a broken connection
                self.kill_dul()
            if self.state_machine.current_state == _AWAITING_CLOSE:
                self.kill_dul()


class _Messages(DIMSEServiceProvider):
    assoc: "InlineAssociation"

    @property
    def maximum_pdu_size(self) -> int:
        return min(super().maximum_pdu_size or LARGEST_PDU, LARGEST_PDU)  # 0 stands for no limit

    def receive_primitive(self, primitive: P_DATA) -> None:
        message = self.message = self.message or DIMSEMessage()
        if message.decode_msg(primitive, self.assoc):
            self.message = None
            self.msg_queue.put((message.context_id, _primitive(message)))  # type: ignore[arg-type]

    def get_msg(self, block: bool = False) -> Any:
        """The next response, or (None, None). Requests that come first are served."""
        while True:
            context_id, message = self.take(self.dimse_timeout or 0)
            if message is None or not message.is_valid_request:
                return context_id, message
            self.assoc.serve(message, context_id)

    def take(self, seconds: float) -> Any:
        """The next message of either kind, or (None, None)."""
        layer = self.assoc.dul
        layer.read_until(lambda: not (self.msg_queue.empty() and layer.to_user_queue.empty()), seconds)
        if not self.msg_queue.empty():
            return self.msg_queue.get()
        if self.assoc.acse.is_release_requested():
            self.assoc.acse.send_release(is_response=True)
        return None, None


def _primitive(message: DIMSEMessage) -> Any:
    if message.command_set.CommandField != _C_STORE_RSP:
        return message.message_to_primitive()
    # Converting the fields that we do not read takes a third of the time of sending a small object.
    answer = C_STORE()
    answer.MessageIDBeingRespondedTo = message.command_set.MessageIDBeingRespondedTo
    answer.Status = message.command_set.Status
    return answer


class InlineAssociation(Association):
    """Never started as a thread. Each wait lasts at most as long as the connection's timeout."""

    dul: _UpperLayer
    dimse: _Messages

    def __init__(self, entity: AE, mode: str, connection: socket.socket) -> None:
        super().__init__(entity, mode)
        self.failure: OSError | None = None  # why the last read or write came to nothing
        self.dul = _UpperLayer(self)
        self.dimse = _Messages(self)
        self.set_socket(_Wire(self, connection))
        self.acse_timeout = self.dimse_timeout = connection.gettimeout()
        self._is_paused = True  # what each send_* method waits to hear from the reactor
        ours = self.requestor if self.is_requestor else self.acceptor
        ours.maximum_length = LARGEST_PDU
        ours.implementation_class_uid = UID(IMPLEMENTATION_CLASS_UID)
        ours.implementation_version_name = IMPLEMENTATION_VERSION_NAME
        # pynetdicom insists on addresses, but has no use for them once the connection is made.
        self.requestor.address_info = self.acceptor.address_info = AddressInformation("0.0.0.0", 0)

    @property
    def is_open(self) -> bool:
        return self.is_established and self.dul.is_open

    def serve(self, request: Any, context_id: int) -> None:
        self._serve_request(request, context_id)
        self._is_paused = True

    def serve_next(self, seconds: float) -> bool:
        """Answer the peer's next request. False when none came in time, or the association ended."""
        context_id, message = self.dimse.take(seconds)
        if message is not None:
            self.serve(message, context_id)
        return message is not None
