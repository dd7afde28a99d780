"""Modality Performed Procedure Step messages [RAD-6, RAD-7, EYECARE-6]."""

from collections.abc import Callable

from pydicom import Dataset

from importer.network.association import PLAIN_SYNTAXES, accepts, answer_to, associate, not_offered
from importer.network.inline import InlineAssociation
from importer.network.peer import Outcome, Peer

MPPS = "1.2.840.10008.3.1.2.3.3"
_PROCESSING_FAILURE, _DUPLICATE = 0x0110, 0x0111
_NO_LONGER_UPDATED = 0xA710  # an Error ID (PS3.4 Table F.7.2-2)


def create(peer: Peer, uid: str, dataset: Dataset) -> Outcome:
    """N-CREATE. Raises PeerError when there is no association to be had."""
    outcome, status = _send(peer, lambda association: association.send_n_create(dataset, MPPS, uid)[0])
    return Outcome("done") if status.get("Status") == _DUPLICATE else outcome


def update(peer: Peer, uid: str, dataset: Dataset) -> Outcome:
    """N-SET. Raises PeerError when there is no association to be had."""
    outcome, status = _send(peer, lambda association: association.send_n_set(dataset, MPPS, uid)[0])
    if status.get("Status") == _PROCESSING_FAILURE and (
        status.get("ErrorID") == _NO_LONGER_UPDATED or "no longer" in str(status.get("ErrorComment")).lower()
    ):
        return Outcome("warning", f"{peer.label} had already ended this step; its first answer may be lost.")
    return outcome


def _send(peer: Peer, message: Callable[[InlineAssociation], Dataset]) -> tuple[Outcome, Dataset]:
    with associate(peer, [(MPPS, PLAIN_SYNTAXES)]) as association:
        if not accepts(association, MPPS):
            return not_offered(peer, "Modality Performed Procedure Step (MPPS)"), Dataset()
        try:
            status = message(association)
        except ValueError:
            return Outcome("refused", "The step holds a value that DICOM cannot encode."), Dataset()
        return answer_to(peer, association, status), status
