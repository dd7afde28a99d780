"""Each instrument's protocol table."""

from collections.abc import Sequence

from importer.clinic.codes import Protocol
from importer.store import records
from importer.store.database import Database


class Protocols:
    def __init__(self, db: Database) -> None:
        self._db = db

    def of(self, instrument: str) -> list[Protocol]:
        """Retired ones too."""
        rows = self._db.rows("SELECT body FROM protocols WHERE instrument = ? ORDER BY rowid", instrument)
        return [records.load(Protocol, body) for (body,) in rows]

    def save(self, instrument: str, protocols: Sequence[Protocol]) -> None:
        self._db.run_many(
            "INSERT INTO protocols VALUES (?, ?, ?, ?)"
            " ON CONFLICT (instrument, scheme, code) DO UPDATE SET body = excluded.body",
            [(instrument, *each.code.key, records.dump(each)) for each in protocols],
        )
