"""The JSON API. Its routes and keys are public: add to them, never rename them."""

from datetime import date, datetime, time
from typing import Any, TypeVar

from flask import Blueprint, request, url_for
from flask.typing import ResponseReturnValue
from pydantic import BaseModel, ConfigDict, StrictBool, ValidationError

from drivers.reading import Eye
from importer.clinic import dates
from importer.clinic.codes import Code
from importer.clinic.exam import Exam
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid
from importer.clinic.worklist import Query, WorklistItem
from importer.config.file import problems
from importer.web.access import actor, site
from importer.workflow import exams, inbox, patients, worklists

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")

Json = dict[str, Any]
_QUERY_KEYS = ("patient_id", "patient_name", "accession", "requested_procedure_id")
_WORKLIST_PATIENCE_SECONDS = 3


class _Body(BaseModel):
    """A misspelt key is an error: ignoring "rejectd" would send what was meant to stay."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class _Patient(_Body):
    id: str
    name: str
    birth_date: str | None = None
    sex: str | None = None
    issuer: str | None = None


class _Protocol(_Body):
    scheme: str
    code: str
    meaning: str | None = None  # as the worklist gave it; the table's own is used


class _Start(_Body):
    instrument: str
    items: list[str] | None = None
    patient: _Patient | None = None
    protocols: list[_Protocol] | None = None
    eye: Eye | None = None


class _Finish(_Body):
    key_objects: list[str] | None = None
    rejected: list[str] | None = None


class _Discontinue(_Body):
    reason: str


class _Assign(_Body):
    exam: str
    confirm: StrictBool = False
    eye: Eye | None = None


B = TypeVar("B", bound=_Body)


def _body(kind: type[B]) -> B:
    request.max_content_length = 2**20
    try:
        return kind.model_validate_json(request.get_data().removeprefix(b"\xef\xbb\xbf").strip() or b"{}")
    except ValidationError as error:
        raise Invalid("; ".join(problems(error))) from None


@blueprint.get("/worklist")
def worklist() -> Json:
    if not (instrument := request.args.get("instrument")):
        raise Invalid("instrument: it is needed")
    site().instrument(instrument)
    typed = {key: request.args.get(key, "").strip() for key in _QUERY_KEYS}
    first, last = dates.parse_range(request.args.get("date", ""))
    keys = Query(first, last, **typed)
    if keys == Query():
        listing = worklists.today(site(), instrument, _WORKLIST_PATIENCE_SECONDS)
        site().audit_look(actor(), "query", f"today's worklist of {instrument}")
    else:
        found = worklists.query(site(), actor(), worklists.query_for(site(), instrument, keys))
        listing = worklists.Listing(found, fetched_at=site().clock.now())
    return {
        "items": [item_json(each) for each in listing.items],
        "stale": listing.stale,
        "fetched_at": _iso(listing.fetched_at),
        "fault": listing.fault or None,
    }


@blueprint.post("/exams")
def start() -> ResponseReturnValue:
    body = _body(_Start)
    site().instrument(body.instrument)
    choice = exams.Choice(
        items=worklists.shown_items(site(), body.items or ()),
        patient=_patient(body.patient) if body.patient else None,
        protocols=None if body.protocols is None else [(each.scheme, each.code) for each in body.protocols],
        eye=body.eye,
    )
    exam = exams.start(site(), actor(), body.instrument, choice)
    return _exam(exam), 201, {"Location": url_for("api.show", exam_id=exam.id)}


def _patient(given: _Patient) -> Patient:
    return Patient(
        given.id.strip(),
        given.name.strip(),
        site().settings.site.issuer if given.issuer is None else given.issuer.strip(),
        dates.parse_date(given.birth_date) if given.birth_date else None,
        given.sex or "",
    )


@blueprint.get("/exams/<exam_id>")
def show(exam_id: str) -> Json:
    exam = site().exam(exam_id)
    site().audit_look(actor(), "view", exam=exam)
    return _exam(exam)


@blueprint.post("/exams/<exam_id>/finish")
def finish(exam_id: str) -> Json:
    body = _body(_Finish)
    return _exam(exams.finish(site(), actor(), exam_id, key_objects=body.key_objects, rejected=body.rejected))


@blueprint.post("/exams/<exam_id>/discontinue")
def discontinue(exam_id: str) -> Json:
    return _exam(exams.discontinue(site(), actor(), exam_id, _body(_Discontinue).reason))


@blueprint.get("/inbox")
def list_inbox() -> Json:
    return {
        "captures": [
            {
                "id": each.id,
                "instrument": each.instrument,
                "state": each.state,
                "reason": each.reason,
                "name": each.name,
                "received_at": _iso(each.received_at),
            }
            for each in reversed(site().store.captures.inbox())
        ]
    }


@blueprint.post("/captures/<capture_id>/assign")
def assign(capture_id: str) -> Json:
    body = _body(_Assign)
    return _exam(inbox.assign(site(), actor(), capture_id, body.exam, confirm=body.confirm, eye=body.eye))


def _iso(value: date | datetime | time | None) -> str | None:
    return None if value is None else value.isoformat()


def _code(code: Code) -> Json:
    return {"scheme": code.scheme, "code": code.code, "meaning": code.meaning}


def item_json(item: WorklistItem) -> Json:
    return {
        "id": item.id,
        "patient_id": item.patient.id,
        "patient_name": item.patient.name,
        "issuer": item.patient.issuer,
        "birth_date": _iso(item.patient.birth_date),
        "sex": item.patient.sex,
        "accession": item.accession,
        "instructions": item.instructions,
        "requested_procedure_id": item.requested_procedure_id,
        "study_uid": item.study_uid,
        "step_id": item.step_id,
        "step_description": item.step_description,
        "modality": item.modality,
        "date": _iso(item.start_date),
        "time": _iso(item.start_time),
        "eye": item.eye,
        "protocols": [_code(each) for each in item.protocols],
    }


def _exam(exam: Exam) -> Json:
    store, patient = site().store, patients.current(site(), exam.patient)
    # In this order: what joins meanwhile may add objects, but no listed capture lacks its own.
    captures, objects = store.captures.of_exam(exam.id), store.objects.of_exam(exam.id)
    deliveries: dict[str, dict[str, str]] = {}
    for message in store.outbox.of_exam(exam.id):
        if message.kind == "c-store" and message.state != "cancelled":
            deliveries.setdefault(message.uid, {})[message.peer] = message.state
    return {
        "id": exam.id,
        "status": exam.status,
        "instrument": exam.instrument,
        "patient": {
            "id": patient.id,
            "name": patient.name,
            "issuer": patient.issuer,
            "birth_date": _iso(patient.birth_date),
        },
        "notice": patients.notice(site(), exam) or None,
        "study_uid": exam.study.uid,
        "eye": exam.eye,
        "protocols": [_code(each) for each in exam.protocols],
        "captures": [{"id": each.id, "name": each.name} for each in captures],
        "objects": [
            {
                "uid": each.uid,
                "sop_class": each.part.sop_class,
                "capture": each.capture_id,
                "key_object": each.key_object,
                "rejected": each.rejected,
                "deliveries": deliveries.get(each.uid, {}),
            }
            for each in objects
        ],
    }
