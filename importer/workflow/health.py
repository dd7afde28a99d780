"""How the appliance is doing: its ports, peers, queues and disk, and each fault with its remedy."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from drivers.ports.folder import FolderPort
from importer.clinic.words import age_in_words, counted, size_in_words
from importer.config.instrument import InstrumentSettings
from importer.store.outbox import Backlog
from importer.workflow.delivery.commitment import CommitmentLane
from importer.workflow.delivery.objects import ObjectLane
from importer.workflow.delivery.ordered import OrderedLane
from importer.workflow.safekeeping.backup import LAST_BACKUP
from importer.workflow.safekeeping.scrub import LAST_SCRUB
from importer.workflow.site import Site

# A message that has waited this long is stuck, even if its peer answers.
STUCK_AFTER = timedelta(hours=1)

_WITH_A_PEER = ("worklist", ObjectLane.activity, OrderedLane.activity, CommitmentLane.activity)


@dataclass(frozen=True)
class Fault:
    subject: str
    message: str  # with the remedy, and without patient data
    peer: str = ""  # whose deliveries it is about
    instrument: str = ""
    can_give_up: bool = False  # the messages will not go by themselves


@dataclass(frozen=True)
class PortStatus:
    key: str  # in the instrument's settings
    where: str
    fault: str = ""
    earlier: int = 0  # files that were in a folder when it was first watched, and are not taken


@dataclass(frozen=True)
class PeerStatus:
    name: str
    backlog: Backlog
    faulty: bool
    removed: bool  # no longer in the settings, but still owed something


@dataclass(frozen=True)
class Disk:
    free: int
    total: int
    state: Literal["ok", "low", "full"]


@dataclass(frozen=True)
class Status:
    faults: list[Fault]
    ports: dict[str, list[PortStatus]]  # by instrument
    peers: list[PeerStatus]
    disk: Disk
    last_backup: datetime | None
    last_scrub: datetime | None
    inbox: int


def faults(site: Site) -> list[Fault]:
    """Cheap enough for every page. Never raises: a store that cannot be read is itself a fault."""
    try:
        stored = [*_disk_faults(site), *_delivery_faults(site)]
    except OSError as error:
        stored = [Fault("Store", f"The data folder cannot be read: {error} Check its disk.")]
    return list(dict.fromkeys((*_port_faults(site), *_background_faults(site), *stored)))


def status(site: Site) -> Status:
    found, backlogs, peers = faults(site), site.store.outbox.backlogs(), site.settings.peers
    faulty = {fault.peer for fault in found}
    return Status(
        faults=found,
        ports={name: ports(site, name) for name in site.settings.instruments},
        peers=[
            PeerStatus(name, backlogs.get(name, Backlog()), name in faulty, name not in peers)
            for name in dict.fromkeys((*peers, *backlogs))
        ],
        disk=disk(site),
        last_backup=site.store.time_of(LAST_BACKUP),
        last_scrub=site.store.time_of(LAST_SCRUB),
        inbox=site.store.captures.inbox_count(),
    )


def ports(site: Site, instrument: str) -> list[PortStatus]:
    running, found = site.ports.get(instrument, {}), []
    for key, where in _places(site.instrument_or_removed(instrument)).items():
        port = running.get(key)
        earlier = port.earlier if isinstance(port, FolderPort) else 0
        found.append(PortStatus(key, where, (port.fault or "") if port else "", earlier))
    return found


def disk(site: Site) -> Disk:
    free, limits = site.store.files.free_bytes(), site.settings.store
    total = shutil.disk_usage(site.store.root).total
    if free < limits.reserve_mb << 20:
        return Disk(free, total, "full")
    return Disk(free, total, "low" if free < limits.low_disk_mb << 20 else "ok")


def _places(one: InstrumentSettings) -> dict[str, str]:
    serial = one.serial and one.serial.url
    places = {"folder": one.folder, "printer": one.printer, "lpd_queue": one.lpd_queue, "serial": serial}
    return {key: str(place) for key, place in places.items() if place}


def _port_faults(site: Site) -> Iterator[Fault]:
    for name, running in site.ports.copy().items():
        for port in running.copy().values():
            if message := port.fault:
                yield Fault(site.settings.label(name), message, instrument=name)


def _background_faults(site: Site) -> Iterator[Fault]:
    """Without those of a peer or a role that was removed, which no worker is left to clear."""
    for (subject, activity), message in site.faults.copy().items():
        peer = site.settings.peers.get(subject)
        if activity not in _WITH_A_PEER:
            yield Fault(subject, message)
        elif peer and (activity != "worklist" or "worklist" in peer.roles):
            yield Fault(subject, message, peer=subject)


def disk_fault(site: Site) -> str:
    now = disk(site)
    free = f"{size_in_words(now.free)} free"
    remedy = "Free some space, or move the data folder to a larger disk."
    return {
        "ok": "",
        "low": f"The disk is nearly full ({free}). {remedy}",
        "full": f"The disk is full ({free}), so new results are refused. {remedy}",
    }[now.state]


def _disk_faults(site: Site) -> Iterator[Fault]:
    if message := disk_fault(site):
        yield Fault("Disk", message)


def _delivery_faults(site: Site) -> Iterator[Fault]:
    unreachable = {fault.peer for fault in _background_faults(site)}
    for peer, backlog in site.store.outbox.backlogs().items():
        if message := _backlog_fault(site, peer, backlog, is_explained=peer in unreachable):
            is_hopeless = bool(backlog.failed) or peer not in site.settings.peers
            yield Fault(peer, " ".join(message.split()), peer=peer, can_give_up=is_hopeless)


def _backlog_fault(site: Site, peer: str, backlog: Backlog, *, is_explained: bool) -> str:
    if peer not in site.settings.peers:
        owed = counted(backlog.queued + backlog.failed + backlog.uncommitted, "message")
        return (
            f"{peer} was removed, but is still owed {owed}. Add a peer of that name again, or give them up."
        )
    if backlog.failed:
        refused = counted(backlog.failed, "message")
        return f"{peer} refused {refused}. {backlog.detail} Once the cause is mended, press Retry."
    age = site.clock.now() - backlog.oldest if backlog.oldest else timedelta()
    if age < STUCK_AFTER or is_explained:
        return ""
    if backlog.queued:
        waiting = f"{peer} has not taken {counted(backlog.queued, 'message')}, for up to {age_in_words(age)}."
        return f"{waiting} {backlog.detail} Check its own log, then press Retry."
    return (
        f"{peer} has not committed {counted(backlog.uncommitted, 'object')}, for up to {age_in_words(age)}. "
        f"{backlog.detail} Check that it knows this appliance's AE title, address and DICOM port."
    )
