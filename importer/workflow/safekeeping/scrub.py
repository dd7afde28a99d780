"""Checking the database and every stored file, and mending what a backup or the index can."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from importer.clinic.actor import Actor
from importer.clinic.capture import Capture, DicomObject, StoredFile
from importer.store import copying, records, snapshot
from importer.store.backup_folder import BackupFolder
from importer.store.database import StoreError
from importer.store.folder import DATABASE_NAME, ExamRecord, write_text
from importer.store.inventory import Inventory, arrival
from importer.workflow.safekeeping import damage, destination, leftovers
from importer.workflow.safekeeping.damage import Findings
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.site import Site

LAST_SCRUB = "last scrub"
_DATABASE_REMEDY = "Stop the appliance and run `rebuild`, or restore a backup."


@dataclass
class Result:
    damaged: Findings
    mended: Findings
    files: int = 0


def run(site: Site, actor: Actor, progress: Progress) -> Result:
    result = Result(Findings(progress), Findings(progress))
    with progress.turn(site.store.root):
        progress.step("Checking the database")
        flaw = snapshot.flaw(site.store.db.path, progress.stopping.is_set, in_use=True)
        progress.step("Checking the database")
        if flaw:
            result.damaged.add(f"{DATABASE_NAME} fails its check ({flaw}). {_DATABASE_REMEDY}")
        try:
            _Scrub(site, result, may_rewrite=not flaw).all(progress)
        except StoreError as error:
            result.damaged.add(f"Not every file could be checked. {error} {_DATABASE_REMEDY}")
        try:
            damage.remember(site.store.root, result.damaged)
            with site.store.transaction():
                site.store.set_time_of(LAST_SCRUB, site.clock.now())
                counts = f"{result.files} files, {result.mended.count} mended, {result.damaged.count} damaged"
                site.audit(actor, "verify", counts)
        except OSError as error:
            progress.tell(f"The outcome could not be written down: {error.strerror or error}")
    return result


class _Scrub:
    def __init__(self, site: Site, result: Result, *, may_rewrite: bool) -> None:
        self._site, self._store, self._result = site, site.store, result
        self._index = Inventory(site.store.db)
        # A damaged database must not be written over the records that it would be rebuilt from.
        self._may_rewrite = may_rewrite
        configured = site.settings.store.backup
        self._sources = list(dict.fromkeys(filter(None, (configured, *map(Path, destination.used(site))))))
        self._backup: BackupFolder | None = None
        with contextlib.suppress(OSError):
            if configured and destination.own_manifest(site, backup := BackupFolder(configured)):
                self._backup = backup

    def all(self, progress: Progress) -> None:
        index = self._index
        for capture in progress.over(index.captures(), "Checking captures", index.count("captures")):
            if self._store.files.path(capture.file).exists() or not index.capture_is_removed(capture):
                self._file(capture, capture.file)
                self._arrival(capture)
        for each in progress.over(index.objects(), "Checking objects", index.count("objects")):
            if each.file:
                self._file(each, each.file)
        for exam in progress.over(index.exams(), "Checking exam records", index.count("exams")):
            path = self._store.exam_record_path(exam)
            if exam.status != "open" and records.read(ExamRecord, path) != index.record(exam):
                self._exam_record(exam.id, path)
        for path in progress.over(leftovers.forgotten_exams(self._site), "Looking for forgotten exams"):
            name = path.relative_to(self._store.root)
            self._result.damaged.add(f"{name} is an exam that the database does not know. {_DATABASE_REMEDY}")

    def _file(self, each: Capture | DicomObject, file: StoredFile) -> None:
        self._result.files += 1
        path = self._store.files.path(file)
        if not (flaw := copying.flaw(path, file.sha256)):
            self._backups_copy(path, file)
            return
        finding, why = f"{damage.label(each)} {flaw}.", "No backup within reach has a good copy."
        for source in self._sources:
            try:
                copying.copy(source / file.path, path, file.sha256)
            except copying.BadSource:
                continue
            except OSError as error:
                why = f"It could not be written again ({error.strerror or error})."
            else:
                self._result.mended.add(f"{finding} It was mended from {source}.")
                return
        self._result.damaged.add(f"{finding} {why}{self._elsewhere(each)}")

    def _elsewhere(self, each: Capture | DicomObject) -> str:
        messages = self._store.outbox.of_object(each.uid) if isinstance(each, DicomObject) else []
        peers = sorted({message.peer for message in messages if message.state in ("sent", "committed")})
        return f" It was sent to {' and '.join(peers)}." if peers else ""

    def _backups_copy(self, path: Path, file: StoredFile) -> None:
        """One that is not there yet is the next backup's to make."""
        if not self._backup:
            return
        copy = self._backup.root / file.path
        if (flaw := copying.flaw(copy, file.sha256)) not in (None, copying.MISSING):
            backup = self._backup
            self._mend(f"The backup's {copy} {flaw}.", lambda: backup.put(path, file.path, file.sha256))

    def _arrival(self, capture: Capture) -> None:
        path = self._store.files.path(capture.file).with_suffix(".json")
        if (found := records.read(Capture, path)) is None or arrival(found) != arrival(capture):
            self._rewrite(path, arrival(capture))

    def _exam_record(self, exam_id: str, path: Path) -> None:
        # Looked at again with the writers held off, since a correction may just be changing both.
        with self._store.transaction():
            record = self._index.record(self._site.exam(exam_id))
            if records.read(ExamRecord, path) != record:
                self._rewrite(path, record)

    def _rewrite(self, path: Path, record: object) -> None:
        finding = f"{path.relative_to(self._store.root)} is missing, or differs from the database."
        if self._may_rewrite:
            self._mend(finding, lambda: write_text(path, records.dump(record)))
        else:
            self._result.damaged.add(finding)

    def _mend(self, finding: str, write: Callable[[], object]) -> None:
        try:
            write()
        except OSError as error:
            self._result.damaged.add(f"{finding} It could not be written again ({error.strerror or error}).")
        else:
            self._result.mended.add(f"{finding} It was written again.")
