"""An exam's page, open or ended, and what ends or delivers it."""

from typing import Any

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from importer.clinic import rules
from importer.clinic.codes import DISCONTINUATION_REASONS
from importer.clinic.exam import Exam
from importer.objects import photo_codes
from importer.web import deliveries, forms, live, worklist
from importer.web.access import actor, is_live, site
from importer.workflow import correction, exams, idleness, patients, protocols, review, viewing
from importer.workflow.delivery import dispatch

blueprint = Blueprint("exams", __name__, url_prefix="/exams/<exam_id>")

_NOTHING_SEEN = (
    "No result was showing, so the exam is still open. To end it without one, see the foot of the page."
)


def to_exam(exam_id: str) -> ResponseReturnValue:
    return redirect(url_for("exams.show", exam_id=exam_id), 303)


@blueprint.get("")
def show(exam_id: str) -> str:
    live.follow(site().exam(exam_id).instrument)
    exam = site().exam(exam_id)
    if not is_live():
        site().audit_look(actor(), "view", exam=exam)
    template, context = (
        ("exam_open.html", _open(exam)) if exam.status == "open" else ("exam_ended.html", _ended(exam))
    )
    return render_template(
        template, exam=exam, instrument=exam.instrument, notice=patients.notice(site(), exam), **context
    )


def _open(exam: Exam) -> dict[str, Any]:
    store, settings = site().store, site().instrument_or_removed(exam.instrument)
    reading = store.captures.unread_count(exam.instrument, exam.id)
    captures = store.captures.assigned_to(exam.id)
    objects = store.objects.of_exam(exam.id)
    waiting = store.captures.waiting(exam.instrument, 20)
    offered = tuple(
        dict.fromkeys((*protocols.on_offer(site(), exam.instrument, exam.items), *exam.protocols))
    )
    photographs = [each for each in objects if review.is_photograph(each)]
    eyes = {each.id: rules.eye_of(each, exam, settings.laterality) for each in captures}
    needing = (each.capture_id or "" for each in objects if each.part.needs_eye and not each.rejected)
    return {
        "captures": captures,
        "objects": objects,
        "eyes": eyes,
        "eyeless": [each for each in dict.fromkeys(needing) if each in eyes and not eyes[each]],
        "reading": reading,
        "kept_out": [each for each in waiting if each.arrived_in == exam.id],
        "waiting": [each for each in waiting if each.arrived_in != exam.id and each.state != "unreadable"],
        "is_idle": idleness.is_idle(site(), exam),
        "faults": worklist.instrument_faults(exam.instrument),
        "offered": offered,
        "suggested": protocols.suggested(offered, captures),
        "key_peers": site().settings.peers_with("key-objects"),
        "photographs": photographs,
        "is_camera": bool(photographs) or settings.modality == "OP" or settings.store_as == "photo",
        "positions": review.positions(site(), exam.instrument),
        "agents": photo_codes.CONTRAST_AGENTS,
        "routes": photo_codes.CONTRAST_ROUTES,
        "reasons": DISCONTINUATION_REASONS.values(),
    }


def _ended(exam: Exam) -> dict[str, Any]:
    store = site().store
    objects, messages = store.objects.of_exam(exam.id), store.outbox.of_exam(exam.id)
    wrong = exam if exam.corrected_by else site().exam(exam.corrects) if exam.corrects else None
    return {
        "objects": [
            (each, viewing.contents(site(), each), deliveries.of_object(each, objects, messages))
            for each in objects
        ],
        "captures": store.captures.of_exam(exam.id),
        "statuses": deliveries.of_statuses(messages),
        "can_retry": any(deliveries.tell(message).can_retry for message in messages),
        "peers": [name for name, peer in site().settings.peers.items() if peer.stores],
        "wrong": wrong,
        "was_another": wrong
        and not patients.same(site(), wrong.patient, site().exam(wrong.corrected_by or "").patient),
        "holders": _holders(wrong) if wrong else [],
        "can_append": exam.counts and exam.instrument in site().settings.instruments,
    }


def _holders(exam: Exam) -> list[tuple[str, bool]]:
    """Each peer that has the exam's results, and whether it is one that gets a rejection note."""
    archives = site().settings.peers_with("archive")
    return [(peer, peer in archives) for peer in correction.holders(site(), exam)]


@blueprint.post("/finish")
def finish(exam_id: str) -> ResponseReturnValue:
    exam = site().exam(exam_id)
    seen = request.form.getlist("seen")
    # Finish comes up where Start was, so the second half of a slow double click lands on it.
    if exam.status == "open" and not (seen or forms.text("empty")):
        raise rules.Refused(_NOTHING_SEEN)
    if exam.status != "completed":
        exam = exams.finish(site(), actor(), exam_id, seen=seen)
    flash(f"Finished: {_named(exam)}.", "good")
    return _to_worklist(exam)


@blueprint.post("/discontinue")
def discontinue(exam_id: str) -> ResponseReturnValue:
    exam = exams.discontinue(site(), actor(), exam_id, forms.text("reason"))
    flash(f"Discontinued: {_named(exam)}. Nothing was sent; any results are in the inbox.", "good")
    return _to_worklist(exam)


def _named(exam: Exam) -> str:
    return f"{exam.patient.display_name}, ID {exam.patient.id}"


def _to_worklist(exam: Exam) -> ResponseReturnValue:
    if exam.instrument not in site().settings.instruments:
        return to_exam(exam.id)
    return redirect(url_for("worklist.today", instrument=exam.instrument), 303)


@blueprint.post("/retry")
def retry(exam_id: str) -> ResponseReturnValue:
    dispatch.retry(site(), actor(), exam_id=exam_id)
    return to_exam(exam_id)


@blueprint.post("/send")
def send(exam_id: str) -> ResponseReturnValue:
    dispatch.send(site(), actor(), request.form.getlist("object"), forms.text("peer"))
    flash(f"Queued for {forms.text('peer')}.", "good")
    return to_exam(exam_id)


@blueprint.route("/correct", methods=["GET", "POST"])
def correct(exam_id: str) -> ResponseReturnValue:
    """The first step to the right patient, or the only one to the right eye."""
    exam = site().exam(exam_id)
    if exam.status != "completed" or exam.corrected_by:
        return to_exam(exam.corrected_by or exam_id)
    sent = {
        each.capture_id: each.eye
        for each in site().store.objects.of_exam(exam_id)
        if each.state == "released"
    }
    captures = [each for each in site().store.captures.of_exam(exam_id) if each.id in sent]
    if request.method == "POST":
        eyes = {each.id: eye for each in captures if (eye := forms.eye(f"eye-{each.id}"))}
        return to_exam(correction.correct_eyes(site(), actor(), exam_id, eyes).id)
    return render_template(
        "correct.html",
        exam=exam,
        instrument=exam.instrument,
        holders=_holders(exam),
        filed=[
            (each, sent[each.id]) for each in captures if each.summary and each.summary.eye_can_be_switched
        ],
    )
