"""Choosing the instrument, and finding the patient."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flask import Blueprint, make_response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from importer.clinic import identity
from importer.clinic.exam import Exam
from importer.clinic.rules import Invalid
from importer.clinic.worklist import Query, WorklistItem
from importer.network.peer import PeerError
from importer.store.exams import Search
from importer.web import forms, live
from importer.web.access import actor, is_live, site
from importer.workflow import health, patients, worklists

blueprint = Blueprint("worklist", __name__)

_COOKIE = "instrument"
_QUERY_KEYS = (
    "modality",
    "station_ae_title",
    "patient_name",
    "patient_id",
    "accession",
    "requested_procedure_id",
)


@dataclass(frozen=True)
class Row:
    item: WorklistItem
    exam: Exam | None  # the one in progress, or else the last that was done
    has_namesake: bool


def rows(items: Sequence[WorklistItem], beside: Sequence[WorklistItem] = ()) -> list[Row]:
    """`beside` are further items, among which namesakes count too."""
    people = defaultdict(set)
    for item in (*items, *beside):
        people[_name(item)].add(item.patient.key)
    found = site().store.exams.of_steps(item.step_key for item in items)
    counted = sorted(
        (e for e in found if e.counts), key=lambda e: (e.status == "open", e.status == "completed")
    )
    latest = {item.step_key: exam for exam in counted for item in patients.current_exam(site(), exam).items}
    return [Row(item, latest.get(item.step_key), len(people[_name(item)]) > 1) for item in items]


def _name(item: WorklistItem) -> frozenset[str]:
    """Family and given name, in either order."""
    return frozenset(identity.words(" ".join(item.patient.name.split("=")[0].split("^")[:2])))


def errand() -> dict[str, Any]:
    """Why a patient is looked for, if not simply for an exam. Each link on the way carries it on."""
    return {key: request.args[key] for key in ("capture", "correct") if request.args.get(key)}


def errand_context() -> dict[str, Any]:
    carried = errand()
    return {
        "errand": carried,
        "capture": site().capture(carried["capture"]) if "capture" in carried else None,
        "wrong": site().exam(carried["correct"]) if "correct" in carried else None,
    }


@blueprint.get("/")
def home() -> ResponseReturnValue:
    known = site().settings.instruments
    name = next(iter(known)) if len(known) == 1 else request.cookies.get(_COOKIE, "")
    if name not in known:
        return redirect(url_for("admin.status" if not known and actor().role == "admin" else ".instruments"))
    if exam := site().store.exams.open_on(name):
        return redirect(url_for("exams.show", exam_id=exam.id))
    return redirect(url_for(".today", instrument=name))


@blueprint.get("/instruments")
def instruments() -> str:
    live.poll()
    return render_template(
        "instruments.html",
        open_exams={exam.instrument: exam for exam in site().store.exams.all_open()},
        faulty={fault.instrument for fault in health.faults(site())},
    )


@blueprint.get("/instruments/<instrument>")
def today(instrument: str) -> ResponseReturnValue:
    site().instrument(instrument)
    if text := forms.text("q"):
        listing = worklists.search(site(), actor(), instrument, text)
    else:
        live.follow(instrument)
        listing = worklists.today(site(), instrument)
        if not is_live():
            site().audit_look(actor(), "query", f"today's worklist of {instrument}")
    response = make_response(_worklist_page(instrument, listing, text))
    if not is_live() and not errand():
        response.set_cookie(_COOKIE, instrument, max_age=400 * 86400, httponly=True, samesite="Lax")
    return response


@blueprint.get("/instruments/<instrument>/query")
def query(instrument: str) -> str:
    found, error = None, ""
    usual = worklists.broad_query(site(), instrument, site().clock.now().date(), site().clock.now().date())
    if "form" in request.args:
        try:
            found = rows(worklists.query(site(), actor(), _typed_query()))
        except (Invalid, PeerError) as problem:
            error = str(problem)
    return render_template(
        "query.html", instrument=instrument, rows=found, error=error, usual=usual, **errand_context()
    )


def _typed_query() -> Query:
    typed = {key: forms.text(key) for key in _QUERY_KEYS}
    keys = Query(
        forms.day("date_from"), forms.day("date_to"), **typed | {"modality": typed["modality"].upper()}
    )
    if keys == Query():
        raise Invalid("Fill in at least one box.")
    if not (keys.modality + keys.station_ae_title).isascii():
        raise Invalid("A modality or an AE title has only plain letters, digits and signs.")
    if keys.date_from and keys.date_to and keys.date_from > keys.date_to:
        raise Invalid("The last day is before the first.")
    return keys


def _worklist_page(instrument: str, listing: worklists.Listing, text: str) -> str:
    store, day = site().store, site().clock.now().date()
    return render_template(
        "worklist.html",
        instrument=instrument,
        listing=listing,
        q=text,
        rows=rows(listing.items, worklists.today(site(), instrument).items if text else ()),
        open_exam=store.exams.open_on(instrument),
        recent=store.exams.search(Search(date_from=day, date_to=day, instrument=instrument), 5),
        waiting=store.captures.waiting(instrument, 1),
        faults=instrument_faults(instrument),
        **errand_context(),
    )


def instrument_faults(instrument: str) -> list[str]:
    """What would keep a result from arriving."""
    found = [port.fault for port in health.ports(site(), instrument) if port.fault]
    return [*found, health.disk_fault(site())] if health.disk(site()).state == "full" else found
