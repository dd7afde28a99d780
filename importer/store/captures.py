"""The index of captures."""

import json
from collections.abc import Sequence

from importer.clinic.capture import INBOX_STATES, Capture, CaptureState
from importer.clinic.exam import Exam
from importer.store import records
from importer.store.database import Database

_IN_INBOX = f"state IN {INBOX_STATES}"


class Captures:
    def __init__(self, db: Database) -> None:
        self._db = db

    def _select(self, where: str, *values: object) -> list[Capture]:
        rows = self._db.rows(f"SELECT body FROM captures WHERE {where}", *values)
        return [records.load(Capture, body) for (body,) in rows]

    def save(self, capture: Capture) -> None:
        self._db.run(
            "INSERT INTO captures (id, instrument, state, exam_id, sha256, body) VALUES (?, ?, ?, ?, ?, ?)"
            " ON CONFLICT (id) DO UPDATE"
            " SET state = excluded.state, exam_id = excluded.exam_id, body = excluded.body",
            *(capture.id, capture.instrument, capture.state, capture.exam_id, capture.file.sha256),
            records.dump(capture),
        )

    def get(self, capture_id: str) -> Capture | None:
        return next(iter(self._select("id = ?", capture_id)), None)

    def of_exam(self, exam_id: str) -> list[Capture]:
        return self._select("exam_id = ? ORDER BY seq", exam_id)

    def assigned_to(self, exam_id: str) -> list[Capture]:
        """The exam's captures without their sidecars."""
        return [each for each in self.of_exam(exam_id) if each.state == "assigned"]

    def in_state(self, state: CaptureState, instrument: str) -> list[Capture]:
        return self._select("state = ? AND instrument = ? ORDER BY seq", state, instrument)

    def next_unread(self, busy: Sequence[str]) -> Capture | None:
        """The oldest capture that waits to be read, of an instrument that is not in `busy`."""
        found = self._select(
            "seq = (SELECT min(seq) FROM captures INDEXED BY captures_by_state WHERE state = 'reading'"
            " AND instrument NOT IN (SELECT value FROM json_each(?)))",
            json.dumps(list(busy)),
        )
        return next(iter(found), None)

    def unread_after(self, capture: Capture, limit: int) -> list[Capture]:
        """The instrument's next captures that wait to be read."""
        return self._select(
            "state = 'reading' AND instrument = ? AND seq > (SELECT seq FROM captures WHERE id = ?)"
            " ORDER BY seq LIMIT ?",
            *(capture.instrument, capture.id, limit),
        )

    def unread_count(self, instrument: str, arrived_in: str) -> int:
        return int(
            self._db.value(
                "SELECT count(*) FROM captures WHERE state = 'reading' AND instrument = ?"
                " AND json_extract(body, '$.arrived_in') = ?",
                *(instrument, arrived_in),
            )
        )

    def before(self, capture: Capture, limit: int) -> list[Capture]:
        """The instrument's captures just before this one, newest first."""
        return self._select(
            "instrument = ? AND seq < (SELECT seq FROM captures WHERE id = ?) ORDER BY seq DESC LIMIT ?",
            *(capture.instrument, capture.id, limit),
        )

    def inbox(self, limit: int = -1, offset: int = 0, *, dismissed: bool = False) -> list[Capture]:
        """Newest first."""
        where = "state = 'dismissed'" if dismissed else _IN_INBOX
        return self._select(
            f"seq IN (SELECT seq FROM captures INDEXED BY captures_by_state WHERE {where}"
            " ORDER BY seq DESC LIMIT ? OFFSET ?) ORDER BY seq DESC",
            *(limit, offset),
        )

    def inbox_count(self) -> int:
        return int(self._db.value(f"SELECT count(*) FROM captures WHERE {_IN_INBOX}"))

    def waiting(self, instrument: str, limit: int) -> list[Capture]:
        """One instrument's newest captures in the inbox."""
        return self._select(
            f"seq IN (SELECT seq FROM captures INDEXED BY captures_by_state WHERE {_IN_INBOX}"
            " AND instrument = ? ORDER BY seq DESC LIMIT ?) ORDER BY seq DESC",
            *(instrument, limit),
        )

    def exams_with_same_bytes(self, capture_id: str, sha256: str) -> list[Exam]:
        rows = self._db.rows(
            "SELECT body FROM exams WHERE id IN (SELECT exam_id FROM captures WHERE sha256 = ? AND id != ?)",
            *(sha256, capture_id),
        )
        return [records.load(Exam, body) for (body,) in rows]
