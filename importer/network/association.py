"""Opening, checking and ending associations with a peer."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from pydicom import Dataset
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian
from pynetdicom import AE, build_context
from pynetdicom.pdu_primitives import A_ASSOCIATE

from importer.network import stow
from importer.network.inline import InlineAssociation
from importer.network.peer import Outcome, Peer, PeerError
from importer.network.status import outcome_of
from importer.network.transport import OUTGOING, connect, explain

VERIFICATION = "1.2.840.10008.1.1"
PLAIN_SYNTAXES = (ExplicitVRLittleEndian, ImplicitVRLittleEndian)
MOST_CONTEXTS = 127  # of 128 (PS3.8 9.3.2.2); the last is for Verification
_RELEASE_SECONDS = 2

# By source and reason (PS3.8 Table 9-21).
_REJECTIONS = {
    (1, 3): "does not know the AE title {ours}. Register it there, with this appliance's address.",
    (1, 7): "does not answer to the AE title {theirs}. Correct its ae_title in the settings.",
    (3, 1): "is too busy to take a connection. Try again shortly.",
    (3, 2): "has as many connections as it allows. Try again shortly.",
}
_OTHER_REJECTION = (
    "rejected the association. Check that its AE title is {theirs}, and that {ours} is registered there."
)


@contextmanager
def associate(peer: Peer, proposals: Iterable[tuple[str, Sequence[str]]]) -> Iterator[InlineAssociation]:
    """An association with a context proposed for each (SOP class, syntaxes), any of which may be refused."""
    # Some peers reject an association in which they accept nothing, which would hide the reason.
    wanted = [(VERIFICATION, [ImplicitVRLittleEndian]), *proposals]
    contexts = [build_context(sop_class, list(syntaxes)) for sop_class, syntaxes in wanted]
    for number, context in enumerate(contexts):
        context.context_id = 2 * number + 1
    with connect(peer, peer.host, peer.port, peer.tls) as connection:
        association = InlineAssociation(AE(), "requestor", connection)
        try:
            association.requestor.ae_title = peer.calling_ae_title
            association.acceptor.ae_title = peer.ae_title
        except ValueError as error:
            raise PeerError(f"{peer.label} cannot be called: {error}. Correct the settings.") from error
        association.requestor.requested_contexts = contexts
        association.acse.negotiate_association()
        _require_acceptance(peer, association)
        try:
            yield association
        finally:
            if association.is_open:
                association.acse_timeout = min(peer.timeout, _RELEASE_SECONDS)
                association.release()


def _require_acceptance(peer: Peer, association: InlineAssociation) -> None:
    answer: A_ASSOCIATE | None = association.acceptor.primitive
    # An acceptance that answers no proposal is garbled, and must not pass for a lasting refusal.
    if answer is None or (answer.result == 0 and not answer.presentation_context_definition_results_list):
        raise PeerError(explain(peer, association.failure))
    if answer.result != 0:
        what = _REJECTIONS.get((answer.result_source or 0, answer.diagnostic or 0), _OTHER_REJECTION)
        raise PeerError(f"{peer.label} {what.format(ours=peer.calling_ae_title, theirs=peer.ae_title)}")


def accepts(association: InlineAssociation, sop_class: str) -> bool:
    return any(context.abstract_syntax == sop_class for context in association.accepted_contexts)


def not_offered(peer: Peer, service: str) -> Outcome:
    return Outcome(
        "refused",
        f"{peer.label} does not offer {service}. Turn it on there for {peer.calling_ae_title}, "
        "or take that role from this peer in the settings.",
    )


def answer_to(peer: Peer, association: InlineAssociation, status: Dataset) -> Outcome:
    """What a send_* method's status means. After a timeout or an abort it is empty; nothing is raised."""
    if "Status" not in status:
        return Outcome("retry", explain(peer, association.failure))
    return outcome_of(peer, status.Status)


def echo(peer: Peer) -> None:
    """Raises PeerError unless the peer answers."""
    if peer.url:
        stow.echo(peer)
        return
    with associate(peer, ()) as association:
        if not accepts(association, VERIFICATION):
            raise PeerError(
                f"{peer.label} is there, but does not answer C-ECHO. Allow it for {peer.calling_ae_title}."
            )
        outcome = answer_to(peer, association, association.send_c_echo())
    if outcome.result in ("retry", "refused"):
        raise PeerError(outcome.detail)


def abort_all() -> None:
    """Cut every connection that this process has opened to a peer. Their users see a peer that broke off."""
    OUTGOING.cut()
