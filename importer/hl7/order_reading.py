"""An OMG^O19 or ORM^O01 → its steps [EYECARE-21]."""

import secrets
from dataclasses import dataclass, replace
from datetime import date, time
from typing import Literal

from drivers.reading import Eye
from importer.clinic.order import Order
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem
from importer.hl7 import values
from importer.hl7.errors import BadMessage, Condition
from importer.hl7.parsing import Message, Segment
from importer.objects.values import code_string, identifier, is_uid

Action = Literal["new", "change", "cancel", "none"]

# ORC-1 (HL7 table 0119). A status change matters only when ORC-5 ends the order.
_ACTIONS: dict[str, Action] = {
    "NW": "new",
    **dict.fromkeys(("XO", "XX"), "change"),
    **dict.fromkeys(("CA", "OC", "DC", "OD"), "cancel"),
    "SC": "none",
}
# Letters and words, CPT modifiers, and the SNOMED codes of DICOM's CID 244 and CID 4209.
_EYE_TERMS: dict[Eye, tuple[str, ...]] = {
    "R": ("R", "RT", "RE", "OD", "RIGHT", "RIGHT EYE", "24028007", "G-A100", "18944008"),
    "L": ("L", "LT", "LE", "OS", "LEFT", "LEFT EYE", "7771000", "G-A101", "8966001"),
    "B": ("B", "50", "BE", "OU", "BOTH", "BOTH EYES", "BILATERAL", "51440002", "G-A102"),
}
_EYES = {term: eye for eye, terms in _EYE_TERMS.items() for term in terms}
_INSTRUCTION_LIMIT = 10240


@dataclass(frozen=True)
class Request:
    action: Action
    order: Order
    group: Message  # its ORC and what follows, for naming the field at fault


def requests(message: Message, patient: Patient, today: date) -> list[Request]:
    """One for each step. Groups that repeat a step add their protocols to it."""
    found: list[Request] = []
    for group in _groups(message):
        action = _action(group.first("ORC"))
        order = _numbered(message, group, patient, today)
        if action in ("new", "change"):
            order = replace(order, item=_scheduled(order.item, group, message.first("PV1")))
        for index, other in enumerate(found):
            if other.action == action and other.order.has_number_of(order) and other.order.step == order.step:
                found[index] = replace(
                    other, order=replace(other.order, item=_both(other.order.item, order.item))
                )
                break
        else:
            found.append(Request(action, order, group))
    return [_with_shared_study(each, found) for each in found]


def _groups(message: Message) -> list[Message]:
    groups: list[list[Segment]] = []
    for segment in message.segments:
        if segment.name == "ORC":
            groups.append([segment])
        elif segment.name == "OBR" and (not groups or any(each.name == "OBR" for each in groups[-1])):
            raise segment.fault(Condition.SEQUENCE, 0, "Each OBR needs an ORC of its own before it.")
        elif groups:
            groups[-1].append(segment)
    if not groups:
        raise BadMessage(Condition.SEQUENCE, "The segment is missing.", "ORC")
    return [Message(tuple(group)) for group in groups]


def _action(orc: Segment) -> Action:
    if (action := _ACTIONS.get(orc[1]().upper())) is None:
        condition = Condition.TABLE_VALUE if orc[1] else Condition.MISSING
        raise orc.fault(condition, 1, f"The order control must be one of {', '.join(_ACTIONS)}.")
    return "cancel" if action != "new" and orc[5]().upper() in ("CA", "DC") else action


def _numbered(message: Message, group: Message, patient: Patient, today: date) -> Order:
    """What names the order, which is all that a cancellation needs."""
    orc, obr = group.first("ORC"), group.first("OBR")
    placer, filler = (orc[field] if orc[field]() else obr[field] for field in (2, 3))
    if not (placer() or filler() or obr[18]()):
        raise orc.fault(Condition.MISSING, 3, "The order has no filler, placer or accession number.")
    item = WorklistItem(
        patient,
        accession=obr[18](),
        accession_issuer=values.issuer(obr[18](2), obr[18](3), obr[18](4)),
        requested_procedure_id=obr[19](),
        step_id=obr[20](),
        placer_order=placer(),
        filler_order=filler(),
    )
    return Order(
        secrets.token_hex(8),
        item,
        today,
        placer=placer.first(4),
        filler=filler.first(4),
        service=obr[4].first(3),
        account=message.first("PID")[18].first(5),
        patient_class=message.first("PV1")[2](),
        application=message.header[3].first(3),
        facility=message.header[4].first(3),
    )


def _scheduled(item: WorklistItem, group: Message, pv1: Segment) -> WorklistItem:
    orc, obr, visit = group.first("ORC"), group.first("OBR"), pv1[19]
    if not group.all("OBR"):
        raise BadMessage(Condition.SEQUENCE, "The segment is missing.", "OBR", sequence=orc.sequence)
    if identifier(item.accession, "SH") != item.accession:
        raise obr.fault(
            Condition.DATA_TYPE, 18, "An accession number is at most 16 characters, with no backslash."
        )
    modality = obr[24]().upper()
    if not modality or code_string(modality) != modality:
        condition = Condition.DATA_TYPE if modality else Condition.MISSING
        raise obr.fault(condition, 24, "A DICOM modality is needed, such as OPV, AR or OP.")
    service, procedure = obr[4], obr[44] or obr[4]
    (day, at), (eye, side) = _start(group), _laterality(obr)
    description = " ".join(filter(None, (obr[44](5) or procedure(2) or procedure(), side)))
    notes = "\n".join(filter(None, (each.prose(3) for each in group.all("NTE"))))
    return replace(
        item,
        study_uid=_study_uid(group),
        requested_procedure_description=description,
        requested_procedure_codes=values.codes(procedure),
        reason=obr[31](2) or obr[31]() or obr.prose(13),
        reason_codes=values.codes(obr[31]),
        instructions=notes[:_INSTRUCTION_LIMIT],
        referring_physician=values.person_name(pv1[8], 2),
        requesting_physician=values.person_name(obr[16] or orc[12], 2),
        admission_id=visit(),
        admission_issuer=values.issuer(visit(4), visit(4, 2), visit(4, 3)),
        step_description=service(5) or service(2) or service(),
        protocols=values.codes(service, 4),
        modality=modality,
        start_date=day,
        start_time=at,
        eye=eye,
    )


def _start(group: Message) -> tuple[date | None, time | None]:
    """TQ1-7, or where versions before 2.5 put it."""
    for name, field, component in (
        ("TQ1", 7, 1),
        ("ORC", 7, 4),
        ("OBR", 27, 4),
        ("OBR", 36, 1),
        ("OBR", 6, 1),
    ):
        if group.first(name)[field](component):
            return values.local_time(group.first(name), field, component)
    return None, None


def _laterality(obr: Segment) -> tuple[Eye | None, str]:
    """The eye, and the words that IHE has appended to the description. An unknown term gives only words."""
    stated = [(each(), each(2)) for each in obr.repetitions(46)] or [(obr[15](5), obr[15](5, 2))]
    eyes: set[Eye] = set()
    for terms in stated:
        named = {_EYES[term.upper()] for term in terms if term.upper() in _EYES}
        if len(named) > 1:
            raise obr.fault(
                Condition.DATA_TYPE, 46 if obr[46] else 15, "Its code and text name different eyes."
            )
        eyes |= named
    return _covering(eyes), " ".join(text or code for code, text in stated)


def _covering(eyes: set[Eye]) -> Eye | None:
    return "B" if len(eyes) > 1 else next(iter(eyes), None)


def _study_uid(group: Message) -> str:
    uids = {each[1]() for each in group.all("ZDS")} - {""}
    if len(uids) > 1 or not all(map(is_uid, uids)):
        raise group.first("ZDS").fault(Condition.DATA_TYPE, 1, "It must be one valid DICOM UID.")
    return next(iter(uids), "")


def _both(one: WorklistItem, other: WorklistItem) -> WorklistItem:
    def listed(name: str, separator: str) -> str:
        return separator.join(dict.fromkeys(filter(None, (getattr(one, name), getattr(other, name)))))

    return replace(
        one,
        study_uid=one.study_uid or other.study_uid,
        protocols=tuple(dict.fromkeys(one.protocols + other.protocols)),
        requested_procedure_description=listed("requested_procedure_description", ", "),
        step_description=listed("step_description", ", "),
        instructions=listed("instructions", "\n")[:_INSTRUCTION_LIMIT],
        eye=_covering({eye for eye in (one.eye, other.eye) if eye}),
    )


def _with_shared_study(request: Request, others: list[Request]) -> Request:
    """One ZDS at the end of a message stands for all steps of its requested procedure."""
    item = request.order.item
    uids = (
        each.order.item.study_uid
        for each in (request, *others)
        if each.order.has_number_of(request.order)
        and each.order.item.requested_procedure_id == item.requested_procedure_id
    )
    item = replace(item, study_uid=next(filter(None, uids), ""))
    return replace(request, order=replace(request.order, item=item))
