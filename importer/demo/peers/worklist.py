"""A Modality Worklist server."""

import fnmatch
from collections.abc import Callable, Iterable, Iterator

from pydicom import Dataset
from pynetdicom import AE, evt
from pynetdicom.events import Event, EventHandlerType

from importer.clinic.codes import Code
from importer.clinic.worklist import Issuer, WorklistItem
from importer.demo.peers.server import Server
from importer.network.worklist import WORKLIST

_PENDING = 0xFF00


class WorklistServer(Server):
    """Calls `items` for each query, and returns only the keys that were asked for."""

    def __init__(
        self, items: Callable[[], Iterable[WorklistItem]], ae_title: str = "DEMO_WORKLIST", port: int = 0
    ) -> None:
        super().__init__(ae_title, port)
        self.items = items

    def offer(self, entity: AE) -> list[EventHandlerType]:
        entity.add_supported_context(WORKLIST)
        return [(evt.EVT_C_FIND, self._find)]

    def _find(self, event: Event) -> Iterator[tuple[int, Dataset]]:
        query = event.identifier
        rows = [row for row in map(row_for, self.items()) if _matches(row, query)]
        keys = [key for key in query.iterall() if key.value and key.VR != "SQ"]
        asked = ", ".join(f"{key.name} {key.value}" for key in keys if key.keyword != "SpecificCharacterSet")
        self.record("C-FIND", f"{asked or 'Everything'}: {len(rows)} found")
        for row in rows:
            answer = _asked_for(row, query)
            answer.SpecificCharacterSet = row.SpecificCharacterSet
            yield _PENDING, answer


def _matches(row: Dataset, query: Dataset) -> bool:
    """Single value, wildcard, date range and sequence matching (PS3.4 C.2.2.2)."""
    for key in query:
        if key.is_empty or key.keyword == "SpecificCharacterSet" or key.tag not in row:
            continue
        held = row[key.tag]
        values = [str(value) for value in (held.value if held.VM > 1 else [held.value or ""])]
        if key.VR == "SQ":
            agrees = any(_matches(item, key.value[0]) for item in held.value or [Dataset()])
        elif key.VR == "DA":
            first, dash, last = key.value.partition("-")
            agrees = first <= values[0] <= ((last or "9") if dash else first)
        elif key.VR == "AE" and held.is_empty:
            agrees = True  # any station may take the step
        else:
            pattern = str(key.value).casefold().replace("[", "[[]")
            agrees = any(fnmatch.fnmatchcase(value.casefold(), pattern) for value in values)
        if not agrees:
            return False
    return True


def _asked_for(row: Dataset, query: Dataset) -> Dataset:
    answer = Dataset()
    for key in query:
        if key.tag not in row:
            continue
        if key.VR == "SQ" and key.value and key.value[0]:
            answer.add_new(key.tag, "SQ", [_asked_for(item, key.value[0]) for item in row[key.tag].value])
        else:
            answer.add(row[key.tag])
    return answer


def row_for(item: WorklistItem, charset: str = "ISO_IR 192") -> Dataset:
    """The item as a worklist server holds it."""
    step = _dataset(
        Modality=item.modality,
        ScheduledStationAETitle=list(item.station_ae_titles),
        ScheduledProcedureStepStartDate=f"{item.start_date:%Y%m%d}" if item.start_date else "",
        ScheduledProcedureStepStartTime=f"{item.start_time:%H%M%S}" if item.start_time else "",
        ScheduledPerformingPhysicianName=item.performing_physician,
        ScheduledProcedureStepDescription=item.step_description,
        ScheduledProtocolCodeSequence=_codes(item.protocols),
        ScheduledProcedureStepID=item.step_id,
    )
    return _dataset(
        SpecificCharacterSet=charset,
        PatientName=item.patient.name,
        PatientID=item.patient.id,
        IssuerOfPatientID=item.patient.issuer,
        PatientBirthDate=f"{item.patient.birth_date:%Y%m%d}" if item.patient.birth_date else "",
        PatientSex=item.patient.sex,
        AccessionNumber=item.accession,
        IssuerOfAccessionNumberSequence=_issuer(item.accession_issuer),
        StudyInstanceUID=item.study_uid,
        ReferencedStudySequence=[
            _dataset(ReferencedSOPClassUID=sop_class, ReferencedSOPInstanceUID=uid)
            for sop_class, uid in item.referenced_studies
        ],
        RequestedProcedureID=item.requested_procedure_id,
        RequestedProcedureDescription=item.requested_procedure_description,
        RequestedProcedureCodeSequence=_codes(item.requested_procedure_codes),
        ReasonForTheRequestedProcedure=item.reason,
        ReasonForRequestedProcedureCodeSequence=_codes(item.reason_codes),
        RequestedProcedureComments=item.instructions,
        ReferringPhysicianName=item.referring_physician,
        RequestingPhysician=item.requesting_physician,
        AdmissionID=item.admission_id,
        IssuerOfAdmissionIDSequence=_issuer(item.admission_issuer),
        PlacerOrderNumberImagingServiceRequest=item.placer_order,
        FillerOrderNumberImagingServiceRequest=item.filler_order,
        ScheduledProcedureStepSequence=[step],
    )


def _dataset(**values: object) -> Dataset:
    dataset = Dataset()
    for keyword, value in values.items():
        setattr(dataset, keyword, value)
    return dataset


def _codes(codes: tuple[Code, ...]) -> list[Dataset]:
    return [
        _dataset(
            CodeValue=code.code,
            CodingSchemeDesignator=code.scheme,
            CodeMeaning=code.meaning,
            **({"CodingSchemeVersion": code.version} if code.version else {}),
        )
        for code in codes
    ]


def _issuer(issuer: Issuer | None) -> list[Dataset]:
    if issuer is None:
        return []
    parts = {
        "LocalNamespaceEntityID": issuer.local,
        "UniversalEntityID": issuer.universal,
        "UniversalEntityIDType": issuer.universal_type,
    }
    return [_dataset(**{keyword: value for keyword, value in parts.items() if value})]
