"""TCP and TLS connections, all of which can be cut at once."""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from importer.network.peer import Peer, PeerError, Tls


class Connections:
    """Sockets in use, so that another thread can wake whoever waits on them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._handles: set[socket.socket] = set()

    @contextmanager
    def holding(self, connection: socket.socket) -> Iterator[None]:
        # A duplicate, because TLS takes the original's descriptor away.
        with connection, connection.dup() as handle:
            with self._lock:
                self._handles.add(handle)
            try:
                yield
            finally:
                with self._lock:
                    self._handles.remove(handle)

    def cut(self) -> None:
        with self._lock:
            for handle in self._handles:
                with suppress(OSError):
                    handle.shutdown(socket.SHUT_RDWR)


OUTGOING = Connections()


@contextmanager
def connect(peer: Peer, host: str, port: int, tls: Tls | None) -> Iterator[socket.socket]:
    """A connection on which no step waits longer than the peer's timeout."""
    try:
        context = tls_context(tls, server=False) if tls else None
    except OSError as error:
        raise PeerError(f"{peer.label} cannot be called. {error}") from error
    with ExitStack() as stack:
        try:
            family, address = _resolve(host, port)
            connection = socket.socket(family)
            stack.enter_context(OUTGOING.holding(connection))
            tune(connection, peer.timeout)
            connection.connect(address)
            if context:
                connection = stack.enter_context(context.wrap_socket(connection, server_hostname=host))
        except (OSError, UnicodeError) as error:
            raise PeerError(explain(peer, error)) from error
        yield connection


def _resolve(host: str, port: int) -> tuple[int, tuple[object, ...]]:
    """IPv4 where the name has both: many DICOM servers listen on nothing else."""
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


def tune(connection: socket.socket, timeout: float) -> None:
    connection.settimeout(timeout)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def acknowledge_at_once(connection: socket.socket) -> None:
    """Call before each read: Linux forgets the option whenever we send.

    A peer that answers in two writes holds the second back until we acknowledge the first, which
    otherwise costs 40 ms a message.
    """
    if hasattr(socket, "TCP_QUICKACK"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def tls_context(tls: Tls, *, server: bool) -> ssl.SSLContext:
    """Raises OSError, naming the file that cannot be used."""
    if server and not tls.certificate:
        raise OSError("A TLS listener needs a certificate. Name its PEM file in the settings.")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # `ca` may be the peer's own certificate
    try:
        if tls.certificate:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(tls.certificate, tls.key, password=b"")
    except OSError as error:
        raise OSError(
            f"The TLS certificate {tls.certificate} or its key {tls.key or 'in that file'} cannot be used "
            f"({error.strerror}). They must be readable PEM files that belong together, with no password."
        ) from error
    try:
        if tls.ca:
            context.load_verify_locations(tls.ca)
            context.verify_mode = ssl.CERT_REQUIRED
        elif not server:
            context.load_default_certs()
    except OSError as error:
        raise OSError(
            f"The TLS authority {tls.ca} cannot be used ({error.strerror}). It must be a readable PEM file."
        ) from error
    return context


def explain(peer: Peer, error: Exception | None) -> str:
    """What a connection's failure means, and what to do. With no error, the peer simply hung up."""
    match error:
        case socket.gaierror() | UnicodeError():
            what = "has a host name that cannot be found. Check its spelling, or use the IP address."
        case ConnectionRefusedError():
            what = "refused the connection. Check that it is running, and that the host and port are right."
        case TimeoutError():
            what = (
                f"did not answer within {peer.timeout:g} s. Check that it is running and that no firewall "
                "is in the way; if it is only slow, raise its timeout."
            )
        case ssl.SSLCertVerificationError():
            what = (
                f"showed a TLS certificate that is not trusted ({error.verify_message.rstrip('.')}). Set "
                "`ca` to the authority that signed it, and use the host name that it was issued for."
            )
        case ssl.SSLError():
            what = (
                f"broke off TLS ({error.reason or 'no reason given'}). Check that this port uses TLS, "
                "and that the peer trusts our certificate."
            )
        case OSError() if not isinstance(error, ConnectionError):
            what = f"cannot be reached ({error.strerror or error}). Check the address and the network."
        case _:
            what = (
                "broke off the connection. Its own log should say why. Check the port, that it knows "
                "this appliance, and that both sides agree on TLS and its certificates."
            )
    return f"{peer.label} {what}"
