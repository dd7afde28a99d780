"""The status page, and what can be done about a peer's queue."""

from flask import render_template
from werkzeug.wrappers import Response

from importer.clinic.words import counted
from importer.web import live
from importer.web.access import actor, site
from importer.web.admin.routes import blueprint, done
from importer.workflow import checks, health, upkeep
from importer.workflow.delivery import dispatch


@blueprint.get("/")
def status() -> str:
    live.poll()
    return render_template("admin/status.html", status=health.status(site()))


@blueprint.get("/check")
def check() -> str:
    return render_template("admin/check.html", findings=checks.check_all(site()))


@blueprint.post("/peers/<name>/retry")
def retry(name: str) -> Response:
    site().peer(name)
    dispatch.retry(site(), actor(), peer=name)
    return done(f"What {name} is owed is being sent again.", "status")


@blueprint.post("/peers/<name>/give-up")
def give_up(name: str) -> Response:
    given_up = counted(upkeep.give_up(site(), actor(), name), "message")
    return done(f"Gave up {given_up} to {name}. The results stay in the store.", "status")
