"""The messages owed to peers, and the commitment requests made about them."""

import dataclasses
import json
from collections.abc import Collection, Sequence
from datetime import datetime

from importer.clinic.message import DeliveryState, Message, MessageKind
from importer.store.database import Database

_COLUMNS = ", ".join(field.name for field in dataclasses.fields(Message))
_NOT_RESTING = "id NOT IN (SELECT value FROM json_each(?))"


@dataclasses.dataclass(frozen=True)
class Backlog:
    """What one peer is still owed."""

    queued: int = 0
    failed: int = 0
    uncommitted: int = 0
    oldest: datetime | None = None
    detail: str = ""  # what the peer last said of one of them


class Outbox:
    def __init__(self, db: Database) -> None:
        self._db = db

    def _select(self, where: str, *values: object) -> list[Message]:
        rows = self._db.rows(f"SELECT {_COLUMNS} FROM outbox AS m WHERE {where}", *values)
        return [
            Message(*row[:8], *map(bool, row[8:11]), *map(datetime.fromisoformat, row[11:])) for row in rows
        ]

    def add(
        self,
        peer: str,
        kind: MessageKind,
        exam_id: str,
        uid: str,
        now: datetime,
        *,
        payload: bytes = b"",
        wants_commitment: bool = False,
    ) -> None:
        self._db.run(
            "INSERT INTO outbox (peer, kind, exam_id, uid, payload, wants_commitment, queued_at, changed_at)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            *(peer, kind, exam_id, uid, payload, wants_commitment, now.isoformat(), now.isoformat()),
        )

    def get(self, message_id: int) -> Message | None:
        return next(iter(self._select("id = ?", message_id)), None)

    def of_exam(self, exam_id: str) -> list[Message]:
        return self._select("exam_id = ? ORDER BY id", exam_id)

    def of_object(self, uid: str) -> list[Message]:
        return self._select("uid = ? ORDER BY id", uid)

    def failed(self, peer: str) -> list[Message]:
        return self._select("state = 'failed' AND peer = ? ORDER BY id", peer)

    def objects_due(self, peer: str, resting: Collection[int], limit: int) -> list[Message]:
        return self._select(
            f"state = 'queued' AND peer = ? AND kind = 'c-store' AND {_NOT_RESTING} ORDER BY id LIMIT ?",
            *(peer, json.dumps(list(resting)), limit),
        )

    def next_in_order(self, peer: str, resting: Collection[int]) -> Message | None:
        """The oldest MPPS or HL7 message that has no undelivered one of its exam before it."""
        found = self._select(
            f"state = 'queued' AND peer = ? AND kind != 'c-store' AND {_NOT_RESTING} AND NOT EXISTS"
            " (SELECT 1 FROM outbox INDEXED BY outbox_by_exam WHERE exam_id = m.exam_id AND peer = m.peer"
            " AND id < m.id AND kind != 'c-store' AND state IN ('queued', 'failed')) ORDER BY id LIMIT 1",
            *(peer, json.dumps(list(resting))),
        )
        return next(iter(found), None)

    def uncommitted(self, peer: str, resting: Collection[int], limit: int) -> list[Message]:
        return self._select(
            f"state = 'sent' AND wants_commitment AND peer = ? AND {_NOT_RESTING} ORDER BY id LIMIT ?",
            *(peer, json.dumps(list(resting)), limit),
        )

    def set_state(self, message: Message, state: DeliveryState, detail: str, now: datetime) -> None:
        """Reports on earlier commitment requests no longer count for it."""
        with self._db.transaction():
            self._db.run(
                "UPDATE outbox SET state = ?, detail = ?, changed_at = ? WHERE id = ?",
                *(state, detail, now.isoformat(), message.id),
            )
            self._db.run("UPDATE commitment_requests SET open = 0 WHERE message = ?", message.id)

    def set_detail(self, messages: Sequence[Message], detail: str) -> None:
        self._db.run_many("UPDATE outbox SET detail = ? WHERE id = ?", [(detail, m.id) for m in messages])

    def set_offered(self, messages: Sequence[Message], offered: bool) -> None:
        self._db.run_many("UPDATE outbox SET offered = ? WHERE id = ?", [(offered, m.id) for m in messages])

    def set_lossy(self, message: Message, lossy: bool) -> None:
        """It stays so: an archive that is sent a UID again may keep its first copy."""
        self._db.run("UPDATE outbox SET lossy = max(lossy, ?) WHERE id = ?", lossy, message.id)

    def waive_commitment(self, peer: str) -> None:
        self._db.run(
            "UPDATE outbox SET wants_commitment = 0, detail = ''"
            " WHERE state = 'sent' AND wants_commitment AND peer = ?",
            peer,
        )

    def record_request(self, transaction_uid: str, messages: Sequence[Message], now: datetime) -> None:
        self._db.run_many(
            "INSERT INTO commitment_requests (transaction_uid, message, asked_at) VALUES (?, ?, ?)",
            [(transaction_uid, message.id, now.timestamp()) for message in messages],
        )

    def asked_about(self, transaction_uid: str) -> list[Message] | None:
        """The messages that still wait for this report; None if no such request was made."""
        if not self._db.value("SELECT 1 FROM commitment_requests WHERE transaction_uid = ?", transaction_uid):
            return None
        return self._select(
            "id IN (SELECT message FROM commitment_requests WHERE transaction_uid = ? AND open)",
            transaction_uid,
        )

    def forget_requests(self, before: datetime) -> None:
        self._db.run("DELETE FROM commitment_requests WHERE asked_at < ?", before.timestamp())

    def backlogs(self) -> dict[str, Backlog]:
        """For each peer that is owed anything."""
        rows = self._db.rows(
            "SELECT peer, sum(state = 'queued'), sum(state = 'failed'), sum(state = 'sent'), min(queued_at),"
            " max(detail) FROM (SELECT peer, state, queued_at, detail FROM outbox WHERE state = 'queued'"
            " UNION ALL SELECT peer, state, queued_at, detail FROM outbox WHERE state = 'failed' UNION ALL"
            " SELECT peer, state, queued_at, detail FROM outbox WHERE state = 'sent' AND wants_commitment)"
            " GROUP BY peer"
        )
        return {
            peer: Backlog(queued, failed, sent, datetime.fromisoformat(oldest), detail)
            for peer, queued, failed, sent, oldest, detail in rows
        }
