"""The whole of importer.toml."""

import itertools
from typing import Self

from pydantic import Field, ValidationInfo, model_validator

from importer.config.instrument import InstrumentSettings
from importer.config.peer import PeerRole, PeerSettings
from importer.config.values import Address, AeTitle, HostAndPort, Location, Name, Network, Seconds, Table


class SiteSettings(Table):
    name: str = Field("", description="Institution Name")
    ae_title: AeTitle = Field("EYE_AMI", description="The appliance's AE title")
    issuer: str = Field("", max_length=64, description="Issuer of the IDs of unscheduled patients")
    idle_minutes: float = Field(45, gt=0, description="An exam idle for this long takes no more captures")
    worklist_seconds: Seconds = Field(30, description="Time between refreshes of today's worklist")


class _Listener(Table):
    certificate: Location | None = Field(None, description="PEM certificate, for TLS")
    key: Location | None = Field(None, description="The certificate's PEM private key")

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if bool(self.certificate) != bool(self.key):
            raise ValueError("certificate and key go together")
        return self


class WebSettings(_Listener):
    listen: Address = Field(HostAndPort("127.0.0.1", 8080), description="Address of the pages and the API")
    url: str | None = Field(None, pattern=r"^https?://[^\s?#]+$", description="How others reach the pages")
    sign_out_minutes: float = Field(60, gt=0, description="A browser idle for this long is signed out")


class DicomSettings(_Listener):
    listen: Address | None = Field(None, description="Address for commitment reports and C-ECHO")
    tls: bool = Field(False, description="The listener takes only TLS, with a client certificate")
    ca: Location | None = Field(None, description="Certificate that peers' own must be signed by")

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        if self.tls and not (self.certificate and self.ca):
            raise ValueError("tls needs certificate, key and ca")
        return self


class LpdSettings(Table):
    listen: Address = Field(description="Address of the LPD server; printing systems expect port 515")


class StoreSettings(Table):
    low_disk_mb: int = Field(5000, ge=0, description="Warn when less than this is free")
    reserve_mb: int = Field(200, ge=0, description="Refuse new captures when less than this is free")
    backup: Location | None = Field(None, description="Folder on a second disk or share")
    backup_hours: float = Field(24, gt=0, description="Time between backups")
    scrub_days: float = Field(7, gt=0, description="Time between checks of every hash")
    retention_days: float | None = Field(None, gt=0, description="Remove committed results after this long")


class Hl7Settings(Table):
    listen: Address | None = Field(None, description="Address for orders and patient updates, over MLLP")
    allowed_senders: tuple[Network, ...] = Field(
        ("127.0.0.0/8", "::1"), min_length=1, description="Who may send"
    )
    order_days: int = Field(14, ge=1, le=3650, description="An order expires this long after its day")


class Settings(Table):
    site: SiteSettings = SiteSettings()
    web: WebSettings = WebSettings()
    dicom: DicomSettings = DicomSettings()
    lpd: LpdSettings | None = None
    store: StoreSettings = StoreSettings()
    hl7: Hl7Settings | None = None
    peers: dict[Name, PeerSettings] = Field(default_factory=dict)
    instruments: dict[Name, InstrumentSettings] = Field(default_factory=dict)

    def peers_with(self, role: PeerRole) -> list[str]:
        return [name for name, peer in self.peers.items() if role in peer.roles]

    def label(self, instrument: str) -> str:
        """What technicians call an instrument, even one that has since been removed."""
        known = self.instruments.get(instrument)
        return known.name if known and known.name else instrument

    @model_validator(mode="after")
    def _ports_are_not_shared(self, info: ValidationInfo) -> Self:
        """A result from a shared port could land in either instrument's exam."""
        for (name, one), (other_name, other) in itertools.combinations(self.instruments.items(), 2):
            shared = {
                "folder": one.folder and other.folder and _overlap(one.folder, other.folder),
                "printer": one.printer and one.printer == other.printer,
                "lpd_queue": one.lpd_queue and one.lpd_queue.lower() == (other.lpd_queue or "").lower(),
                "serial": one.serial and other.serial and one.serial.url == other.serial.url,
            }
            for key in (key for key, clash in shared.items() if clash):
                raise ValueError(f"instruments {name} and {other_name} share a {key}; each needs its own")
        for name, one in self.instruments.items():
            if one.lpd_queue and not self.lpd:
                raise ValueError(f'instrument {name} has an lpd_queue, so [lpd] needs listen = "0.0.0.0:515"')
            if one.folder and info.context:
                own = [info.context["data"] / part for part in ("captures", "objects", "exams", "cache")]
                if any(_overlap(one.folder, kept) for kept in (*own, self.store.backup) if kept):
                    raise ValueError(f"the folder of instrument {name} overlaps the store or its backup")
        return self


def _overlap(one: Location, other: Location) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)
