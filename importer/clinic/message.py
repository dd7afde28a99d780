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
