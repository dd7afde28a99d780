"""The audit trail. The database refuses to change or remove an entry."""

from datetime import datetime

from importer.clinic.actor import Actor
from importer.clinic.patient import Patient
from importer.store.database import Database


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
