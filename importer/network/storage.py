"""Sending objects to a peer [EYECARE-2, EYECARE-18]."""

import struct
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import BinaryIO

from pydicom.uid import UID
from pynetdicom.dimse_primitives import C_STORE

from importer.network import stow
from importer.network.association import MOST_CONTEXTS, associate
from importer.network.inline import LARGEST_PDU, InlineAssociation
from importer.network.outgoing import Outgoing, Recode, open_file
from importer.network.peer import Outcome, Peer
from importer.network.status import outcome_of
from importer.network.transport import explain

__all__ = ["Outgoing", "send"]

# The message control header of a fragment (PS3.8 E.2), and the size of all that precedes a fragment.
_DATA, _COMMAND, _LAST = 0, 1, 2
_FRAGMENT_OVERHEAD = 6
_P_DATA_TF = 4
_SYNTAX_NOT_SUPPORTED = 4  # PS3.8 Table 9-18


def send(peer: Peer, objects: Sequence[Outgoing], recode: Recode) -> Generator[tuple[Outgoing, Outcome]]:
    """Each object with its outcome, in order, over one association.

    Raises PeerError when there is no association to be had. When it breaks, the object in flight is to
    be retried and the iteration ends: those that were not yielded were not tried.
    """
    if not objects:
        return
    if peer.url:
        yield from stow.send(peer, objects, recode)
        return
    pairs = list(dict.fromkeys((one.sop_class, syntax) for one in objects for syntax in one.syntaxes))
    left_out = set(pairs[MOST_CONTEXTS:])
    proposals = [(sop_class, [syntax]) for sop_class, syntax in pairs[:MOST_CONTEXTS]]
    with associate(peer, proposals) as association:
        contexts: dict[tuple[str, str], int] = {
            (str(context.abstract_syntax), context.transfer_syntax[0]): context.context_id or 0
            for context in association.accepted_contexts
        }
        for number, outgoing in enumerate(objects):
            choices = [(outgoing.sop_class, syntax) for syntax in outgoing.syntaxes]
            if left_out.intersection(choices):
                return
            chosen = next((pair for pair in choices if pair in contexts), None)
            if chosen is None:
                yield outgoing, _not_accepted(peer, association, outgoing)
                continue
            file = open_file(outgoing, chosen[1], recode)
            if isinstance(file, Outcome):
                yield outgoing, file
                continue
            with file:
                outcome = _store(peer, association, contexts[chosen], number % 0xFFFF + 1, outgoing, file)
            yield outgoing, replace(outcome, syntax=chosen[1])
            if not association.is_open:
                return


def _not_accepted(peer: Peer, association: InlineAssociation, outgoing: Outgoing) -> Outcome:
    what = f"{UID(outgoing.sop_class).name.removesuffix(' Storage')} objects"
    reasons = {
        one.result for one in association.rejected_contexts if one.abstract_syntax == outgoing.sop_class
    }
    if reasons == {_SYNTAX_NOT_SUPPORTED}:
        what += " as " + " or ".join(UID(syntax).name for syntax in outgoing.syntaxes)
    return Outcome(
        "refused", f"{peer.label} does not accept {what}. Allow {outgoing.sop_class} there, then retry."
    )


def _store(
    peer: Peer, association: InlineAssociation, context: int, number: int, outgoing: Outgoing, file: BinaryIO
) -> Outcome:
    try:
        _stream(association, context, _request(number, outgoing), file)
    except OSError as error:
        association.abort()  # the only way to take back half a message
        return Outcome("refused", f"The stored object cannot be read ({error.strerror}). Check the disk.")
    _, answer = association.dimse.get_msg(block=True)
    # An answer to some other message must not pass for this one's.
    if (
        isinstance(answer, C_STORE)
        and answer.MessageIDBeingRespondedTo == number
        and answer.Status is not None
    ):
        return outcome_of(peer, answer.Status)
    outcome = Outcome("retry", explain(peer, association.failure))
    association.abort()
    return outcome


def _request(number: int, outgoing: Outgoing) -> bytes:
    """A C-STORE-RQ (PS3.7 Table 9.3-1). Building it as a Dataset takes longer than sending a small object."""

    def element(tag: int, value: bytes) -> bytes:
        padded = value + bytes(len(value) % 2)
        return struct.pack("<HHI", 0, tag, len(padded)) + padded

    elements = (
        element(0x0002, outgoing.sop_class.encode())  # Affected SOP Class UID
        + element(0x0100, struct.pack("<H", 1))  # Command Field
        + element(0x0110, struct.pack("<H", number))  # Message ID
        + element(0x0700, struct.pack("<H", 0))  # Priority: medium
        + element(0x0800, struct.pack("<H", 1))  # Command Data Set Type: one follows
        + element(0x1000, outgoing.uid.encode())  # Affected SOP Instance UID
    )
    return element(0x0000, struct.pack("<I", len(elements))) + elements


def _stream(association: InlineAssociation, context: int, command: bytes, file: BinaryIO) -> None:
    size = (association.dimse.maximum_pdu_size - _FRAGMENT_OVERHEAD) & ~1  # fragments are of even length
    pdus = bytearray(_pdu(context, _COMMAND | _LAST, command))
    fragment = file.read(size)
    while fragment and association.is_open:
        following = file.read(size)
        pdus += _pdu(context, _DATA if following else _DATA | _LAST, fragment)
        if len(pdus) >= LARGEST_PDU or not following:
            association.dul.send_data(bytes(pdus))
            pdus.clear()
        fragment = following


def _pdu(context: int, header: int, fragment: bytes) -> bytes:
    """A P-DATA-TF that holds one fragment (PS3.8 Tables 9-22 and 9-23)."""
    lengths = len(fragment) + _FRAGMENT_OVERHEAD, len(fragment) + 2
    return struct.pack(">BxIIBB", _P_DATA_TF, *lengths, context, header) + fragment
