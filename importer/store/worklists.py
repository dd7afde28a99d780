"""Worklist items that were shown, and each instrument's last list."""

import json
from collections.abc import Sequence
from datetime import date, datetime

from importer.clinic.worklist import WorklistItem
from importer.store import records
from importer.store.database import Database

_Items = tuple[WorklistItem, ...]


class Worklists:
    def __init__(self, db: Database) -> None:
        self._db = db

    def remember_shown(self, items: Sequence[WorklistItem], today: date) -> None:
        rows = self._db.rows(
            "SELECT id FROM shown_items WHERE id IN (SELECT value FROM json_each(?)) AND day = ?",
            *(json.dumps([item.id for item in items]), today.isoformat()),
        )
        known = {item_id for (item_id,) in rows}
        self._db.run_many(
            "INSERT OR REPLACE INTO shown_items VALUES (?, ?, ?)",
            [(item.id, today.isoformat(), records.dump(item)) for item in items if item.id not in known],
        )

    def shown(self, item_id: str) -> WorklistItem | None:
        body = self._db.value("SELECT body FROM shown_items WHERE id = ?", item_id)
        return records.load(WorklistItem, body) if body else None

    def forget_shown(self, before: date) -> None:
        self._db.run("DELETE FROM shown_items WHERE day < ?", before.isoformat())

    def save(self, instrument: str, peer: str, items: _Items, fetched_at: datetime) -> None:
        self._db.run(
            "INSERT OR REPLACE INTO worklists VALUES (?, ?, ?, ?)",
            *(instrument, peer, fetched_at.isoformat(), records.dump(items, _Items)),
        )

    def last(self, instrument: str, peer: str) -> tuple[_Items, datetime | None]:
        for fetched_at, body in self._db.rows(
            "SELECT fetched_at, body FROM worklists WHERE instrument = ? AND peer = ?", instrument, peer
        ):
            return records.load(_Items, body), datetime.fromisoformat(fetched_at)
        return (), None
