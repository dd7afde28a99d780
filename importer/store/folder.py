"""The data folder: the database, the files, and the records that let the files stand alone."""

import fcntl
import hashlib
import os
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from importer.clinic.capture import Capture, DicomObject, StoredFile
from importer.clinic.exam import Exam
from importer.store import records
from importer.store.accounts import Accounts
from importer.store.audit import Audit
from importer.store.cache import Cache
from importer.store.captures import Captures
from importer.store.database import Database, StoreError
from importer.store.exams import Exams
from importer.store.files import Files, make_folder, sync_folder, write_whole
from importer.store.ledger import Ledger
from importer.store.objects import Objects
from importer.store.orders import Orders
from importer.store.outbox import Outbox
from importer.store.patients import Patients
from importer.store.protocols import Protocols
from importer.store.worklists import Worklists

DATABASE_NAME = "importer.db"


@dataclass(frozen=True)
class ExamRecord:
    """An ended exam, as its file under exams/ holds it."""

    exam: Exam
    captures: tuple[Capture, ...]
    objects: tuple[DicomObject, ...]


def claim(root: Path) -> int:
    """Be the only process that serves this folder, until the descriptor is closed or the process ends."""
    make_folder(root)
    descriptor = os.open(root / "serve.lock", os.O_CREAT | os.O_RDWR, 0o600)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise StoreError(f"Another eyecare-importer is already serving {root}. Stop it first.") from None
    return descriptor


def write_text(path: Path, text: str) -> None:
    """Replace a small file durably, such as the settings."""
    write_whole(path, text.encode())
    sync_folder(path.parent)


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root = root.absolute()
        make_folder(root)
        database = root / DATABASE_NAME
        # SQLite would take a file that was cut to nothing for a new database.
        if not (database.exists() and database.stat().st_size) and (root / "captures").is_dir():
            raise StoreError(f"{root} holds captures but no database. Restore a backup, or run `rebuild`.")
        self.db = db = Database(database)
        self.files = Files(root)
        self.cache = Cache(root / "cache")
        self.accounts = Accounts(db)
        self.audit = Audit(db)
        self.captures = Captures(db)
        self.exams = Exams(db)
        self.objects = Objects(db)
        self.orders = Orders(db)
        self.outbox = Outbox(db)
        self.patients = Patients(db)
        self.protocols = Protocols(db)
        self.worklists = Worklists(db)

    def transaction(self) -> AbstractContextManager[None]:
        return self.db.transaction()

    def ledger(self, instrument: str, folder: Path) -> Ledger:
        return Ledger(self.db, instrument, folder)

    def fact(self, name: str) -> str | None:
        """A single remembered value, such as when the last backup ended."""
        value: str | None = self.db.value("SELECT value FROM facts WHERE name = ?", name)
        return value

    def set_fact(self, name: str, value: str) -> None:
        self.db.run("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, value)

    def time_of(self, fact: str) -> datetime | None:
        text = self.fact(fact)
        return datetime.fromisoformat(text) if text else None

    def set_time_of(self, fact: str, moment: datetime) -> None:
        self.set_fact(fact, moment.isoformat(timespec="seconds"))

    @staticmethod
    def capture_file(capture_id: str, now: datetime, data: bytes) -> StoredFile:
        """Where a capture's bytes will lie."""
        path = f"captures/{now:%Y/%m/%d}/{capture_id}.bin"
        return StoredFile(path, hashlib.sha256(data).hexdigest(), len(data))

    def write_capture(self, capture: Capture, data: bytes) -> None:
        """The bytes, and beside them the record of their arrival."""
        path = self.files.path(capture.file)
        try:
            write_whole(path, data)
            write_text(path.with_suffix(".json"), records.dump(capture))
        except OSError:
            self.discard_capture(capture)
            raise

    def discard_capture(self, capture: Capture) -> None:
        """For one that never reached the index, and so was never acknowledged; or that retention removes."""
        path = self.files.path(capture.file)
        path.with_suffix(".json").unlink(missing_ok=True)
        path.unlink(missing_ok=True)

    def write_object(self, exam: Exam, uid: str, data: bytes) -> StoredFile:
        return self.files.write(f"objects/{exam.started_at:%Y/%m/%d}/{uid}.dcm", data)

    def exam_record_path(self, exam: Exam) -> Path:
        return self.root / f"exams/{exam.started_at:%Y/%m/%d}/{exam.id}.json"

    def exam_record(self, exam: Exam) -> ExamRecord:
        return ExamRecord(exam, tuple(self.captures.of_exam(exam.id)), tuple(self.objects.of_exam(exam.id)))

    def write_exam_record(self, exam: Exam) -> None:
        """The last step of the transaction that ends or corrects an exam."""
        write_text(self.exam_record_path(exam), records.dump(self.exam_record(exam)))

    def close(self) -> None:
        self.db.close()
