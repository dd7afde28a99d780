"""An instrument's protocol table."""

import base64
import binascii
import json

from flask import render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.wrappers import Response

from importer.clinic.codes import Code
from importer.clinic.rules import Invalid, Refused
from importer.clinic.words import counted
from importer.web.access import actor, site
from importer.web.admin.routes import blueprint, csv_download, done, uploaded
from importer.workflow import protocol_csv, protocol_tables
from importer.workflow.protocol_tables import Key

_TABLE = "/instruments/<name>/protocols"
_OLD_PAGE = "The form was not understood. Open the page afresh and try again."


@blueprint.app_template_filter()
def code_key(code: Code) -> str:
    """One form value for a scheme and a code, either of which may hold any sign."""
    return json.dumps(code.key)


def _key(text: str) -> Key:
    try:
        scheme, code = json.loads(text)
    except (ValueError, TypeError):
        raise Invalid(_OLD_PAGE) from None
    return str(scheme), str(code)


@blueprint.get(_TABLE)
def protocols(name: str) -> str:
    modality, known = site().instrument(name).modality, protocol_tables.rows(site(), name)
    return render_template(
        "admin/protocols.html",
        name=name,
        known=known,
        rows=sorted(known.values(), key=lambda each: each.retired),
        seen=protocol_tables.seen_in_worklist(site(), name),
        starters=protocol_tables.starters(modality),
    )


@blueprint.route(f"{_TABLE}/row", methods=["GET", "POST"])
def protocol(name: str) -> ResponseReturnValue:
    """With `key` it edits that row; without, it adds one."""
    site().instrument(name)
    key = _key(request.args["key"]) if "key" in request.args else None
    old = protocol_tables.row(site(), name, key) if key else None
    if request.method == "GET":
        return render_template(
            "admin/protocol.html", name=name, old=old, typed=protocol_csv.cells_of(old) if old else {}
        )
    try:
        billing = protocol_tables.billing_code(*_typed_code("billing_"))
        if key:
            protocol_tables.edit(site(), actor(), name, key, request.form.get("meaning", ""), billing)
        else:
            protocol_tables.add(
                site(), actor(), name, protocol_tables.checked_code(*_typed_code("")), billing
            )
    except Refused as error:
        return render_template(
            "admin/protocol.html", name=name, old=old, typed=request.form, problem=str(error)
        ), 400
    return done("Saved.", "protocols", name=name)


def _typed_code(prefix: str) -> tuple[str, str, str]:
    scheme, code, meaning = (request.form.get(prefix + part, "") for part in ("scheme", "code", "meaning"))
    return scheme, code, meaning


@blueprint.post(f"{_TABLE}/<any(default, retired):flag>")
def mark_protocol(name: str, flag: str) -> Response:
    key, on = _key(request.form.get("key", "")), request.args.get("on") == "yes"
    change = protocol_tables.set_default if flag == "default" else protocol_tables.set_retired
    change(site(), actor(), name, key, on)
    states = {"default": ("no longer a default", "a default"), "retired": ("in use again", "retired")}
    state = states[flag][on]
    return done(f"{protocol_tables.row(site(), name, key).code.meaning} is {state}.", "protocols", name=name)


@blueprint.post(f"{_TABLE}/take-over")
def take_over(name: str) -> Response:
    if not (keys := [_key(each) for each in request.form.getlist("key")]):
        raise Invalid("Tick at least one code.")
    added = protocol_tables.take_over(site(), actor(), name, keys)
    return done(f"Added {counted(added, 'protocol')}.", "protocols", name=name)


@blueprint.get(f"{_TABLE}.csv")
def export_protocols(name: str) -> Response:
    site().instrument(name)
    return csv_download(f"{name}-protocols.csv", [protocol_csv.export_csv(site(), name)])


@blueprint.post(_TABLE)
def preview_protocols(name: str) -> str:
    """The file travels on in the page, so that what is imported is what was shown."""
    file_name, data = uploaded(protocol_csv.LARGEST_FILE)
    preview = protocol_csv.preview(site(), name, data)
    content = base64.urlsafe_b64encode(data).decode()
    return render_template(
        "admin/protocol_import.html", name=name, file_name=file_name, preview=preview, content=content
    )


@blueprint.post(f"{_TABLE}/import")
def import_protocols(name: str) -> Response:
    try:
        data = base64.urlsafe_b64decode(request.form.get("content", "").encode())
    except binascii.Error:
        raise Invalid(_OLD_PAGE) from None
    return done(
        f"Imported: {protocol_csv.import_csv(site(), actor(), name, data).summary}.", "protocols", name=name
    )
