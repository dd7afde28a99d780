"""Making the index again from the files. What the old database can still tell is kept as well."""

import contextlib
import hashlib
import itertools
import secrets
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from drivers.ports import SeenFile, folder_disk
from drivers.reading import MAX_CAPTURE_BYTES
from importer.clinic.actor import Actor
from importer.clinic.exam import Exam
from importer.clinic.rules import Refused
from importer.config import file as config_file
from importer.config.settings import Settings
from importer.store import layout, records, salvage
from importer.store.backup_folder import MANIFEST
from importer.store.folder import DATABASE_NAME, ExamRecord, Store, write_text
from importer.store.inventory import Inventory
from importer.workflow import announcing, patients
from importer.workflow.safekeeping import leftovers
from importer.workflow.safekeeping.backup import LINEAGE
from importer.workflow.safekeeping.damage import Findings
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.safekeeping.scrub import LAST_SCRUB
from importer.workflow.site import Site

T = TypeVar("T")

_A_TRANSACTION = 500
_FOR_PEOPLE = {
    "users": "users",
    "tokens": "API tokens",
    "protocols": "changes to protocol tables",
    "audit": "the audit trail",
    "outbox": "unsent messages other than objects for archives",
    "orders": "HL7 orders",
    "patients": "HL7 patient updates and merges",
}


@dataclass
class Result:
    damaged: Findings
    exams: int = 0
    inbox: int = 0
    queued: int = 0
    lost: list[str] = field(default_factory=list)  # what only the old database held
    old_database: Path | None = None


def run(data: Path, actor: Actor, progress: Progress) -> Result:
    data = data.absolute()
    if (data / MANIFEST).exists():
        raise Refused(f"{data} is a backup. Use `restore` to make a data folder from it.")
    if layout.is_half_restored(data):
        raise Refused(f"A restore into {data} was cut short. Run `restore` again.")
    if not any((data / name).exists() for name in (*layout.TREES, DATABASE_NAME)):
        raise Refused(f"{data} holds no store. Check --data.")
    with layout.not_served(data), progress.turn(data):
        return make_index(data, actor, progress)


def make_index(data: Path, actor: Actor, progress: Progress) -> Result:
    """The old database stays in its place until the new one is whole."""
    settings = config_file.load(data) if (data / config_file.FILE_NAME).exists() else Settings()
    workshop, result = data / layout.REBUILDING, Result(Findings(progress))
    with contextlib.closing(salvage.Salvage(data / DATABASE_NAME)) as old:
        shutil.rmtree(workshop, ignore_errors=True)
        with contextlib.closing(Site(settings, Store(workshop))) as site:
            _Rebuild(site, data, old, result, progress).all()
            site.audit(actor, "rebuild", f"{result.exams} exams")
            aside = layout.aside_folder(data, site.clock.now())
    result.old_database = aside if (data / DATABASE_NAME).exists() else None
    for name in layout.DATABASE_FILES:
        layout.set_aside(data, data / name, aside)
    layout.install_database(data, workshop)
    return result


class _Rebuild:
    def __init__(
        self, site: Site, data: Path, old: salvage.Salvage, result: Result, progress: Progress
    ) -> None:
        self._site, self._store, self._index = site, site.store, Inventory(site.store.db)
        self._data, self._old, self._result, self._progress = data, old, result, progress

    def all(self) -> None:
        store, result = self._store, self._result
        for record in self._in_transactions(self._records(), "Reading exam records"):
            self._add(record)
        for exam in self._in_transactions(self._old.exams(), "Reading the old database"):
            self._add_from_old(exam)
        for path in self._in_transactions(layout.walk(self._data, "captures"), "Reading captures"):
            if path.suffix == ".bin" and not self._index.has_capture(path.stem):
                self._add_capture(path)
        self._progress.step("Copying users, the outbox and the audit trail")
        tables = self._old.copy_tables(store.db)
        result.lost = [_FOR_PEOPLE[table] for table in tables if table in _FOR_PEOPLE]
        result.exams = self._index.count("exams")
        for exam in self._in_transactions(self._index.exams(), "Queueing for the archives"):
            self._queue(exam)
            if (now := patients.current_exam(self._site, exam)) != exam:
                store.exams.index(now)
        for name, instrument in self._site.settings.instruments.items():
            if instrument.folder:
                self._recognise_exports(name, instrument.folder)
        store.set_fact(LINEAGE, secrets.token_hex(8))
        store.set_fact(LAST_SCRUB, "")  # so that one runs when the appliance starts

    def _in_transactions(self, items: Iterable[T], doing: str) -> Iterator[T]:
        counted = self._progress.over(items, doing)
        while batch := list(itertools.islice(counted, _A_TRANSACTION)):
            with self._store.transaction():
                yield from batch

    def _path_of(self, exam: Exam) -> Path:
        return self._data / self._store.exam_record_path(exam).relative_to(self._store.root)

    def _records(self) -> Iterator[ExamRecord]:
        """A day's exams in the order that they began."""
        paths = (path for path in layout.walk(self._data, "exams") if path.suffix == ".json")
        for _, of_a_day in itertools.groupby(paths, lambda path: path.parent):
            found = []
            for path in of_a_day:
                if record := records.read(ExamRecord, path):
                    found.append(record)
                else:
                    name = path.relative_to(self._data)
                    self._result.damaged.add(f"{name} cannot be read. If its exam is gone, see the inbox.")
            yield from sorted(found, key=lambda each: (each.exam.started_at, bool(each.exam.corrects)))

    def _add(self, record: ExamRecord) -> None:
        """A record is written just before its transaction ends, so a crash can leave one that never held."""
        exam = record.exam
        if exam.corrects:
            wrong = records.read(ExamRecord, self._path_of(exam).with_stem(exam.corrects))
            if wrong and wrong.exam.corrected_by != exam.id:
                return
        for capture in record.captures:
            if (known := self._store.captures.get(capture.id)) and known.exam_id not in (None, exam.id):
                rival = self._site.exam(known.exam_id or "")
                if (rival.ended_at or rival.started_at) > (exam.ended_at or exam.started_at):
                    return
                salvage.forget_exam(self._store.db, rival.id)
        self._save(record)

    def _save(self, record: ExamRecord) -> None:
        self._store.exams.save(record.exam)
        for capture in record.captures:
            self._store.captures.save(capture)
        self._store.objects.save(*record.objects)

    def _add_from_old(self, exam: Exam) -> None:
        """An open exam, or one whose record is lost."""
        if self._index.has_exam(exam.id) or not (record := self._old.record(exam)):
            return
        is_second_open = exam.status == "open" and self._store.exams.open_on(exam.instrument)
        if is_second_open or any(self._index.has_capture(each.id) for each in record.captures):
            return
        self._save(record)
        if exam.status != "open":
            write_text(self._path_of(exam), records.dump(record))

    def _add_capture(self, path: Path) -> None:
        capture = self._old.capture(path.stem)
        if capture is None or capture.exam_id:
            capture = leftovers.capture_at(
                self._data, path, "It was in no finished exam when the index was rebuilt."
            )
        elif capture.arrived_in and not self._index.has_exam(capture.arrived_in):
            capture = replace(capture, arrived_in=None, may_auto_match=False)
        if not capture.port:
            write_text(path.with_suffix(".json"), records.dump(capture))
        self._store.captures.save(capture)
        self._result.inbox += capture.state not in ("dismissed", "paired")

    def _queue(self, exam: Exam) -> None:
        """Under the same UIDs, so an archive that has an object already gains nothing twice."""
        messages, objects = self._store.outbox.of_exam(exam.id), self._store.objects.of_exam(exam.id)
        known = {(message.uid, message.peer) for message in messages}
        # An old database may not have heard of a correction.
        stopped = {each.uid for each in objects if each.state != "released" or not each.file}
        for message in (each for each in messages if each.uid in stopped and each.is_owed):
            self._store.outbox.set_state(message, "cancelled", "", self._site.clock.now())
        for each in objects:
            for peer in self._site.settings.peers_with("archive"):
                if each.uid in stopped or (each.uid, peer) in known:
                    continue
                if exam.corrected_by:  # the rejection note, which an archive hides and so never commits
                    self._store.outbox.add(peer, "c-store", exam.id, each.uid, self._site.clock.now())
                else:
                    announcing.queue_object(self._site, each, peer)
                self._result.queued += 1

    def _recognise_exports(self, instrument: str, folder: Path) -> None:
        """Tell the folder's port which files it has taken, so that it takes only the ones that came since.

        With no ledger it would import none of them, and with an old one some of them twice.
        """
        if not (first := self._index.first_capture(instrument)):
            return
        ledger, seen = self._store.ledger(instrument, folder), []
        known = ledger.load()
        try:
            files = folder_disk.scan(folder).files
            for path, stamp in self._progress.over(files.items(), f"Reading {folder}", len(files)):
                if known and (file := known.get(path)) and (file.size, file.mtime_ns) == stamp[:2]:
                    continue
                data = folder_disk.read(folder, path, stamp, MAX_CAPTURE_BYTES)
                sha256 = hashlib.sha256(data).hexdigest() if data else None
                taken = bool(sha256 and self._index.with_bytes(sha256))
                if taken or (known is None and stamp[1] < first.received_at.timestamp() * 1e9):
                    seen.append(SeenFile(path, stamp[0], stamp[1], sha256, taken))
        except OSError:
            return
        if files:  # an empty folder may be a share that is not mounted
            ledger.remember(seen)
