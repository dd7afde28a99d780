"""Users and API tokens."""

from typing import Any

from flask import render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.wrappers import Response

from importer.clinic.actor import Role
from importer.clinic.rules import Invalid, Refused
from importer.web.access import actor, site
from importer.web.admin.routes import blueprint, done
from importer.workflow import accounts


def _role() -> Role:
    return "admin" if request.form.get("role") == "admin" else "technician"


@blueprint.get("/users")
def users(**shown: Any) -> str:
    everyone = site().store.accounts.users()
    return render_template("admin/users.html", users=everyone, shortest=accounts.SHORTEST_PASSWORD, **shown)


@blueprint.post("/users")
def add_user() -> ResponseReturnValue:
    name, password = request.form.get("name", ""), request.form.get("password", "")
    try:
        user = accounts.add_user(site(), actor(), name, _role(), password)
    except Refused as error:
        return users(problem=str(error), typed=request.form), 400
    return done(f"Added {user.name}.", "users")


@blueprint.post("/users/password")
def set_password() -> Response:
    name, password = request.form.get("name", ""), request.form.get("password", "")
    if password != request.form.get("again"):
        raise Invalid("The two passwords differ, so nothing was changed.")
    accounts.set_password(site(), actor(), name, password)
    return done(f"{name} has a new password, and is signed out everywhere.", "users")


@blueprint.post("/users/remove")
def remove_user() -> Response:
    name = request.form.get("name", "")
    accounts.remove_user(site(), actor(), name)
    return done(f"Removed {name}.", "users")


@blueprint.get("/tokens")
def tokens(new_token: str = "") -> str:
    return render_template("admin/tokens.html", tokens=site().store.accounts.tokens(), new_token=new_token)


@blueprint.post("/tokens")
def add_token() -> str:
    """Shown in this answer, since a flashed message would carry it in a cookie."""
    name = " ".join(request.form.get("name", "").split())
    with site().store.transaction():
        # Also keeps a reload of this page from making a second one.
        if any(token.name == name for token in site().store.accounts.tokens()):
            raise Refused(f'There is already a token "{name}". Choose another name, or revoke that one.')
        token = accounts.add_token(site(), actor(), name)
    return tokens(token)


@blueprint.post("/tokens/<int:token_id>/remove")
def remove_token(token_id: int) -> Response:
    accounts.remove_token(site(), actor(), token_id)
    return done("The token is revoked.", "tokens")
