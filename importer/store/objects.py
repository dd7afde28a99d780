"""The index of objects."""

from importer.clinic.capture import Capture, DicomObject
from importer.store import records
from importer.store.database import Database


class Objects:
    def __init__(self, db: Database) -> None:
        self._db = db

    def save(self, *objects: DicomObject) -> None:
        self._db.run_many(
            "INSERT INTO objects (uid, exam_id, body) VALUES (?, ?, ?)"
            " ON CONFLICT (uid) DO UPDATE SET body = excluded.body",
            [(each.uid, each.exam_id, records.dump(each)) for each in objects],
        )

    def get(self, uid: str) -> DicomObject | None:
        body = self._db.value("SELECT body FROM objects WHERE uid = ?", uid)
        return records.load(DicomObject, body) if body else None

    def of_exam(self, exam_id: str) -> list[DicomObject]:
        rows = self._db.rows("SELECT body FROM objects WHERE exam_id = ? ORDER BY seq", exam_id)
        return [records.load(DicomObject, body) for (body,) in rows]

    def capture_is_removed(self, capture: Capture) -> bool:
        """Whether retention took its file, which goes with the last of its objects. A sidecar goes along."""
        bodies = self._db.rows(
            "SELECT body FROM objects WHERE exam_id = ?1 AND json_extract(body, '$.capture_id') IN"
            " (SELECT id FROM captures WHERE exam_id = ?1"
            " AND ?2 IN (id, json_extract(body, '$.sidecar_id')))",
            *(capture.exam_id, capture.id),
        )
        objects = [records.load(DicomObject, body) for (body,) in bodies]
        return bool(objects) and all(each.state == "released" and not each.file for each in objects)

    def drop_drafts(self, *drafts: DicomObject) -> None:
        self._db.run_many(
            "DELETE FROM objects WHERE uid = ? AND json_extract(body, '$.state') = 'draft'",
            [(each.uid,) for each in drafts],
        )
