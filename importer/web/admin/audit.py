"""The audit trail."""

from datetime import datetime

from flask import render_template, request
from werkzeug.wrappers import Response

from importer.store.audit import AuditSearch
from importer.web import forms
from importer.web.access import actor, site
from importer.web.admin.routes import blueprint, csv_download
from importer.workflow import audit_trail

PAGE_SIZE = 50


def _wanted() -> AuditSearch:
    text, patient_id, action = map(forms.text, ("text", "patient_id", "action"))
    return AuditSearch(text, patient_id, action, forms.day("date_from"), forms.day("date_to"))


@blueprint.get("/audit")
def audit() -> str:
    wanted, before = _wanted(), request.args.get("before", type=int)
    before = before if before and 0 < before < 2**63 else None
    entries = audit_trail.search(site(), actor(), wanted, PAGE_SIZE + 1, before)
    return render_template(
        "admin/audit.html",
        entries=[(entry, datetime.fromisoformat(entry.at)) for entry in entries[:PAGE_SIZE]],
        older=entries[PAGE_SIZE - 1].id if entries[PAGE_SIZE:] else None,
        is_first=before is None,
        query={name: value for name, value in vars(wanted).items() if value},
        actions=site().store.audit.actions(),
    )


@blueprint.get("/audit.csv")
def export_audit() -> Response:
    pieces = audit_trail.export_csv(site(), actor(), _wanted())
    return csv_download(f"audit-{site().clock.now():%Y-%m-%d}.csv", pieces)
