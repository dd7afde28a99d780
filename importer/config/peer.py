"""A [peers.NAME] table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from importer.config.values import AeTitle, Location, Seconds, Table

PeerRole = Literal[
    "worklist", "mpps", "archive", "commitment", "key-objects", "hl7-status", "hl7-study-access"
]
HL7_ROLES = frozenset({"hl7-status", "hl7-study-access"})
STORAGE_ROLES = frozenset({"archive", "key-objects"})


class PeerSettings(Table):
    host: str = Field("", description="Name or address")
    port: int | None = Field(None, gt=0, lt=65536, description="TCP port")
    ae_title: AeTitle | None = Field(None, description="The peer's AE title")
    roles: tuple[PeerRole, ...] = Field(min_length=1, description="What the peer is used for")
    url: str | None = Field(
        None, pattern=r"^https?://\S+$", description="DICOMweb base URL, in place of host, port and AE title"
    )
    authorization: str | None = Field(None, description="Authorization header for the URL")
    charset: str = Field("ISO_IR 100", description="Character set of worklist answers that declare none")
    compression: Literal["as-stored", "uncompressed", "jpeg2000-lossless", "jpeg-baseline"] = Field(
        "as-stored", description="How pictures are sent; jpeg-baseline is lossy"
    )
    tls: bool = Field(False, description="Use DICOM TLS, showing the certificate of [dicom]")
    ca: Location | None = Field(None, description="Certificate that the peer's own must be signed by")
    timeout_seconds: Seconds = Field(30, description="How long to wait for an answer")
    commitment_seconds: Seconds = Field(20, description="First wait for a commitment report; it then doubles")

    @property
    def speaks_hl7(self) -> bool:
        return bool(HL7_ROLES.intersection(self.roles))

    @property
    def stores(self) -> bool:
        return bool(STORAGE_ROLES.intersection(self.roles))

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        roles = set(self.roles)
        if self.url:
            if roles - STORAGE_ROLES:
                raise ValueError('a peer with a url can only have the roles "archive" and "key-objects"')
        elif not self.host or not self.port:
            raise ValueError("host and port are needed, or a DICOMweb url")
        elif self.speaks_hl7:
            if roles - HL7_ROLES:
                raise ValueError("one port speaks HL7 or DICOM; make a second peer for the DICOM roles")
        elif not self.ae_title:
            raise ValueError("ae_title is needed")
        if "commitment" in roles and not self.stores:
            raise ValueError('the role "commitment" goes with "archive" or "key-objects"')
        return self
