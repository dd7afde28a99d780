"""The admin's pages."""

from flask import Blueprint

blueprint = Blueprint("admin", __name__, url_prefix="/admin")


@blueprint.get("/")
def status() -> str:
    from flask import render_template_string

    from importer.web.access import site
    from importer.workflow import health

    return render_template_string(
        "{% for f in faults %}<p>{{ f.subject }}: {{ f.message }}</p>{% endfor %}",
        faults=health.faults(site()),
    )
