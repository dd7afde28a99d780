"""Queueing Procedure Status Update [EYECARE-22] and Notify Study Access [CARD-14] for an exam."""

from dataclasses import replace
from datetime import datetime

from importer.clinic.exam import Exam
from importer.clinic.order import Order
from importer.clinic.worklist import WorklistItem
from importer.hl7 import parsing, writing
from importer.hl7.writing import Field, segment, timestamp
from importer.workflow import orders, patients, studies
from importer.workflow.site import Site

_STUDY = ("113014", "DICOM Study", "DCM")


def announce(site: Site, exam: Exam) -> None:
    """Runs within the transaction that starts, ends or corrects the exam."""
    outbox, now = site.store.outbox, site.clock.now()
    if exam.corrected_by:
        for message in outbox.of_exam(exam.id):
            if message.kind == "hl7" and message.can_be_taken_back:
                outbox.set_state(message, "cancelled", "", now)
    exam = patients.current_exam(site, exam)

    def queue(peer: str, segments: list[str]) -> None:
        payload = writing.encode(segments)
        outbox.add(peer, "hl7", exam.id, parsing.header_of(payload)[10](), now, payload=payload)

    for peer in site.settings.peers_with("hl7-status"):
        for order in _orders(site, exam):
            queue(peer, _status_update(site, exam, order))
    for peer in site.settings.peers_with("hl7-study-access"):
        if studies.has_results(site, exam) and not patients.is_stranger(site, exam):
            queue(peer, _study_access(site, exam))


def _orders(site: Site, exam: Exam) -> list[Order]:
    """Each order once. A row from a worklist server stands for its own order."""
    found: list[Order] = []
    for item in exam.items:
        order = patients.order_of(site, item) or _as_order(item, exam)
        has_number = item.filler_order or item.placer_order or item.accession
        if has_number and not any(order.has_number_of(each) for each in found):
            found.append(replace(order, item=item))
    return found


def _as_order(item: WorklistItem, exam: Exam) -> Order:
    return Order("", item, exam.started_at.date(), (item.placer_order,), (item.filler_order,))


def _status(site: Site, exam: Exam, order: Order) -> tuple[str, list[Exam]]:
    """The state of the whole order, and its exams that have results.

    A second exam that is given up does not take back the first one's results.
    """
    if exam.status == "open":
        return "IP", []
    steps = [order.item, *orders.steps_beside(site, order)]
    its_own = [
        each
        for each in patients.exams_of(site, exam.patient)
        if each.counts and any(orders.is_among(site, step, each.items) for step in steps)
    ]
    if not (completed := [each for each in its_own if each.status == "completed"]):
        return "IP" if any(each.status == "open" for each in its_own) else "DC", []
    done = [item for each in completed for item in each.items]
    is_whole = all(orders.is_among(site, step, done) for step in steps)
    return "CM" if is_whole else "A", [each for each in completed if studies.has_results(site, each)]


def _status_update(site: Site, exam: Exam, order: Order) -> list[str]:
    (status, with_results), item, now = _status(site, exam, order), order.item, site.clock.now()
    links = dict.fromkeys(studies.link(site, each.study.uid) for each in with_results)
    steps = {18: item.accession, 19: item.requested_procedure_id, 20: item.step_id, 24: item.modality}
    return [
        _header(site, order, ("OMG", "O19", "OMG_O19"), "2.5.1"),
        _pid(exam, order),
        segment("ORC", {1: "SC", 2: order.placer, 3: order.filler, 5: status, 9: timestamp(now)}),
        segment("TQ1", {1: "1", 7: timestamp(exam.started_at)}),
        segment("OBR", {**_request(exam, order), **steps}),
        *(_observation(number, "RP", link, "R", now) for number, link in enumerate(links, 1)),
    ]


def _study_access(site: Site, exam: Exam) -> list[str]:
    order = next(iter(_orders(site, exam)), None) or _as_order(WorklistItem(exam.patient), exam)
    item, changed = order.item, exam.ended_at or site.clock.now()
    issuer = item.admission_issuer
    authority = (issuer.local, issuer.universal, issuer.universal_type) if issuer else ""
    visit: dict[int, Field] = (
        {19: (item.admission_id, "", "", authority), 51: "V"} if item.admission_id else {}
    )
    result = {7: timestamp(exam.study.started_at), 18: exam.study.accession, 25: "R"}
    return [
        _header(site, order, ("ORU", "R01", "ORU_R01"), "2.6", profile=("CARD-14", "IHE")),
        _pid(exam, order),
        segment("PV1", {1: "1", 2: order.patient_class or "O", **visit}),
        segment("OBR", {**_request(exam, order), **result}),
        _observation(1, "HD", ("", exam.study.uid, "ISO"), "O", changed),
        _observation(2, "RP", studies.link(site, exam.study.uid), "R", changed),
    ]


def _header(site: Site, order: Order, kind: Field, version: str, profile: Field = "") -> str:
    fields = {4: site.settings.site.ae_title, 5: order.application, 6: order.facility, 21: profile}
    return writing.header(kind, version, site.clock.now(), fields)


def _pid(exam: Exam, order: Order) -> str:
    return segment("PID", {**writing.patient_fields(exam.patient), 18: order.account})


def _request(exam: Exam, order: Order) -> dict[int, Field]:
    codes = (*order.item.requested_procedure_codes, *exam.protocols)
    coded = next(((code.code, code.meaning, code.scheme) for code in codes), ("", exam.description))
    return {1: "1", 2: order.placer, 3: order.filler, 4: order.service or coded}


def _observation(number: int, kind: str, value: Field, status: str, at: datetime) -> str:
    fields = {1: str(number), 2: kind, 3: _STUDY, 4: str(number), 5: value, 11: status, 14: timestamp(at)}
    return segment("OBX", fields)
