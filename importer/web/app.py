"""The Flask application."""

from importlib.resources import files

from flask import Flask, Response, request

from drivers.reading import MAX_CAPTURE_BYTES
from importer.web import (
    access,
    admin,
    api,
    errors,
    exams,
    files_and_previews,
    frame,
    image_display,
    inbox,
    metrics,
    review,
    sign_in,
    starting,
    store_browser,
    wording,
    worklist,
)
from importer.workflow import accounts
from importer.workflow.site import Site

_PARTS = (
    *(sign_in, worklist, starting, exams, review, inbox, store_browser, files_and_previews),
    *(admin, image_display, api, metrics),
)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def create_app(site: Site) -> Flask:
    shipped = files("templates")
    app = Flask(__name__, template_folder=str(shipped / "pages"), static_folder=str(shipped / "static"))
    app.extensions["site"] = site
    app.config.update(
        SECRET_KEY=accounts.cookie_key(site),
        # Browsers share cookies between the ports of a host, such as the demo's and the real one's.
        SESSION_COOKIE_NAME=f"eyecare_{site.settings.web.listen.port}",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=bool(site.settings.web.certificate),
        MAX_CONTENT_LENGTH=MAX_CAPTURE_BYTES + 2**20,
        MAX_FORM_PARTS=10_000,
    )
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    for part in _PARTS:
        app.register_blueprint(part.blueprint)
    for installed in (access, errors, frame, wording):
        installed.install(app)
    app.add_url_rule("/healthz", "healthz", lambda: {"status": "ok"})
    app.after_request(_add_headers)
    return app


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    if request.endpoint != "static":
        response.headers.setdefault("Cache-Control", "no-store")
        if "no-store" not in response.headers["Cache-Control"]:
            response.headers["Cache-Control"] += ", no-store"
    return response
