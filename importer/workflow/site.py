"""What every use case works on: the settings, the store, and the state of the running process."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from drivers.ports import Port
from importer.clinic.actor import Actor
from importer.clinic.capture import Capture
from importer.clinic.exam import Exam
from importer.clinic.message import Message
from importer.clinic.patient import Patient
from importer.clinic.rules import NotFound
from importer.clinic.worklist import WorklistItem
from importer.config import file as config_file
from importer.config.instrument import InstrumentSettings
from importer.config.settings import Settings
from importer.network.peer import Outcome, Peer, Tls
from importer.objects.context import Profile
from importer.store.folder import Store
from importer.workflow.clock import Clock
from importer.workflow.sandbox import Sandbox
from importer.workflow.signals import Signals

log = logging.getLogger(__name__)


@dataclass
class Site:
    settings: Settings  # replaced whole when importer.toml changes
    store: Store
    clock: Clock = field(default_factory=Clock)
    sandbox: Sandbox = field(default_factory=Sandbox)
    signals: Signals = field(default_factory=Signals)
    stopping: threading.Event = field(default_factory=threading.Event)
    # Each instrument's running ports, by their key in the settings.
    ports: dict[str, dict[str, Port]] = field(default_factory=dict)
    # What background work last failed with, by (subject, activity).
    faults: dict[tuple[str, str], str] = field(default_factory=dict)
    # Monotonic times of the exams that this process opened, and of what last happened in them.
    opened: dict[str, float] = field(default_factory=dict)
    active: dict[str, float] = field(default_factory=dict)
    # Today's list by (instrument, peer), with when it was fetched on both clocks.
    fetched: dict[tuple[str, str], tuple[tuple[WorklistItem, ...], datetime, float]] = field(
        default_factory=dict
    )
    # Commitment requests whose association is still open, by Transaction UID.
    awaited_reports: dict[str, threading.Event] = field(default_factory=dict)
    # Called within the transaction that starts, ends or corrects an exam, to queue what peers are owed.
    announcers: list[Callable[["Site", Exam], None]] = field(default_factory=list)
    # How to send each kind of outbox message that is not DICOM. Raises PeerError.
    carriers: dict[str, Callable[["Site", Message], Outcome]] = field(default_factory=dict)
    # Set by the running appliance.
    reload: Callable[[], None] = lambda: None
    refresh_worklist: Callable[[str], None] = lambda instrument: None
    _locks: dict[str, threading.RLock] = field(default_factory=dict)

    @classmethod
    def open(cls, data: Path) -> "Site":
        """Works before the first `serve` too, when there are no settings yet."""
        exists = (data / config_file.FILE_NAME).exists()
        return cls(config_file.load(data) if exists else Settings(), Store(data))

    def close(self) -> None:
        self.sandbox.close()
        self.store.close()

    def instrument(self, name: str) -> InstrumentSettings:
        if name not in self.settings.instruments:
            known = ", ".join(self.settings.instruments) or "none yet"
            raise NotFound(f'There is no instrument "{name}". The settings have: {known}.')
        return self.settings.instruments[name]

    def exam(self, exam_id: str) -> Exam:
        if (exam := self.store.exams.get(exam_id)) is None:
            raise NotFound("There is no such exam.")
        return exam

    def capture(self, capture_id: str) -> Capture:
        if (capture := self.store.captures.get(capture_id)) is None:
            raise NotFound("There is no such capture.")
        return capture

    def instrument_or_removed(self, name: str) -> InstrumentSettings:
        """The captures and exams of a removed instrument stay usable, with default settings."""
        return self.settings.instruments.get(name) or InstrumentSettings(modality="OT", upload_only=True)

    def profile(self, name: str) -> Profile:
        one, site = self.instrument_or_removed(name), self.settings.site
        return Profile(
            modality=one.modality,
            station_name=name,
            ae_title=site.ae_title,
            institution=site.name,
            manufacturer=one.manufacturer,
            model=one.model,
            serial_number=one.serial_number,
            store_as=one.store_as,
            document_title=one.document_title,
            concept_name=one.concept_name.as_code() if one.concept_name else None,
            device_type=one.device_type,
            pixel_spacing_mm=one.pixel_spacing_mm,
            prescription=one.prescription,
            static_perimetry=one.static_perimetry,
        )

    def peer(self, name: str) -> Peer:
        if (one := self.settings.peers.get(name)) is None:
            raise NotFound(f'There is no peer "{name}".')
        dicom = self.settings.dicom
        return Peer(
            name=name,
            host=one.host,
            port=one.port or 0,
            ae_title=one.ae_title or "",
            calling_ae_title=self.settings.site.ae_title,
            timeout=one.timeout_seconds,
            charset=one.charset,
            tls=Tls(dicom.certificate, dicom.key, one.ca or dicom.ca) if one.tls or one.ca else None,
            url=one.url,
            headers=(("Authorization", one.authorization),) if one.authorization else (),
        )

    @contextlib.contextmanager
    def changing(self, instrument: str) -> Iterator[None]:
        """One change at a time to an instrument's exams and captures. Take it before any transaction."""
        try:
            with self._locks.setdefault(instrument, threading.RLock()):
                yield
        finally:
            self.signals.page(instrument).fire()

    def audit(
        self,
        actor: Actor,
        action: str,
        detail: str = "",
        *,
        exam: Exam | None = None,
        patient: Patient | None = None,
    ) -> None:
        patient = patient or (exam.patient if exam else None)
        self.store.audit.add(self.clock.now(), actor, action, detail, patient, exam.id if exam else "")

    def audit_look(self, actor: Actor, action: str, detail: str = "", *, exam: Exam | None = None) -> None:
        """For what changes nothing: a full disk must not keep a clinician from seeing a result."""
        try:
            self.audit(actor, action, detail, exam=exam)
        except OSError:
            log.error("The audit trail could not record a %s.", action)

    def set_fault(self, subject: str, activity: str, message: str | None) -> None:
        """The message must hold no patient data, since it is logged."""
        if message is None:
            if self.faults.pop((subject, activity), None):
                log.info("%s, %s: works again.", subject, activity)
        elif self.faults.get((subject, activity)) != message and not self.stopping.is_set():
            self.faults[subject, activity] = message
            log.warning("%s, %s: %s", subject, activity, message)
