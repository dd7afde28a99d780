"""Invoke Image Display [CARD-15]: the link by which a record system opens results."""

import re
from collections.abc import Iterable
from datetime import datetime

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.wrappers import Response

from importer.clinic.exam import Exam
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid, NotFound
from importer.web.access import actor, site
from importer.workflow import patients, studies

blueprint = Blueprint("image_display", __name__)


@blueprint.after_app_request
def _never_cached(response: Response) -> Response:
    """On errors and on the way to the sign-in page too."""
    if request.path == studies.LINK_PATH:
        response.headers.update({"Expires": "0", "Cache-Control": "no-cache"})
    return response


@blueprint.get(studies.LINK_PATH)
def show() -> ResponseReturnValue:
    settings, kind = site().settings, request.args.get("requestType")
    if not settings.hl7 and not any(peer.speaks_hl7 for peer in settings.peers.values()):
        raise NotFound("The link to the record system is switched off. An admin can set up HL7.")
    if kind not in ("STUDY", "SUMMARY"):
        raise Invalid("The link's requestType must be STUDY or SUMMARY.")
    found = [exam for study in (_study() if kind == "STUDY" else _summary()) for exam in reversed(study)]
    if not found:
        raise NotFound("No finished results fit this link.")
    for exam in {exam.patient.key: exam for exam in found}.values():
        site().audit_look(actor(), "open link", kind, exam=exam)
    if len(found) == 1:
        return redirect(url_for("exams.show", exam_id=found[0].id), 303)
    return render_template("image_display.html", exams=found, is_study=kind == "STUDY")


def _needed(name: str) -> str:
    if len(values := request.args.getlist(name)) != 1 or not values[0].strip():
        raise Invalid(f"The link needs one {name}.")
    return values[0].strip()


def _study() -> list[list[Exam]]:
    return studies.with_results(site(), site().store.exams.of_study(_needed("studyUID")))


def _summary() -> list[list[Exam]]:
    patient, count = _patient(_needed("patientID")), request.args.get("mostRecentResults", "0")
    if not re.fullmatch(r"[0-9]{1,9}", count):
        raise Invalid("The link's mostRecentResults must be a whole number; 0 asks for all.")
    first, last = _moment("lowerDateTime"), _moment("upperDateTime")
    found = _between(patients.exams_of(site(), patient), first, last)
    return studies.with_results(site(), found)[: int(count) or None]


def _between(exams: Iterable[Exam], first: datetime | None, last: datetime | None) -> Iterable[Exam]:
    for exam in exams:
        at = exam.study.started_at.replace(microsecond=0)
        if (first or at) <= at <= (last or at):
            yield exam


def _patient(identifier: str) -> Patient:
    """An HL7 CX: the ID, and in the fourth component its issuer by name or else by universal ID."""
    patient_id, _, _, authority, *_ = [*identifier.split("^"), "", "", ""]
    issuer = next(filter(None, authority.split("&")[:2]), "")
    return Patient(_unescaped(patient_id), issuer=_unescaped(issuer))


def _unescaped(text: str) -> str:
    return re.sub(r"\\([FSRET])\\", lambda escape: "|^~\\&"["FSRET".index(escape[1])], text.strip())


def _moment(name: str) -> datetime | None:
    """An XML dateTime. Without an offset it is local time; a "+" that nobody escaped arrives as a space."""
    if not (text := request.args.get(name, "").strip()):
        return None
    try:
        if "T" in text:
            return datetime.fromisoformat(text.replace(" ", "+")).astimezone()
    except (ValueError, OverflowError):
        pass
    raise Invalid(f"The link's {name} must be a date and time, such as 2024-01-31T09:30:00.")
