"""The blueprint that all the admin's views share, and the answers that several of them give."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

from flask import Blueprint, flash, redirect, request, url_for
from werkzeug.wrappers import Response

from importer.clinic.rules import Invalid

blueprint = Blueprint("admin", __name__, url_prefix="/admin")


def done(message: str, endpoint: str, **values: Any) -> Response:
    flash(message, "good")
    return redirect(url_for(f"admin.{endpoint}", **values), 303)


def uploaded(most_bytes: int) -> tuple[str, bytes]:
    """The name and the bytes, with one more than the limit if the file is larger."""
    if not (file := request.files.get("file")) or not file.filename:
        raise Invalid("Choose a file first.")
    return file.filename, file.read(most_bytes + 1)


def csv_download(name: str, pieces: Iterable[str]) -> Response:
    """With a byte-order mark, without which Excel garbles accents."""
    response = Response(chain(["\ufeff"], pieces), mimetype="text/csv")
    response.headers.set("Content-Disposition", "attachment", filename=name)
    return response
