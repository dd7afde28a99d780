"""A strict MPPS receiver: it refuses whatever PS3.4 Table F.7.2-1 does not allow."""

import copy
import threading
from collections.abc import Iterator
from typing import cast

from pydicom import Dataset
from pynetdicom import AE, evt
from pynetdicom.dimse_primitives import N_CREATE, N_SET
from pynetdicom.events import Event, EventHandlerType

from importer.demo.peers.server import Server
from importer.network.mpps import MPPS

_SUCCESS, _INVALID_VALUE, _PROCESSING_FAILURE, _DUPLICATE, _NO_SUCH_STEP = 0, 0x106, 0x110, 0x111, 0x112
_NO_LONGER_UPDATED = 0xA710
_IN_PROGRESS, _ENDED = "IN PROGRESS", ("COMPLETED", "DISCONTINUED")

_TYPE_1 = (
    "ScheduledStepAttributesSequence",
    "PerformedProcedureStepID",
    "PerformedStationAETitle",
    "PerformedProcedureStepStartDate",
    "PerformedProcedureStepStartTime",
    "PerformedProcedureStepStatus",
    "Modality",
)
_TYPE_2_FIXED = (
    "PatientName",
    "PatientID",
    "PatientBirthDate",
    "PatientSex",
    "ReferencedPatientSequence",
    "PerformedStationName",
    "PerformedLocation",
    "StudyID",
)
_NEEDED_BY_THE_END = (
    "PerformedProcedureStepEndDate",
    "PerformedProcedureStepEndTime",
    "PerformedSeriesSequence",
)
_TYPE_2_SETTABLE = (
    "PerformedProcedureStepDescription",
    "PerformedProcedureTypeDescription",
    "ProcedureCodeSequence",
    "PerformedProtocolCodeSequence",
    *_NEEDED_BY_THE_END,
)
_SETTABLE = (
    *_TYPE_2_SETTABLE,
    "PerformedProcedureStepStatus",
    "PerformedProcedureStepDiscontinuationReasonCodeSequence",
    "CommentsOnThePerformedProcedureStep",
    "BillingProcedureStepSequence",
    "FilmConsumptionSequence",
    "BillingSuppliesAndDevicesSequence",
)
_REFERENCE = ("ReferencedSOPClassUID", "ReferencedSOPInstanceUID"), ()
# Type 1 and Type 2 attributes in each item of a sequence.
_ITEMS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "ScheduledStepAttributesSequence": (
        ("StudyInstanceUID",),
        (
            "ReferencedStudySequence",
            "AccessionNumber",
            "RequestedProcedureID",
            "RequestedProcedureDescription",
            "ScheduledProcedureStepID",
            "ScheduledProcedureStepDescription",
            "ScheduledProtocolCodeSequence",
        ),
    ),
    "PerformedSeriesSequence": (
        ("SeriesInstanceUID", "ProtocolName"),
        (
            "PerformingPhysicianName",
            "OperatorsName",
            "SeriesDescription",
            "RetrieveAETitle",
            "ReferencedImageSequence",
            "ReferencedNonImageCompositeSOPInstanceSequence",
        ),
    ),
    "ReferencedStudySequence": _REFERENCE,
    "ReferencedImageSequence": _REFERENCE,
    "ReferencedNonImageCompositeSOPInstanceSequence": _REFERENCE,
}


class MppsReceiver(Server):
    """`steps` holds each step with its updates merged in; `violations` says why a message was refused.

    An exact repeat of a message, as after a lost answer, gets the standard's status and is no violation.
    """

    def __init__(self, ae_title: str = "DEMO_MPPS", port: int = 0) -> None:
        super().__init__(ae_title, port)
        self.steps: dict[str, Dataset] = {}
        self.violations: list[str] = []
        self._lock = threading.Lock()

    def offer(self, entity: AE) -> list[EventHandlerType]:
        entity.add_supported_context(MPPS)
        return [(evt.EVT_N_CREATE, self._create), (evt.EVT_N_SET, self._set)]

    def _create(self, event: Event) -> tuple[int, None]:
        uid, step = str(cast(N_CREATE, event.request).AffectedSOPInstanceUID or ""), event.attribute_list
        step.decode()
        with self._lock:
            if uid in self.steps:
                if self.steps[uid].PatientID != step.get("PatientID"):
                    self.violations.append(f"N-CREATE {uid}: the UID belongs to another patient's step")
                return _DUPLICATE, None
            faults = list(_creation_faults(step)) if uid else ["the modality must supply the UID"]
            return self._keep("N-CREATE", uid, step, faults), None

    def _set(self, event: Event) -> tuple[int | Dataset, None]:
        uid, changes = str(cast(N_SET, event.request).RequestedSOPInstanceUID), event.modification_list
        changes.decode()
        with self._lock:
            if uid not in self.steps:
                self.violations.append(f"N-SET {uid}: the step was never created")
                return _NO_SUCH_STEP, None
            before = self.steps[uid]
            after = copy.deepcopy(before)
            after.update(changes)
            if before.PerformedProcedureStepStatus == _IN_PROGRESS:
                return self._keep("N-SET", uid, after, list(_update_faults(before, changes, after))), None
            if after != before:
                self.violations.append(f"N-SET {uid}: the step had already ended")
        status = Dataset()
        status.Status, status.ErrorID = _PROCESSING_FAILURE, _NO_LONGER_UPDATED
        status.ErrorComment = "Performed Procedure Step Object may no longer be updated"
        return status, None

    def _keep(self, message: str, uid: str, step: Dataset, faults: list[str]) -> int:
        if faults:
            self.violations += [f"{message} {uid}: {fault}" for fault in faults]
            self.record(message, f"Refused: {'; '.join(faults)}", uid, step)
            return _INVALID_VALUE
        codes = [
            *step.PerformedProtocolCodeSequence,
            *step.get("PerformedProcedureStepDiscontinuationReasonCodeSequence", ()),
        ]
        summary = ", ".join([step.PerformedProcedureStepStatus, *(code.CodeMeaning for code in codes)])
        self.record(message, summary, uid, step)
        self.steps[uid] = step
        return _SUCCESS


def _creation_faults(step: Dataset) -> Iterator[str]:
    yield from _missing(step, _TYPE_1, _TYPE_2_FIXED + _TYPE_2_SETTABLE)
    yield from _content_faults(step)
    if step.get("PerformedProcedureStepStatus") != _IN_PROGRESS:
        yield f"a new step must be {_IN_PROGRESS}"


def _update_faults(before: Dataset, changes: Dataset, after: Dataset) -> Iterator[str]:
    for element in changes:
        if element.keyword == "SpecificCharacterSet":
            continue
        if element.keyword not in _SETTABLE:
            yield f"{element.keyword} may not be set"
        elif element.tag not in before:
            yield f"{element.keyword} was not created"
    yield from _content_faults(changes)
    if after.PerformedProcedureStepStatus in _ENDED:
        yield from _missing(after, _NEEDED_BY_THE_END, ())
    elif after.PerformedProcedureStepStatus != _IN_PROGRESS:
        yield "PerformedProcedureStepStatus has an unknown value"


def _content_faults(message: Dataset) -> Iterator[str]:
    for element in message.iterall():
        if element.VR == "SQ":
            is_code = element.keyword.endswith("CodeSequence") or "BillingProcedure" in element.keyword
            for item in element.value:
                value = "LongCodeValue" if "LongCodeValue" in item else "CodeValue"
                code = (value, "CodingSchemeDesignator", "CodeMeaning") if is_code else ()
                for fault in _missing(item, *_ITEMS.get(element.keyword, (code, ()))):
                    yield f"{fault} in {element.keyword}"
        elif not str(element.value).isascii() and not message.get("SpecificCharacterSet"):
            yield f"{element.keyword} needs a SpecificCharacterSet"


def _missing(dataset: Dataset, type_1: tuple[str, ...], type_2: tuple[str, ...]) -> Iterator[str]:
    for keyword in type_1 + type_2:
        if keyword not in dataset:
            yield f"{keyword} is missing"
        elif keyword in type_1 and dataset[keyword].is_empty:
            yield f"{keyword} is empty"
