"""What an instrument's page offers besides its settings: trying a file, and taking captures again."""

import secrets
from collections import deque
from typing import Any

from flask import current_app, render_template
from werkzeug.wrappers import Response

from drivers import pages
from drivers.reading import MAX_CAPTURE_BYTES, Source, Unreadable
from importer.clinic.rules import NotFound
from importer.clinic.words import counted
from importer.web.access import actor, site
from importer.web.admin.routes import blueprint, done, uploaded
from importer.workflow import health, upkeep

_PREVIEWS_KEPT = 4


@blueprint.app_template_global()
def instrument_state(name: str) -> dict[str, Any]:
    return {"ports": health.ports(site(), name), "unreadable": len(upkeep.unreadable(site(), name))}


@blueprint.get("/instruments/<name>/try")
def try_file(name: str) -> str:
    site().instrument(name)
    return render_template("admin/try.html", name=name)


@blueprint.post("/instruments/<name>/try")
def tried_file(name: str) -> str:
    file_name, data = uploaded(MAX_CAPTURE_BYTES)
    try:
        trial = upkeep.try_file(site(), actor(), name, Source(data, file_name))
    except Unreadable as error:
        return render_template("admin/try.html", name=name, file_name=file_name, fault=str(error))
    if preview := trial.preview and secrets.token_hex(16):
        _previews().append((preview, trial.preview))
    return render_template(
        "admin/try.html", name=name, file_name=file_name, summary=trial.summary, preview=preview
    )


@blueprint.get("/tried/<key>")
def tried_page(key: str) -> Response:
    if (picture := dict(_previews().copy()).get(key)) is None:
        raise NotFound("That picture is no longer kept. Try the file again.")
    return Response(picture, mimetype=pages.media_type(picture))


def _previews() -> deque[tuple[str, bytes]]:
    """In memory only, since a tried file is not to be kept."""
    kept: deque[tuple[str, bytes]] = current_app.extensions.setdefault("tried", deque(maxlen=_PREVIEWS_KEPT))
    return kept


@blueprint.post("/instruments/<name>/earlier")
def import_earlier(name: str) -> Response:
    files = counted(upkeep.import_earlier(site(), actor(), name), "file")
    return done(f"Importing {files} into the inbox.", "edit", table="instruments", name=name)


@blueprint.post("/instruments/<name>/read-again")
def read_again(name: str) -> Response:
    captures = counted(upkeep.read_unreadable_again(site(), actor(), name), "capture")
    return done(f"Reading {captures} again. Look in the inbox.", "edit", table="instruments", name=name)
