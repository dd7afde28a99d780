"""Carrying one outbox message to a record system."""

from drivers.ports.faults import cause
from importer.clinic.message import Message
from importer.hl7 import mllp, parsing
from importer.hl7.errors import Condition
from importer.network.peer import Outcome, PeerError
from importer.workflow.site import Site


def carry(site: Site, message: Message) -> Outcome:
    peer = site.peer(message.peer)
    try:
        answer = mllp.exchange(peer.host, peer.port, message.payload, peer.timeout)
    except (TimeoutError, ConnectionAbortedError, ConnectionResetError):
        # It may have arrived, and other exams' messages may fare better.
        return Outcome(
            "retry", f"{peer.label} did not acknowledge the message. Check that this is its HL7 port."
        )
    except OSError as error:
        raise PeerError(
            f"{peer.label} cannot be reached ({cause(error)}). Check that its HL7 interface is running."
        ) from None
    code = answer.first("MSA").raw(1).upper()
    if code in ("AA", "CA"):
        return Outcome("done")
    if code in ("AE", "CE"):
        return Outcome(
            "refused", f"{peer.label} refused the message{_reason(answer)}. See its log, then press Retry."
        )
    return Outcome("retry", f"{peer.label} rejected the message{_reason(answer)}. It is tried again.")


def _reason(answer: parsing.Message) -> str:
    """Only the coded reason: the peer's own words may name the patient."""
    error = answer.first("ERR")
    code = error[3]() or error[1](4)
    return next((f" ({each.value[1].lower()})" for each in Condition if each.value[0] == code), "")
