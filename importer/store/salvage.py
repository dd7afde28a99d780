"""Reading what can still be read of a damaged database, into the one that is being rebuilt."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from importer.clinic.capture import Capture
from importer.clinic.exam import Exam
from importer.store import records
from importer.store.database import Database, StoreError, refuse_newer
from importer.store.exams import Exams
from importer.store.folder import ExamRecord
from importer.store.inventory import Inventory
from importer.store.snapshot import Snapshot

# These are made from the files. Commitment is asked for afresh, and everyone signs in again.
_NOT_COPIED = ("exams", "exam_steps", "exam_words", "captures", "objects", "commitment_requests", "sessions")


class Salvage:
    """Whatever cannot be read counts as absent."""

    def __init__(self, path: Path) -> None:
        self._old: Snapshot | None = None
        if path.exists():
            with contextlib.suppress(sqlite3.DatabaseError):
                refuse_newer(path)
            with contextlib.suppress(StoreError):
                self._old = Snapshot(path)

    def _each(self, sql: str, *values: object) -> Iterator[Any]:
        if self._old:
            with contextlib.suppress(StoreError):
                yield from self._old.each(sql, *values)

    def exams(self) -> Iterator[Exam]:
        for (body,) in self._each("SELECT body FROM exams ORDER BY seq"):
            with contextlib.suppress(ValueError):
                yield records.load(Exam, body)

    def record(self, exam: Exam) -> ExamRecord | None:
        with contextlib.suppress(StoreError):
            return Inventory(self._old).record(exam) if self._old else None
        return None

    def capture(self, capture_id: str) -> Capture | None:
        for (body,) in self._each("SELECT body FROM captures WHERE id = ?", capture_id):
            with contextlib.suppress(ValueError):
                return records.load(Capture, body)
        return None

    def copy_tables(self, new: Database) -> list[str]:
        """Those that no file repeats, after the exams are in. Gives the ones that were not whole."""
        tables = new.rows("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'")
        lost = [name for (name,) in tables if name not in _NOT_COPIED and not self._copy(name, new)]
        if {"folders", "folder_files"} & set(lost):
            # With half a ledger, the other half of an export folder would be taken in again.
            new.run("DELETE FROM folder_files")
            new.run("DELETE FROM folders")
        return lost

    def _copy(self, table: str, new: Database) -> bool:
        if not self._old:
            return False
        columns = [f'"{row[1]}"' for row in new.rows(f"PRAGMA table_info({table})")]
        # Qualified, since SQLite takes the quoted name of a missing column for a text.
        rows = self._old.each(f"SELECT {', '.join(f't.{name}' for name in columns)} FROM {table} AS t")
        insert = (
            f"INSERT OR REPLACE INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        )
        whole = True
        with new.transaction():
            while True:
                try:
                    row = next(rows, None)
                except StoreError:
                    return False
                if row is None:
                    break
                try:
                    new.run(insert, *row)
                except sqlite3.IntegrityError:
                    whole = False
        return whole

    def close(self) -> None:
        if self._old:
            self._old.close()


def forget_exam(db: Database, exam_id: str) -> None:
    """Take an exam out of an index that is being rebuilt. Its captures are about to be saved again."""
    Exams(db).clear_index(exam_id)
    for table in ("objects", "captures"):
        db.run(f"DELETE FROM {table} WHERE exam_id = ?", exam_id)
    db.run("DELETE FROM exams WHERE id = ?", exam_id)
