"""Turning what went wrong into a page, a message on the last page, or JSON."""

import logging
import traceback
from urllib.parse import urlsplit

from flask import Flask, flash, jsonify, make_response, redirect, render_template, request
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.wrappers import Response

from drivers.reading import MAX_CAPTURE_BYTES, Unreadable
from importer.clinic.rules import Invalid, NotFound, Refused
from importer.network.peer import PeerError
from importer.web.access import is_scripted, takes_token
from importer.workflow.sandbox import Stopping

log = logging.getLogger(__name__)

_STATUSES = ((NotFound, 404), (Invalid, 400), (Refused, 409), (Unreadable, 422), (PeerError, 502))
_WORDS = {
    CSRFError: "The page was too old, so nothing was changed. Open it afresh and try again.",
    RequestEntityTooLarge: f"That is more than the limit of {MAX_CAPTURE_BYTES >> 20} MB at a time.",
}


def install(app: Flask) -> None:
    app.register_error_handler(Exception, _answer)


def _explained(error: Exception) -> tuple[int, str]:
    for kind, status in _STATUSES:
        if isinstance(error, kind):
            return status, str(error)
    if isinstance(error, HTTPException):
        return error.code or 500, _WORDS.get(type(error)) or error.description or error.name
    if isinstance(error, Stopping):
        return 503, "The appliance is restarting. Try again in a moment."
    if isinstance(error, OSError):
        return 503, f"{(error.strerror or str(error)).rstrip('.')}. Nothing was changed."
    # The message and the address may hold patient data; the place in the code does not.
    place = "".join(traceback.format_tb(error.__traceback__))
    log.error("%s failed with %s:\n%s", request.endpoint, type(error).__name__, place)
    return 500, "Something went wrong in the appliance. Its log says where."


def _answer(error: Exception) -> Response:
    status, message = _explained(error)
    if takes_token() or is_scripted():
        response = make_response(jsonify(error=message), status)
    elif request.method == "POST" and isinstance(error, Refused) and (back := _last_page()):
        flash(message, "error")
        return redirect(back, 303)
    else:
        response = make_response(render_template("error.html", status=status, message=message), status)
    if isinstance(error, HTTPException):
        response.headers.extend(each for each in error.get_headers() if each[0] != "Content-Type")
    return response


def _last_page() -> str | None:
    return request.referrer if urlsplit(request.referrer or "").netloc == request.host else None
