"""The appliance's own DICOM port: C-ECHO and commitment reports, from configured peers only."""

import logging
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from pynetdicom import AE, evt

from importer.network.association import PLAIN_SYNTAXES, VERIFICATION
from importer.network.commitment import COMMITMENT, Report, take_report
from importer.network.inline import InlineAssociation
from importer.network.peer import Peer, Tls
from importer.network.transport import Connections, tls_context, tune

_MOST_CONNECTIONS = 32
# Result, source and reason (PS3.8 Table 9-21).
_UNKNOWN_CALLER, _UNKNOWN_CALLED = (1, 1, 3), (1, 1, 7)

log = logging.getLogger(__name__)


class Listener:
    """`on_report` is called from a thread for each connection, and says whether the transaction is known."""

    def __init__(
        self,
        host: str,
        port: int,
        ae_title: str,
        peers: Sequence[Peer],
        on_report: Callable[[Report], bool],
        tls: Tls | None = None,
    ) -> None:
        self.host = host
        self.port = port  # where it was 0, start() puts the real one here
        self._peers = [peer for peer in peers if peer.host and peer.ae_title]
        self._titles = {ae_title.strip(), *(peer.calling_ae_title.strip() for peer in self._peers)}
        self._on_report = on_report
        self._tls = tls
        self._connections = Connections()
        self._stopping = threading.Event()
        self._accepting: tuple[socket.socket, threading.Thread] | None = None
        self._serving: list[threading.Thread] = []

    def start(self) -> None:
        """Raises OSError when the port is taken or the TLS files cannot be used."""
        context = tls_context(self._tls, server=True) if self._tls else None
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        server = socket.create_server((self.host, self.port), family=family, dualstack_ipv6=self.host == "::")
        self.port = server.getsockname()[1]
        self._stopping.clear()
        thread = threading.Thread(target=self._accept, args=(server, context), name="dicom", daemon=True)
        self._accepting = server, thread
        thread.start()

    def stop(self) -> None:
        if not self._accepting:
            return
        (server, thread), self._accepting = self._accepting, None
        self._stopping.set()
        with server, suppress(OSError):
            server.shutdown(socket.SHUT_RDWR)  # wakes accept()
            thread.join()
        self._connections.cut()
        for thread in self._serving:
            thread.join(2)

    def _accept(self, server: socket.socket, context: ssl.SSLContext | None) -> None:
        while not self._stopping.is_set():
            try:
                connection, (address, *_) = server.accept()
            except OSError:
                self._stopping.wait(0.1)  # out of descriptors, or stopped
                continue
            self._serving = [thread for thread in self._serving if thread.is_alive()]
            if len(self._serving) >= _MOST_CONNECTIONS:
                connection.close()
                continue
            arguments = connection, address.removeprefix("::ffff:"), context
            self._serving.append(threading.Thread(target=self._serve, args=arguments, daemon=True))
            self._serving[-1].start()

    def _serve(self, connection: socket.socket, address: str, context: ssl.SSLContext | None) -> None:
        try:
            with ExitStack() as stack:
                stack.enter_context(self._connections.holding(connection))
                callers = [peer for peer in self._peers if address in _addresses(peer.host)]
                if not callers:
                    log.warning("Refused a DICOM connection from %s: no peer has that address.", address)
                if not callers or self._stopping.is_set():
                    return
                timeout = max(peer.timeout for peer in callers)
                tune(connection, timeout)
                if context:
                    connection = stack.enter_context(context.wrap_socket(connection, server_side=True))
                association = InlineAssociation(_entity(), "acceptor", connection)
                association.bind(evt.EVT_N_EVENT_REPORT, take_report, [self._on_report])
                if self._admit(association, address, callers):
                    while association.serve_next(timeout):
                        pass
        except Exception as error:
            cause = error if isinstance(error, OSError) else type(error).__name__
            log.warning("A DICOM connection from %s failed: %s", address, cause)

    def _admit(self, association: InlineAssociation, address: str, callers: list[Peer]) -> bool:
        asked = association.dul.receive_pdu(wait=True, timeout=association.acse_timeout)
        if asked is None:
            return False
        association.requestor.primitive = asked
        calling, called = asked.calling_ae_title, asked.called_ae_title
        if calling not in {peer.ae_title.strip() for peer in callers}:
            log.warning("Refused %r at %s: no peer at that address has that AE title.", calling, address)
            association.acse.send_reject(*_UNKNOWN_CALLER)
        elif called not in self._titles:
            log.warning(
                "Refused %r at %s: it called %r, which is not our AE title.", calling, address, called
            )
            association.acse.send_reject(*_UNKNOWN_CALLED)
        else:
            association.acceptor.ae_title = called
            association.acceptor.supported_contexts = association.ae.supported_contexts
            association.acse.negotiate_association()
        return association.is_established


def _entity() -> AE:
    entity = AE()
    entity.add_supported_context(VERIFICATION, list(PLAIN_SYNTAXES))
    # The archive calls us but stays the provider of the service (PS3.4 J.3.3.1.2).
    entity.add_supported_context(COMMITMENT, list(PLAIN_SYNTAXES), scu_role=False, scp_role=True)
    return entity


def _addresses(host: str) -> set[str]:
    """Looked up for each connection, since a name's address can change while we run."""
    try:
        return {str(entry[4][0]) for entry in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)}
    except (OSError, UnicodeError):
        return set()
