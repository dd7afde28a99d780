"""The page on which the patient is checked before an exam starts, or before results are moved to them."""

from typing import Any

from flask import Blueprint, flash, render_template, request
from flask.typing import ResponseReturnValue

from importer.clinic.capture import Capture
from importer.clinic.exam import Exam
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid, NotFound, Refused
from importer.web import forms, live, worklist
from importer.web.access import actor, site
from importer.web.exams import to_exam
from importer.workflow import correction, exams, inbox, protocols, unscheduled, worklists

blueprint = Blueprint("starting", __name__)


@blueprint.route("/instruments/<instrument>/start", methods=["GET", "POST"])
def start(instrument: str) -> ResponseReturnValue:
    """For `item`, or `append` to an exam, or else a typed-in patient."""
    site().instrument(instrument)
    context = worklist.errand_context()
    capture, wrong = context["capture"], context["wrong"]
    if any(each and each.instrument != instrument for each in (capture, wrong)):
        raise NotFound("That is from another instrument.")
    if done := (capture and capture.exam_id) or (wrong and wrong.corrected_by):
        return to_exam(done)  # after a double click, or Back
    typed, is_sent = not (forms.text("item") or forms.text("append")), request.method == "POST"
    if not (typed or is_sent or wrong):
        live.follow(instrument)
    exam, error = None, ""
    doubts: list[str] = []
    if is_sent or not typed:
        try:
            choice = _choice(typed)
            exam, doubts = _proposal(instrument, choice, capture, wrong)
            if is_sent and (not doubts or forms.confirms(exam.patient, doubts)):
                return _correct(wrong, choice) if wrong else _start(exam, choice, capture, bool(doubts))
        except (Invalid, exams.AlreadyOpen) as problem:
            if not typed:
                raise
            error = str(problem)  # what was typed stays on the page
    context |= _offers(instrument, None if typed else exam, capture)
    already = context["open_exam"]
    if exam and already and not (typed or context["errand"]) and _is_same(already, exam):
        return to_exam(already.id)  # someone else has just started it, or this is Back
    if exam:
        context |= {"doubts": doubts, "confirmation": forms.confirmation(exam.patient, doubts)}
    page = render_template(
        "start.html", instrument=instrument, typed=typed, exam=exam, error=error, **context
    )
    return page, 400 if error else 200


def _is_same(one: Exam, other: Exam) -> bool:
    return (one.patient, one.items) == (other.patient, other.items)


def _choice(typed: bool) -> exams.Choice:
    item_ids = [] if typed else list(filter(None, (forms.text("item"), *request.form.getlist("also"))))
    return exams.Choice(
        items=worklists.shown_items(site(), item_ids),
        patient=_typed_patient() if typed else None,
        append_to=forms.text("append") or None,
        protocols=_protocols() if request.method == "POST" and not forms.text("correct") else None,
        eye=forms.eye(),
    )


def _protocols() -> list[tuple[str, str]]:
    """A further item that is ticked brings its scheduled protocols along."""
    also = worklists.shown_items(site(), request.form.getlist("also"))
    return [*forms.code_keys("protocol"), *(code.key for code in protocols.scheduled(also))]


def _typed_patient() -> Patient:
    family, given = forms.text("family"), forms.text("given")
    if not family or set(family + given) & set("^="):
        raise Invalid("Type the family name, and no ^ or = in a name.")
    if (born := forms.day("birth_date")) and born > site().clock.now().date():
        raise Invalid("The birth date is in the future.")
    name = f"{family}^{given}".removesuffix("^")
    return Patient(forms.text("patient_id"), name, site().settings.site.issuer, born, forms.text("sex"))


def _proposal(
    instrument: str, choice: exams.Choice, capture: Capture | None, wrong: Exam | None
) -> tuple[Exam, list[str]]:
    if wrong:
        exam, doubts = correction.propose(site(), wrong.id, choice)
        doubts += ["This patient was typed in, so no worklist vouches for the ID."] if choice.patient else []
    else:
        exam = exams.compose(site(), instrument, choice, actor().name)
        doubts = inbox.doubts(site(), capture, exam) if capture else []
    return exam, doubts + (unscheduled.doubts(site(), instrument, exam.patient) if choice.patient else [])


def _offers(instrument: str, exam: Exam | None, capture: Capture | None) -> dict[str, Any]:
    items = exam.items if exam else ()
    today = worklists.today(site(), instrument).items
    steps = {item.step_key for item in items}
    others = [i for i in today if exam and i.patient.key == exam.patient.key and i.step_key not in steps]
    offered = protocols.on_offer(site(), instrument, items)
    usual = protocols.suggested(offered, [capture] if capture else []) or protocols.proposed(
        site(), instrument, items
    )
    return {
        "rows": worklist.rows(items, today),
        "others": worklist.rows(others) if forms.text("item") else [],
        "offered": offered,
        "scheduled": protocols.scheduled(items),
        "ticked": forms.code_keys("protocol") if request.method == "POST" else [code.key for code in usual],
        "open_exam": site().store.exams.open_on(instrument),
    }


def _start(
    proposed: Exam, choice: exams.Choice, capture: Capture | None, confirmed: bool
) -> ResponseReturnValue:
    try:
        exam = exams.start(site(), actor(), proposed.instrument, choice)
    except exams.AlreadyOpen as already:
        # A double click, or two people with the same patient, simply meet in the one exam.
        if not _is_same(already.exam, proposed):
            raise
        exam = already.exam
    if capture:
        try:
            inbox.assign(site(), actor(), capture.id, exam.id, confirm=confirmed)
        except Refused as error:
            flash(f"The exam has started, but the result was not added. {error}", "error")
    return to_exam(exam.id)


def _correct(wrong: Exam, choice: exams.Choice) -> ResponseReturnValue:
    right = correction.correct(site(), actor(), wrong.id, choice, confirm=True)
    return to_exam(right.id)
