"""The record system's updates and merges of patients."""

from importer.clinic.patient_record import Key, PatientRecord
from importer.store import records
from importer.store.database import Database


class Patients:
    def __init__(self, db: Database) -> None:
        self._db = db

    def get(self, key: Key) -> PatientRecord | None:
        body = self._db.value("SELECT body FROM patients WHERE issuer = ? AND id = ?", *key)
        return records.load(PatientRecord, body) if body else None

    def with_id(self, patient_id: str) -> list[Key]:
        return self._db.rows("SELECT issuer, id FROM patients WHERE id = ?", patient_id)

    def merged_into(self, key: Key) -> list[PatientRecord]:
        rows = self._db.rows("SELECT body FROM patients WHERE into_issuer = ? AND into_id = ?", *key)
        return [records.load(PatientRecord, body) for (body,) in rows]

    def save(self, record: PatientRecord) -> None:
        self._db.run(
            "INSERT OR REPLACE INTO patients VALUES (?, ?, ?, ?, ?)",
            *(*record.key, *(record.merged_into or (None, None)), records.dump(record)),
        )
