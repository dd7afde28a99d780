"""The audit trail. The database refuses to change or remove an entry."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from importer.clinic.actor import Actor
from importer.clinic.patient import Patient
from importer.store.database import Database


@dataclass(frozen=True)
class Entry:
    id: int
    at: str  # ISO 8601, with the UTC offset of that day
    actor: str
    address: str
    action: str
    issuer: str
    patient_id: str
    exam_id: str
    detail: str


@dataclass(frozen=True)
class AuditSearch:
    text: str = ""  # words, each of which is somewhere in the entry
    patient_id: str = ""
    action: str = ""
    date_from: date | None = None
    date_to: date | None = None


class Audit:
    def __init__(self, db: Database) -> None:
        self._db = db

    def add(
        self, now: datetime, actor: Actor, action: str, detail: str, patient: Patient | None, exam_id: str
    ) -> None:
        self._db.run(
            "INSERT INTO audit (at, actor, address, action, issuer, patient_id, exam_id, detail)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            *(now.isoformat(timespec="seconds"), actor.name, actor.address, action),
            *(*(patient.key if patient else ("", "")), exam_id, detail),
        )

    def search(self, search: AuditSearch, limit: int, before: int | None = None) -> list[Entry]:
        """Newest first. Paged by the last ID seen, so that new entries shift no page."""
        everything = (
            "actor || ' ' || address || ' ' || action || ' ' || patient_id || ' ' || exam_id || ' ' || detail"
        )
        terms: list[tuple[str, tuple[object, ...]]] = [
            (f"instr(lower({everything}), lower(?))", (word,)) for word in search.text.split()[:8]
        ]
        day_after = search.date_to and min(search.date_to, date.max - timedelta(1)) + timedelta(1)
        for condition, value in (
            ("patient_id != '' AND patient_id = ?", search.patient_id),
            ("action = ?", search.action),
            ("+at >= ?", search.date_from and search.date_from.isoformat()),
            ("+at < ?", day_after and day_after.isoformat()),
            ("id < ?", before),
        ):
            if value:
                terms.append((condition, (value,)))
        rows = self._db.rows(
            "SELECT id, at, actor, address, action, issuer, patient_id, exam_id, detail FROM audit"
            f" WHERE {' AND '.join(condition for condition, _ in terms) or '1'} ORDER BY id DESC LIMIT ?",
            *(value for _, values in terms for value in values),
            limit,
        )
        return [Entry(*row) for row in rows]

    def actions(self) -> list[str]:
        """Those of the latest entries, since a walk through years of them would be slow."""
        latest = "SELECT action FROM audit ORDER BY id DESC LIMIT 50000"
        return [action for (action,) in self._db.rows(f"SELECT DISTINCT action FROM ({latest}) ORDER BY 1")]
