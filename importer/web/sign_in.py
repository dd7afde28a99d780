"""Signing in and out, and making the first admin."""

import re

from flask import Blueprint, abort, current_app, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user, login_user

from importer.clinic.actor import Actor
from importer.clinic.rules import Refused
from importer.store.accounts import User
from importer.web.access import Visitor, actor, address, site
from importer.web.throttle import Throttle
from importer.workflow import accounts

blueprint = Blueprint("sign_in", __name__)
blueprint.record(
    lambda state: state.app.extensions.update(throttle=Throttle(lambda: site().clock.monotonic()))
)

_USED_LINK = "This link has been used, or is from before a restart. Sign in with your name and password."


@blueprint.route("/sign-in", methods=["GET", "POST"])
def page() -> ResponseReturnValue:
    if "link" in request.args:
        return _by_link(request.args["link"])
    if request.method != "POST":
        return _form()
    name, throttle = request.form.get("name", ""), current_app.extensions["throttle"]
    if seconds := throttle.wait_before(address(), name):
        return _form(f"Too many wrong tries. Wait {seconds} seconds."), 429, {"Retry-After": str(seconds)}
    if (user := accounts.check_password(site(), name, request.form.get("password", ""), address())) is None:
        return _form("The name or the password is wrong."), 401
    throttle.succeeded(address(), name)
    return _enter(user)


def _form(error: str = "", *, first_admin: bool = False) -> str:
    return render_template(
        "sign_in.html",
        error=error,
        first_admin=first_admin,
        has_users=bool(site().store.accounts.users()),
        shortest=accounts.SHORTEST_PASSWORD,
    )


def _by_link(secret: str) -> ResponseReturnValue:
    links = current_app.extensions["sign-in links"]
    if links.get(secret) and (user := site().store.accounts.user(links[secret])):
        return _enter(user)
    if links.get(secret, "") is not None or accounts.has_admin(site()):
        return _form(_USED_LINK), 403
    if request.method != "POST":
        return _form(first_admin=True)
    name, password = request.form.get("name", ""), request.form.get("password", "")
    if password != request.form.get("again"):
        return _form("The two passwords differ.", first_admin=True), 400
    try:
        with site().store.transaction():
            if accounts.has_admin(site()):
                abort(403, _USED_LINK)
            user = accounts.add_user(site(), Actor(name, "admin", address()), name, "admin", password)
    except Refused as error:
        return _form(str(error), first_admin=True), 400
    links.pop(secret, None)
    return _enter(user)


def _enter(user: User) -> ResponseReturnValue:
    session.clear()
    login_user(Visitor(accounts.open_session(site(), user, address()), Actor(user.name, user.role)))
    back = request.args.get("next", "")
    # Only a path of ours: browsers take "//host" and "/\host" for another site.
    return redirect(back if re.fullmatch(r"/(?![/\\])[^\x00-\x20\x7f]*", back) else "/")


@blueprint.get("/signed-in")
def still_signed_in() -> ResponseReturnValue:
    """A page that does not update itself asks this, so as to leave the screen when its session ends."""
    return "", 204


@blueprint.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    ended = current_user.id
    session.clear()
    accounts.end_session(site(), actor(), ended)
    return redirect(url_for("sign_in.page"))
