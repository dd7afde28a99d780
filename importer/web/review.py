"""The switches and small forms on an open exam's page."""

import math
from datetime import datetime, time

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from importer.clinic.exam import Contrast
from importer.clinic.rules import Invalid
from importer.objects import photo_codes
from importer.web import forms
from importer.web.access import actor, is_scripted, site
from importer.web.exams import to_exam
from importer.workflow import intake, protocols, review

blueprint = Blueprint("review", __name__, url_prefix="/exams/<exam_id>")


def _done(exam_id: str) -> ResponseReturnValue:
    return ("", 204) if is_scripted() else to_exam(exam_id)


@blueprint.post("/eye")
def eye(exam_id: str) -> ResponseReturnValue:
    if (chosen := forms.eye()) is None:
        raise Invalid("Choose an eye.")
    for capture_id in request.args.getlist("capture"):
        review.set_eye(site(), actor(), exam_id, capture_id, chosen)
    return _done(exam_id)


@blueprint.post("/captures/<capture_id>/position")
def position(exam_id: str, capture_id: str) -> ResponseReturnValue:
    review.set_position(site(), exam_id, capture_id, next(iter(forms.code_keys("position")), None))
    return _done(exam_id)


@blueprint.post("/captures/<capture_id>/unassign")
def unassign(exam_id: str, capture_id: str) -> ResponseReturnValue:
    review.send_to_inbox(site(), actor(), exam_id, capture_id)
    return _done(exam_id)


@blueprint.post("/objects/<uid>/key")
def key_object(exam_id: str, uid: str) -> ResponseReturnValue:
    review.set_key_object(site(), exam_id, uid, bool(forms.text("key")))
    return _done(exam_id)


@blueprint.post("/objects/<uid>/rejected")
def rejected(exam_id: str, uid: str) -> ResponseReturnValue:
    review.set_rejected(site(), actor(), exam_id, uid, forms.text("rejected") == "yes")
    return _done(exam_id)


@blueprint.post("/protocols")
def performed(exam_id: str) -> ResponseReturnValue:
    review.set_protocols(site(), exam_id, forms.code_keys("protocol"))
    return _done(exam_id)


@blueprint.post("/stereo")
def stereo(exam_id: str) -> ResponseReturnValue:
    review.pair_stereo(site(), exam_id, forms.text("left"), forms.text("right"))
    return _done(exam_id)


@blueprint.post("/contrast")
def contrast(exam_id: str) -> ResponseReturnValue:
    review.set_contrast(site(), exam_id, _contrast() if forms.text("agent") else None)
    return _done(exam_id)


def _contrast() -> Contrast:
    agents = protocols.chosen(photo_codes.CONTRAST_AGENTS, forms.code_keys("agent"))
    routes = protocols.chosen(photo_codes.CONTRAST_ROUTES, forms.code_keys("route"))
    now, given = site().clock.now(), forms.text("started")
    try:
        started = datetime.combine(now.date(), time.fromisoformat(given), now.tzinfo) if given else now
        volume = float(forms.text("volume").replace(",", ".")) if forms.text("volume") else None
    except ValueError:
        raise Invalid("Give the time as hours, minutes and seconds, and the volume as a number.") from None
    if not routes or (volume is not None and not (math.isfinite(volume) and volume > 0)):
        raise Invalid("Choose a route, and give a volume above zero or none.")
    if started > now:
        raise Invalid(f"The start time is later than now, which is {now:%H:%M:%S} on the appliance.")
    return Contrast(agents[0], routes[0], started, volume)


@blueprint.post("/upload")
def upload(exam_id: str) -> ResponseReturnValue:
    upload_files(site().exam(exam_id).instrument, exam_id)
    return _done(exam_id)


def upload_files(instrument: str, exam_id: str | None) -> None:
    if not (files := [each for each in request.files.getlist("file") if each.filename]):
        raise Invalid("Choose a file first.")
    for file in files:
        intake.upload(site(), actor(), instrument, file.filename or "", file.read(), exam_id)
