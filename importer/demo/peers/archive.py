"""An archive: storage and Storage Commitment."""

import threading
from io import BytesIO

from pydicom import Dataset, dcmread
from pydicom.uid import UID
from pynetdicom import (
    AE,
    ALL_TRANSFER_SYNTAXES,
    AllStoragePresentationContexts,
    build_context,
    build_role,
    evt,
)
from pynetdicom.association import Association
from pynetdicom.dimse_primitives import N_EVENT_REPORT
from pynetdicom.dsutils import encode
from pynetdicom.events import Event, EventHandlerType

from importer.demo.peers.server import Server
from importer.network.commitment import COMMITMENT, COMMITMENT_INSTANCE

_ALL_COMMITTED, _SOME_FAILED = 1, 2
_NO_SUCH_OBJECT, _OTHER_CLASS = 0x0112, 0x0119
_STORAGE = {str(context.abstract_syntax) for context in AllStoragePresentationContexts}


class Archive(Server):
    """Keeps what it is sent in `objects`, by UID. Without commitment it is a key-object receiver.

    Reports go on a new association to `report_to`, (host, port, AE title), which may be set at any
    time; while that is None, on the association that asked.
    """

    def __init__(
        self,
        ae_title: str = "DEMO_ARCHIVE",
        port: int = 0,
        *,
        commitment: bool = True,
        report_to: tuple[str, int, str] | None = None,
    ) -> None:
        super().__init__(ae_title, port)
        self.commitment = commitment
        self.report_to = report_to
        self.objects: dict[str, Dataset] = {}
        self._owed: dict[Association, tuple[int, Dataset]] = {}

    def offer(self, entity: AE) -> list[EventHandlerType]:
        return [
            (evt.EVT_REQUESTED, self._choose_contexts),
            (evt.EVT_C_STORE, self.store),
            (evt.EVT_N_ACTION, self.commit),
            (evt.EVT_PDU_SENT, self._after_answer),
        ]

    def syntaxes_for(self, sop_class: str) -> list[str]:
        """The transfer syntaxes accepted for a class; none where the class is not."""
        offered = sop_class in _STORAGE or (self.commitment and sop_class == COMMITMENT)
        return list(ALL_TRANSFER_SYNTAXES) if offered else []

    def _choose_contexts(self, event: Event) -> None:
        """Offers only what is asked for: pynetdicom would copy the whole list for each association."""
        proposed = {str(context.abstract_syntax) for context in event.assoc.requestor.requested_contexts}
        event.assoc.acceptor.supported_contexts = event.assoc.acceptor.supported_contexts + [
            build_context(sop_class, syntaxes)
            for sop_class in proposed
            if (syntaxes := self.syntaxes_for(sop_class))
        ]

    def store(self, event: Event) -> int:
        dataset = dcmread(BytesIO(event.encoded_dataset()))
        kind = UID(dataset.SOPClassUID).name.removesuffix(" Storage")
        self.record("C-STORE", kind, dataset.SOPInstanceUID, dataset)
        self.objects[str(dataset.SOPInstanceUID)] = dataset
        return 0

    def commit(self, event: Event) -> tuple[int, None]:
        report = self.report_on(event.action_information)
        held, failed = (len(report.get(key, ())) for key in ("ReferencedSOPSequence", "FailedSOPSequence"))
        self.record("N-ACTION", f"Committed {held} of {held + failed}", report.TransactionUID)
        self._owed[event.assoc] = event.context.context_id, report
        return 0, None

    def report_on(self, request: Dataset) -> Dataset:
        report = Dataset()
        report.TransactionUID = request.TransactionUID
        for item in request.ReferencedSOPSequence:
            held = self.objects.get(item.ReferencedSOPInstanceUID)
            if held is None or held.SOPClassUID != item.ReferencedSOPClassUID:
                item.FailureReason = _NO_SUCH_OBJECT if held is None else _OTHER_CLASS
            keyword = "FailedSOPSequence" if "FailureReason" in item else "ReferencedSOPSequence"
            report.setdefault(keyword, []).value.append(item)
        return report

    def _after_answer(self, event: Event) -> None:
        if owed := self._owed.pop(event.assoc, None):
            self.send_report(event.assoc, *owed)

    def send_report(self, asking: Association, context_id: int, report: Dataset) -> None:
        if self.report_to:
            threading.Thread(target=self._call_back, args=(*self.report_to, report), daemon=True).start()
            return
        # Sent without waiting for the answer, since this is the thread that would have to read it.
        syntax = next(
            one for one in asking.accepted_contexts if one.context_id == context_id
        ).transfer_syntax[0]
        message = N_EVENT_REPORT()
        message.MessageID = 1
        message.AffectedSOPClassUID, message.AffectedSOPInstanceUID = (
            UID(COMMITMENT),
            UID(COMMITMENT_INSTANCE),
        )
        message.EventTypeID = _event_type(report)
        message.EventInformation = BytesIO(
            encode(report, syntax.is_implicit_VR, syntax.is_little_endian) or b""
        )
        asking.dimse.send_msg(message, context_id)

    def _call_back(self, host: str, port: int, ae_title: str, report: Dataset) -> None:
        """Tries once. Asking again is the modality's duty."""
        entity = AE(self.ae_title)
        entity.connection_timeout = entity.acse_timeout = entity.dimse_timeout = 10
        entity.add_requested_context(COMMITMENT)
        role = build_role(COMMITMENT, scp_role=True)
        association = entity.associate(host, port, ae_title=ae_title, ext_neg=[role])
        if association.is_established:
            association.send_n_event_report(report, _event_type(report), COMMITMENT, COMMITMENT_INSTANCE)
            association.release()


def _event_type(report: Dataset) -> int:
    return _SOME_FAILED if "FailedSOPSequence" in report else _ALL_COMMITTED
