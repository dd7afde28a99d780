"""The forms for instruments, peers and the other tables of the settings."""

import re
import unicodedata
import zlib
from collections.abc import Sequence

from flask import render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.wrappers import Response

from importer.clinic.rules import NotFound
from importer.config.editing import TablePath
from importer.config.settings import Settings
from importer.config.values import SHORT_NAME
from importer.web.access import actor, site
from importer.web.admin import forms, layout
from importer.web.admin.routes import blueprint, done
from importer.workflow import checks, health, settings_editing
from importer.workflow.settings_editing import Shown, WrongSettings

_NAMED = "<any(instruments, peers):table>"


@blueprint.get(f"/{_NAMED}")
def listing(table: str) -> str:
    return render_template(f"admin/{table}.html", status=health.status(site()))


@blueprint.route(f"/new/{_NAMED}", methods=["GET", "POST"])
def new(table: str) -> ResponseReturnValue:
    if request.method == "GET":
        return _page((table, ""), forms.filled(table, None), "")
    name = request.form.get(layout.NAME, "") if table == "peers" else _instrument_name()
    name = name if SHORT_NAME.fullmatch(name) else _short_name(name)
    if not name:
        problem = "Give it a name of plain letters or digits, such as pacs."
        return _page((table, ""), forms.posted(table, request.form), "", {layout.NAME: problem}), 400
    return _submit((table, name), Shown(None, ""), is_new=True)


@blueprint.route(f"/{_NAMED}/<name>", methods=["GET", "POST"])
def edit(table: str, name: str) -> ResponseReturnValue:
    saved = settings_editing.shown(site(), (table, name))
    if saved.values is None:
        raise NotFound(f'The settings have no {table.removesuffix("s")} "{name}".')
    return _form((table, name), saved)


@blueprint.route("/settings", methods=["GET", "POST"], defaults={"table": "site"})
@blueprint.route(f"/settings/<any({', '.join(layout.TABLES)}):table>", methods=["GET", "POST"])
def general(table: str) -> ResponseReturnValue:
    return _form((table,), settings_editing.shown(site(), (table,)))


@blueprint.post(f"/{_NAMED}/<name>/remove")
def remove(table: str, name: str) -> Response:
    label = site().settings.label(name) if table == "instruments" else name
    settings_editing.remove(site(), actor(), (table, name))
    return done(f"Removed {label}. Stored results are kept.", "listing", table=table)


def _form(path: TablePath, saved: Shown) -> ResponseReturnValue:
    if request.method == "POST":
        return _submit(path, saved)
    return _page(path, forms.filled(path[0], saved.values), saved.version)


def _submit(path: TablePath, saved: Shown, *, is_new: bool = False) -> ResponseReturnValue:
    table, version = path[0], request.form.get("version", "")
    typed, shown_as = forms.posted(table, request.form), (table, "") if is_new else path
    values = forms.applied(table, typed, saved.values)
    try:
        if request.args.get("test"):
            return _page(
                shown_as, typed, version, findings=_test(path, settings_editing.draft(site(), path, values))
            )
        needs_restart = settings_editing.save(site(), actor(), path, values, version)
    except WrongSettings as error:
        return _page(shown_as, typed, version, error.problems), 400
    except settings_editing.Stale:
        if not is_new:
            raise
        taken = f'There is already one whose short name is "{path[1]}". Choose another name.'
        return _page(shown_as, typed, version, {layout.NAME if table == "peers" else "name": taken}), 409
    if needs_restart:
        return done("Saved. Restart the appliance for the change to apply.", "general", table=table)
    if len(path) == 1:
        return done("Saved.", "general", table=table)
    return done("Added." if is_new else "Saved.", "edit", table=table, name=path[1])


def _test(path: TablePath, draft: Settings) -> list[checks.Finding]:
    if len(path) == 1:
        return checks.check_table(site(), path[0], draft)
    check = checks.check_peer if path[0] == "peers" else checks.check_instrument
    return check(site(), path[1], draft)


def _page(
    path: TablePath,
    typed: forms.Typed,
    version: str,
    problems: dict[str, str] | None = None,
    findings: Sequence[checks.Finding] = (),
) -> str:
    table, name, problems = path[0], "".join(path[1:]), problems or {}
    return render_template(
        f"admin/{'settings' if len(path) == 1 else table.removesuffix('s')}.html",
        table=table,
        name=name,
        tables=layout.TABLES,
        version=version,
        groups=forms.groups(table, typed, problems),
        problems=problems,
        loose_problems=forms.loose_problems(table, problems),
        findings=findings,
    )


def _instrument_name() -> str:
    """From its name, or where that has no Latin letter, from its modality and a checksum of the name."""
    typed, modality = request.form.get("name", ""), request.form.get("modality", "")
    if re.search("[a-z]", short := _short_name(typed)):
        return short
    return _short_name(f"{modality or 'instrument'} {zlib.crc32(typed.encode()) % 10_000 or ''}")


def _short_name(typed: str) -> str:
    """Périmètre, room 2 becomes perimetre-room-2."""
    plain = unicodedata.normalize("NFKD", typed).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9]+", plain))[:40].rstrip("-")
