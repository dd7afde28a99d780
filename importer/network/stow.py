"""Sending objects to a DICOMweb service: the Store transaction (STOW-RS) of PS3.18 10.5."""

import base64
import http.client
import itertools
import json
import os
import uuid
from collections.abc import Generator, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import BinaryIO
from urllib.parse import quote, unquote, urlsplit

from importer.network.outgoing import Outgoing, Recode, open_file
from importer.network.peer import Outcome, Peer, PeerError, Tls
from importer.network.status import outcome_of
from importer.network.transport import acknowledge_at_once, connect, explain

_LONGEST_ANSWER = 1024 * 1024
_FAILED, _STORED, _FAILURE_REASON, _WARNING_REASON = "00081198", "00081199", "00081197", "00081196"
_PROCESSING_FAILURE, _SYNTAX_NOT_SUPPORTED = 0x0110, 0xC122


class _BrokenOff(PeerError):
    """The connection was made and then failed, for which the object in flight may be to blame."""


class _Service(http.client.HTTPConnection):
    """HTTP over our own connections, for their TLS settings and so that a shutdown can cut them."""

    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._opened = ExitStack()
        url = urlsplit(peer.url or "")
        self._tls = (peer.tls or Tls()) if url.scheme == "https" else None
        self.default_port = 443 if self._tls else 80
        if url.scheme not in ("http", "https") or not url.hostname or (peer.tls and not self._tls):
            schemes = "https://" if peer.tls else "http:// or https://"
            raise PeerError(f"The URL of {peer.name} must begin with {schemes} and a host. Correct it.")
        try:
            super().__init__(url.hostname, url.port or self.default_port)
        except (ValueError, http.client.InvalidURL) as error:
            raise PeerError(f"The URL of {peer.name} has no valid host and port. Correct it.") from error
        self.studies = quote(url.path.rstrip("/").removesuffix("/studies"), safe="/%:@") + "/studies"
        self._headers = {"accept": "application/dicom+json"}
        if url.username:
            account = unquote(f"{url.username}:{url.password or ''}")
            self._headers["authorization"] = "Basic " + base64.b64encode(account.encode()).decode()
        self._headers.update((name.lower(), value) for name, value in peer.headers)

    def connect(self) -> None:
        self._opened.close()
        self.sock = self._opened.enter_context(connect(self._peer, self.host, self.port, self._tls))

    def end(self) -> None:
        self.close()
        self._opened.close()

    def ask(
        self, method: str, path: str, headers: dict[str, str], body: Iterable[bytes] | None = None
    ) -> tuple[int, bytes]:
        """The status and body. Raises PeerError when the trouble is with the service, not this request."""
        label = self._peer.label
        try:
            # A server may refuse and hang up before it has read the body. Its answer is still there.
            with suppress(BrokenPipeError, ConnectionResetError):
                self.request(method, path, body, self._headers | headers)
            acknowledge_at_once(self.sock)
            with closing(self.getresponse()) as response:
                status, answer = response.status, response.read(_LONGEST_ANSWER)
        except (OSError, http.client.HTTPException) as error:
            raise _BrokenOff(explain(self._peer, error)) from None
        except ValueError:  # its message would quote the header
            raise PeerError(
                f"A header for {label} holds a character that HTTP forbids. Correct it."
            ) from None
        if status in (401, 403):
            raise PeerError(f"{label} refused access (HTTP {status}). Check its Authorization header.")
        if status == 404 or 300 <= status < 400:
            raise PeerError(f"{label} has no DICOMweb service at this URL (HTTP {status}). Correct the URL.")
        return status, answer


def echo(peer: Peer) -> None:
    """Searches for a study that cannot exist, since DICOMweb has no echo."""
    service = _Service(peer)
    try:
        status, answer = service.ask("GET", f"{service.studies}?StudyInstanceUID=2.25.0", {})
    finally:
        service.end()
    if status >= 500 and status != 501:  # a service that only stores answers 400, 405 or 501
        raise PeerError(f"{peer.label} has a fault (HTTP {status}). Its own log should say why.")
    if status == 200 and answer.strip()[:1] not in (b"", b"["):
        raise PeerError(f"{peer.label} answered with a web page, not as DICOMweb. Correct the URL.")


def send(peer: Peer, objects: Sequence[Outgoing], recode: Recode) -> Generator[tuple[Outgoing, Outcome]]:
    """One request for each object, so that each has an outcome of its own."""
    service = _Service(peer)
    try:
        for number, outgoing in enumerate(objects):
            try:
                outcome = _store(peer, service, outgoing, recode)
            except PeerError as error:
                if number == 0 and not isinstance(error, _BrokenOff):
                    raise
                yield outgoing, Outcome("retry", str(error))
                return
            yield outgoing, outcome
    finally:
        service.end()


def _store(peer: Peer, service: _Service, outgoing: Outgoing, recode: Recode) -> Outcome:
    for syntax in outgoing.syntaxes:
        file = open_file(outgoing, syntax, recode)
        if isinstance(file, Outcome):
            return file
        with file:
            status, answer = service.ask("POST", service.studies, *_multipart(file))
        failure = _reason(answer, _FAILED, _FAILURE_REASON, unstated=_PROCESSING_FAILURE)
        if status != 415 and failure != _SYNTAX_NOT_SUPPORTED:
            return replace(_outcome(peer, outgoing, status, answer, failure), syntax=syntax)
        service.close()  # it may not have read the body
    return Outcome(
        "refused", f"{peer.label} accepts none of this object's transfer syntaxes. Allow one there."
    )


def _multipart(file: BinaryIO) -> tuple[dict[str, str], Iterable[bytes]]:
    boundary = uuid.uuid4().hex
    start = f"--{boundary}\r\nContent-Type: application/dicom\r\n\r\n".encode()
    end = f"\r\n--{boundary}--\r\n".encode()
    headers = {
        "content-type": f'multipart/related; type="application/dicom"; boundary={boundary}',
        "content-length": str(len(start) + file.seek(0, os.SEEK_END) + len(end)),
    }
    file.seek(0)
    return headers, itertools.chain([start], iter(lambda: file.read(256 * 1024), b""), [end])


def _outcome(peer: Peer, outgoing: Outgoing, status: int, answer: bytes, failure: int) -> Outcome:
    if failure:
        outcome = outcome_of(peer, failure)
        # Listed as failed is not stored, even where the reason is a code that C-STORE calls a warning.
        return outcome if outcome.result != "warning" else _refusal(peer, f"reason {failure:04X}")
    if status in (408, 429) or status >= 500:
        return Outcome("retry", f"{peer.label} is busy or has a fault (HTTP {status}). Check its own log.")
    if status not in (200, 202):
        return _refusal(peer, f"HTTP {status}")
    if warning := _reason(answer, _STORED, _WARNING_REASON):
        return Outcome("warning", f"{peer.label} accepted it with a warning: reason {warning:04X}.")
    # A proxy's sign-in page also comes with 200.
    if status == 200 and (not answer.strip() or outgoing.uid.encode() in answer):
        return Outcome("done")
    return Outcome("retry", f"{peer.label} answered without confirming the object. Check the URL.")


def _refusal(peer: Peer, said: str) -> Outcome:
    return Outcome("refused", f"{peer.label} answered with a failure: {said}. Its own log should say why.")


def _reason(answer: bytes, sequence: str, tag: str, unstated: int = 0) -> int:
    """The code in the first item of a sequence of the DICOM JSON answer; 0 where there is no item."""
    try:
        item = json.loads(answer)[sequence]["Value"][0]
        return int(item.get(tag, {}).get("Value", [0])[0]) or unstated
    except (ValueError, LookupError, TypeError, AttributeError):
        return 0
