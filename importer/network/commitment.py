"""Storage Commitment [CARD-3]: asking an archive to take charge of objects, and reading its report."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pydicom import Dataset
from pynetdicom import evt
from pynetdicom.events import Event

from importer.network.association import PLAIN_SYNTAXES, accepts, answer_to, associate, not_offered
from importer.network.peer import Outcome, Peer

COMMITMENT = "1.2.840.10008.1.20.1"
COMMITMENT_INSTANCE = "1.2.840.10008.1.20.1.1"
_REQUEST_COMMITMENT = 1
_SUCCESS, _PROCESSING_FAILURE, _INVALID_ARGUMENT = 0x0000, 0x0110, 0x0115
_LINGER_SECONDS = 1

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Report:
    """An object that is in neither collection is not committed."""

    transaction_uid: str
    committed: frozenset[str]
    failed: dict[str, int]  # each UID's Failure Reason


def request(
    peer: Peer,
    transaction_uid: str,
    references: Sequence[tuple[str, str]],
    on_report: Callable[[Report], bool],
    answered: threading.Event,
) -> Outcome:
    """Ask for commitment of (SOP class, UID) pairs. "done" says only that the peer took the request.

    Record the transaction first: the report can come, here or to the listener, before this returns.
    Waits for one on this association until `answered` is set, or for a second.
    """
    action = Dataset()
    action.TransactionUID = transaction_uid
    action.ReferencedSOPSequence = [_reference(*pair) for pair in references]
    with associate(peer, [(COMMITMENT, PLAIN_SYNTAXES)]) as association:
        if not accepts(association, COMMITMENT):
            return not_offered(peer, "Storage Commitment")
        association.bind(evt.EVT_N_EVENT_REPORT, take_report, [on_report])
        status, _ = association.send_n_action(action, _REQUEST_COMMITMENT, COMMITMENT, COMMITMENT_INSTANCE)
        outcome = answer_to(peer, association, status)
        if outcome.result in ("done", "warning"):
            deadline = time.monotonic() + _LINGER_SECONDS
            while association.is_open and not answered.is_set() and time.monotonic() < deadline:
                association.serve_next(0.02)
        return outcome


def _reference(sop_class: str, uid: str) -> Dataset:
    item = Dataset()
    item.ReferencedSOPClassUID = sop_class
    item.ReferencedSOPInstanceUID = uid
    return item


def take_report(event: Event, on_report: Callable[[Report], bool]) -> tuple[int, None]:
    """The N-EVENT-REPORT handler. The peer hears of success only once the report is recorded."""
    try:
        known = on_report(_read(event.event_information))
    except Exception as error:
        log.error("A commitment report could not be recorded (%s).", type(error).__name__)
        return _PROCESSING_FAILURE, None
    return (_SUCCESS if known else _INVALID_ARGUMENT), None


def _read(information: Dataset) -> Report:
    def items(keyword: str) -> dict[str, Dataset]:
        listed = information.get(keyword) or ()
        return {str(uid): item for item in listed if (uid := item.get("ReferencedSOPInstanceUID"))}

    failed = {
        uid: int(item.get("FailureReason") or _PROCESSING_FAILURE)
        for uid, item in items("FailedSOPSequence").items()
    }
    committed = frozenset(items("ReferencedSOPSequence").keys() - failed.keys())
    return Report(str(information.get("TransactionUID") or ""), committed, failed)
