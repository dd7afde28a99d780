"""A remote system, and what talking to one can come to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit


@dataclass(frozen=True)
class Tls:
    """PEM files: our certificate and key, and the authority that signs the other side's."""

    certificate: Path | None = None
    key: Path | None = None  # none: it is in the certificate's file
    ca: Path | None = None  # none: a client trusts the system's authorities; a listener asks for no proof


@dataclass(frozen=True)
class Peer:
    name: str
    host: str
    port: int
    ae_title: str
    calling_ae_title: str
    timeout: float = 30  # seconds without progress, so a large object on a slow line is not cut off
    charset: str = "ISO_IR 100"  # for worklist rows that declare none: a DICOM term or a Python codec
    tls: Tls | None = None
    url: str | None = None  # a DICOMweb service, which takes objects by STOW-RS
    headers: tuple[tuple[str, str], ...] = field(default=(), repr=False)  # may hold a password

    @property
    def label(self) -> str:
        """The name and address, for messages."""
        address = urlsplit(self.url).netloc.rpartition("@")[2] if self.url else f"{self.host}:{self.port}"
        return f"{self.name} ({address})"


class PeerError(Exception):
    """The peer is unreachable, refuses us, is silent or broke off. The message holds no patient data."""


@dataclass(frozen=True)
class Outcome:
    """What became of one message. "retry" is a passing failure, "refused" a lasting one."""

    result: Literal["done", "warning", "retry", "refused"]
    detail: str = ""
    syntax: str = ""  # the transfer syntax that an object went in
