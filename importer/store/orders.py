"""The record system's orders, and the messages that have been applied."""

from datetime import date

from importer.clinic.order import Order
from importer.clinic.worklist import WorklistItem
from importer.store import records
from importer.store.database import Database


class Orders:
    def __init__(self, db: Database) -> None:
        self._db = db

    def _select(self, where: str, *values: object) -> list[Order]:
        rows = self._db.rows(f"SELECT body FROM orders WHERE {where} ORDER BY +rowid", *values)
        return [records.load(Order, body) for (body,) in rows]

    def save(self, order: Order) -> None:
        item = order.item
        self._db.run(
            "INSERT OR REPLACE INTO orders VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            *(order.id, item.filler_order, item.placer_order, item.accession, item.study_uid),
            *(str(item.start_date or order.received), str(order.received), records.dump(order)),
        )

    def related(self, item: WorklistItem) -> list[Order]:
        """Those that share a number or the study with the item, whoever their patient is."""
        numbers = (item.filler_order, item.placer_order, item.accession, item.study_uid)
        where = "filler = ? OR placer = ? OR accession = ? OR study_uid = ?"
        return self._select(where, *(number or None for number in numbers))

    def between(self, first: date | None, last: date | None) -> list[Order]:
        return self._select("day BETWEEN ? AND ?", str(first or date.min), str(last or date.max))

    def forget(self, before: date) -> None:
        self._db.run("DELETE FROM orders WHERE day < ? AND received < ?", str(before), str(before))

    def is_new_message(self, digest: str, today: date) -> bool:
        """True once for each digest. Ask within the transaction that applies the message."""
        return bool(
            self._db.run("INSERT OR IGNORE INTO hl7_messages VALUES (?, ?) RETURNING 1", digest, str(today))
        )

    def forget_messages(self, before: date) -> None:
        self._db.run("DELETE FROM hl7_messages WHERE day < ?", str(before))
