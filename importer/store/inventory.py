"""Going through the whole index a page at a time, so that neither memory nor a read grows with the store."""

import dataclasses
from collections.abc import Iterator
from datetime import date
from typing import TypeVar

from importer.clinic.capture import Capture, DicomObject
from importer.clinic.exam import Exam
from importer.store import records
from importer.store.captures import Captures
from importer.store.database import Database, StoreError
from importer.store.folder import ExamRecord
from importer.store.objects import Objects

T = TypeVar("T")

_PAGE = 200
_HAS_FILE = "json_extract(body, '$.file') IS NOT NULL"
_FINISHED_BETWEEN = "status = 'completed' AND day BETWEEN ? AND ?"


def arrival(capture: Capture) -> Capture:
    """What was known when it arrived and still holds. It waits to be read, and only a person may file it."""
    bare = Capture(
        capture.id, capture.instrument, capture.port, capture.name, capture.received_at, capture.file
    )
    if capture.damaged:
        bare = dataclasses.replace(bare, state="unreadable", reason=capture.reason, damaged=True)
    return dataclasses.replace(bare, may_auto_match=False)


class Inventory:
    def __init__(self, db: Database) -> None:
        self._db = db

    def _each(self, kind: type[T], table: str, where: str = "1") -> Iterator[T]:
        last = 0
        sql = f"SELECT seq, body FROM {table} WHERE seq > ? AND {where} ORDER BY seq LIMIT {_PAGE}"
        while rows := self._db.rows(sql, last):
            for last, body in rows:
                try:
                    yield records.load(kind, body)
                except ValueError:
                    raise StoreError(f"Row {last} of {table} in the database is damaged.") from None

    def count(self, table: str) -> int:
        return int(self._db.value(f"SELECT count(*) FROM {table}"))

    def captures(self) -> Iterator[Capture]:
        return self._each(Capture, "captures")

    def objects(self) -> Iterator[DicomObject]:
        return self._each(DicomObject, "objects")

    def exams(self) -> Iterator[Exam]:
        """In the order that they were made, whatever the clock said."""
        return self._each(Exam, "exams")

    def record(self, exam: Exam) -> ExamRecord:
        try:
            captures, objects = Captures(self._db).of_exam(exam.id), Objects(self._db).of_exam(exam.id)
        except ValueError:
            raise StoreError(f"A row of exam {exam.id} in the database is damaged.") from None
        return ExamRecord(exam, tuple(captures), tuple(objects))

    def capture_is_removed(self, capture: Capture) -> bool:
        try:
            return Objects(self._db).capture_is_removed(capture)
        except ValueError:
            raise StoreError(f"A row of exam {capture.exam_id} in the database is damaged.") from None

    def has_files(self, exam_id: str) -> bool:
        return bool(self._db.value(f"SELECT 1 FROM objects WHERE exam_id = ? AND {_HAS_FILE}", exam_id))

    def has_capture(self, capture_id: str) -> bool:
        return bool(self._db.value("SELECT 1 FROM captures WHERE id = ?", capture_id))

    def has_exam(self, exam_id: str) -> bool:
        return bool(self._db.value("SELECT 1 FROM exams WHERE id = ?", exam_id))

    def with_bytes(self, sha256: str) -> Capture | None:
        """The newest capture with this hash."""
        body = self._db.value("SELECT body FROM captures WHERE sha256 = ? ORDER BY seq DESC LIMIT 1", sha256)
        return records.load(Capture, body) if body else None

    def first_capture(self, instrument: str) -> Capture | None:
        body = self._db.value(
            "SELECT body FROM captures WHERE instrument = ? ORDER BY seq LIMIT 1", instrument
        )
        return records.load(Capture, body) if body else None

    def finished_count(self, first: date, last: date) -> int:
        return int(
            self._db.value(f"SELECT count(*) FROM exams WHERE {_FINISHED_BETWEEN}", str(first), str(last))
        )

    def finished_by_patient(self, first: date, last: date) -> Iterator[Exam]:
        """Those of one patient together, and within them those of one study."""
        order = "patient_id, issuer, study_uid, seq"
        sql = (
            f"SELECT {order}, body FROM exams INDEXED BY exams_by_patient"
            f" WHERE ({order}) > (?, ?, ?, ?) AND {_FINISHED_BETWEEN} ORDER BY {order} LIMIT {_PAGE}"
        )
        after = ("", "", "", 0)
        while rows := self._db.rows(sql, *after, str(first), str(last)):
            yield from (records.load(Exam, row[4]) for row in rows)
            after = rows[-1][:4]

    def issuers_of(self, patient_id: str) -> list[str]:
        rows = self._db.rows("SELECT DISTINCT issuer FROM exams WHERE patient_id = ? ORDER BY 1", patient_id)
        return [issuer for (issuer,) in rows]
