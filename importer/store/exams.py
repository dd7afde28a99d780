"""The index of exams, and the store browser's search."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal

from importer.clinic import identity
from importer.clinic.exam import Exam
from importer.store import records
from importer.store.database import Database

SearchState = Literal["", "open", "completed", "discontinued", "waiting", "failed"]

_BEGINS = "word >= ? AND word < ?"
_COMMON = 1000  # exams


@dataclass(frozen=True)
class Search:
    text: str = ""  # beginnings of words of the name, the ID or an accession number
    date_from: date | None = None
    date_to: date | None = None
    instrument: str = ""
    state: SearchState = ""


class Exams:
    def __init__(self, db: Database) -> None:
        self._db = db

    def _select(self, where: str, *values: object) -> list[Exam]:
        rows = self._db.rows(f"SELECT body FROM exams WHERE {where}", *values)
        return [records.load(Exam, body) for (body,) in rows]

    def save(self, exam: Exam) -> None:
        with self._db.transaction():
            self._db.run(
                "INSERT INTO exams"
                " (id, instrument, status, issuer, patient_id, study_uid, day, active_at, body)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET status = excluded.status,"
                " issuer = excluded.issuer, patient_id = excluded.patient_id, body = excluded.body",
                *(exam.id, exam.instrument, exam.status, *exam.patient.key, exam.study.uid),
                *(exam.started_at.date().isoformat(), exam.started_at.timestamp(), records.dump(exam)),
            )
            self.index(exam)

    def index(self, exam: Exam) -> None:
        """Make the exam findable by this patient and these steps, besides those that it had."""
        steps = [(item.step_key, exam.id) for item in exam.items]
        self._db.run_many("INSERT OR IGNORE INTO exam_steps SELECT ?, seq FROM exams WHERE id = ?", steps)
        accessions = (item.accession for item in exam.items)
        self.add_words(exam.id, " ".join((exam.patient.name, exam.patient.id, *accessions)))

    def clear_index(self, exam_id: str) -> None:
        for table in ("exam_steps", "exam_words"):
            self._db.run(f"DELETE FROM {table} WHERE exam = (SELECT seq FROM exams WHERE id = ?)", exam_id)

    def add_words(self, exam_id: str, text: str) -> None:
        """Make the exam findable by these words too."""
        found = {form for word in identity.words(text) for form in (word, word.lstrip("0")) if form}
        self._db.run_many(
            "INSERT OR IGNORE INTO exam_words SELECT ?, seq FROM exams WHERE id = ?",
            [(word, exam_id) for word in found],
        )

    def get(self, exam_id: str) -> Exam | None:
        return next(iter(self._select("id = ?", exam_id)), None)

    def open_on(self, instrument: str) -> Exam | None:
        return next(iter(self._select("status = 'open' AND instrument = ?", instrument)), None)

    def all_open(self) -> list[Exam]:
        return self._select("status = 'open'")

    def of_study(self, study_uid: str) -> list[Exam]:
        return self._select("study_uid = ? ORDER BY seq", study_uid)

    def of_patient(self, issuer: str, patient_id: str) -> list[Exam]:
        return self._select("patient_id = ? AND issuer = ? ORDER BY seq", patient_id, issuer)

    def of_steps(self, step_keys: Iterable[str]) -> list[Exam]:
        return self._select(
            "seq IN (SELECT exam FROM exam_steps WHERE step_key IN (SELECT value FROM json_each(?)))"
            " ORDER BY seq",
            json.dumps(list(step_keys)),
        )

    def active_at(self, exam_id: str) -> float:
        return float(self._db.value("SELECT active_at FROM exams WHERE id = ?", exam_id))

    def set_active_at(self, exam_id: str, timestamp: float) -> None:
        self._db.run("UPDATE exams SET active_at = ? WHERE id = ?", timestamp, exam_id)

    def search(self, search: Search, limit: int, offset: int = 0) -> list[Exam]:
        """Newest first."""
        terms: list[tuple[str, tuple[object, ...]]] = []
        words = sorted(identity.words(search.text)[:8], key=len)
        # The longest word names the exams to look at. Where those are many, the newest soon fill a page.
        if len(words) > 1 or (words and not self._is_common(words[0])):
            terms.append((f"seq IN (SELECT exam FROM exam_words WHERE {_BEGINS})", _range(words.pop())))
        if search.state in ("waiting", "failed"):
            state = "queued" if search.state == "waiting" else "failed"
            terms.append((f"id IN (SELECT exam_id FROM outbox WHERE state = '{state}')", ()))
        # With a term that names few exams, a "+" keeps SQLite from walking a broad index instead.
        broad = "+" if terms else ""
        terms += [
            (f"EXISTS (SELECT 1 FROM exam_words WHERE exam = seq AND {_BEGINS})", _range(word))
            for word in words
        ]
        status = search.state if search.state not in ("waiting", "failed") else ""
        for condition, value in (
            ("day >= ?", search.date_from),
            ("day <= ?", search.date_to),
            ("instrument = ?", search.instrument),
            ("status = ?", status),
        ):
            if value:
                terms.append((broad + condition, (str(value),)))
        where = " AND ".join(condition for condition, _ in terms) or "1"
        return self._select(
            f"seq IN (SELECT seq FROM exams WHERE {where}"
            f" ORDER BY {broad}day DESC, seq DESC LIMIT ? OFFSET ?) ORDER BY +day DESC, seq DESC",
            *(value for _, values in terms for value in values),
            *(limit, offset),
        )

    def _is_common(self, word: str) -> bool:
        query = f"SELECT 1 FROM exam_words WHERE {_BEGINS} LIMIT 1 OFFSET {_COMMON}"
        return bool(self._db.value(query, *_range(word)))


def _range(beginning: str) -> tuple[str, str]:
    return beginning, beginning + "\U0010ffff"
