"""A message that the outbox owes a peer."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

MessageKind = Literal["n-create", "n-set", "c-store", "hl7"]
DeliveryState = Literal["queued", "sent", "committed", "failed", "cancelled"]


@dataclass(frozen=True)
class Message:
    id: int
    peer: str
    kind: MessageKind
    exam_id: str
    uid: str  # of the object or the MPPS; for HL7, the message control ID
    payload: bytes  # empty for a C-STORE, whose file is in the store
    state: DeliveryState
    detail: str  # the peer's last warning or refusal
    wants_commitment: bool
    offered: bool  # it may have reached the peer, whatever the state says
    lossy: bool  # the peer got a lossy copy of a lossless object
    queued_at: datetime
    changed_at: datetime

    @property
    def is_owed(self) -> bool:
        """Still to be sent, or to be committed."""
        return self.state in ("queued", "failed") or (self.state == "sent" and self.wants_commitment)

    @property
    def can_be_taken_back(self) -> bool:
        """Whether it is still to be sent, and cannot have reached the peer."""
        return self.state in ("queued", "failed") and not self.offered
