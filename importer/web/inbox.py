"""The inbox, and the page on which a person says whose a capture is."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from importer.web import forms, live, review
from importer.web.access import actor, is_live, site
from importer.web.exams import to_exam
from importer.workflow import inbox

blueprint = Blueprint("inbox", __name__)


@blueprint.get("/inbox")
def index() -> str:
    live.poll()
    dismissed, size = "dismissed" in request.args, forms.PAGE_SIZE
    found = site().store.captures.inbox(size + 1, (forms.page() - 1) * size, dismissed=dismissed)
    return render_template(
        "inbox.html", captures=found[:size], has_more=len(found) > size, dismissed=dismissed
    )


@blueprint.post("/inbox/upload")
def upload() -> ResponseReturnValue:
    review.upload_files(forms.text("instrument"), None)
    flash("Uploaded. It shows here as soon as it has been read.", "good")
    return redirect(url_for(".index"), 303)


@blueprint.get("/captures/<capture_id>")
def show(capture_id: str) -> ResponseReturnValue:
    live.follow(site().capture(capture_id).instrument)
    capture = site().capture(capture_id)
    if capture.exam_id:
        return to_exam(capture.exam_id)
    if not is_live():
        site().audit_look(actor(), "view", f"capture {capture_id}")
    exam = site().store.exams.open_on(capture.instrument)
    doubts = inbox.doubts(site(), capture, exam) if exam else []
    return render_template(
        "capture.html",
        capture=capture,
        exam=exam,
        doubts=doubts,
        confirmation=exam and forms.confirmation(exam.patient, doubts),
    )


@blueprint.post("/captures/<capture_id>/assign")
def assign(capture_id: str) -> ResponseReturnValue:
    exam = site().exam(forms.text("exam"))
    confirmed = forms.confirms(exam.patient, inbox.doubts(site(), site().capture(capture_id), exam))
    inbox.assign(site(), actor(), capture_id, exam.id, confirm=confirmed, eye=forms.eye())
    return to_exam(exam.id)


@blueprint.post("/captures/<capture_id>/dismiss")
def dismiss(capture_id: str) -> ResponseReturnValue:
    inbox.dismiss(site(), actor(), capture_id)
    flash("Dismissed. It stays in the store, and is listed under Dismissed.", "good")
    return redirect(url_for(".index"), 303)


@blueprint.post("/captures/<capture_id>/read")
def read_again(capture_id: str) -> ResponseReturnValue:
    inbox.read_again(site(), actor(), capture_id)
    return redirect(url_for(".show", capture_id=capture_id), 303)
