"""Pictures of pages, and downloads."""

import io
import re

from flask import Blueprint, Response, request, send_file

from drivers import pages
from drivers.reading import base_name
from importer.web.access import actor, site
from importer.workflow import readings, viewing

blueprint = Blueprint("files", __name__)

_SIDES = {"small": 320, "medium": 1200, "large": 3000}


def _wanted() -> tuple[int, int]:
    """The page, from 0, and its longest side."""
    return request.args.get("page", 0, type=int), _SIDES.get(request.args.get("size", ""), _SIDES["medium"])


def _picture(data: bytes) -> Response:
    return Response(data, mimetype=pages.media_type(data))


def _download(data: bytes, name: str, kind: str) -> Response:
    return send_file(io.BytesIO(data), kind, as_attachment=True, download_name=name)


@blueprint.get("/captures/<capture_id>/preview")
def capture_preview(capture_id: str) -> Response:
    return _picture(readings.preview(site(), site().capture(capture_id), *_wanted()))


@blueprint.get("/captures/<capture_id>/file")
def capture_file(capture_id: str) -> Response:
    capture = site().capture(capture_id)
    data = readings.original(site(), capture)
    exam = site().exam(capture.exam_id) if capture.exam_id else None
    site().audit_look(actor(), "export", f"capture {capture_id}", exam=exam)
    name = re.sub(r"[^\w .,()+-]", "_", base_name(capture.name)).strip(". ")[-120:]
    return _download(data, name or f"{capture_id}.bin", "application/octet-stream")


@blueprint.get("/objects/<uid>/preview")
def object_preview(uid: str) -> Response:
    return _picture(viewing.preview(site(), uid, *_wanted()))


@blueprint.get("/objects/<uid>/file")
def object_file(uid: str) -> Response:
    return _download(viewing.download(site(), actor(), uid), f"{uid}.dcm", "application/dicom")


@blueprint.get("/objects/<uid>/pdf")
def object_pdf(uid: str) -> Response:
    return _download(viewing.download(site(), actor(), uid, as_pdf=True), f"{uid}.pdf", "application/pdf")
