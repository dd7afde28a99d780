"""Who may ask for what. Every route is closed unless it is named here."""

import secrets

from flask import Flask, abort, current_app, g, redirect, request, url_for
from flask_login import LoginManager, UserMixin, current_user
from flask_wtf.csrf import CSRFProtect
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Unauthorized
from werkzeug.wrappers import Response

from importer.clinic.actor import Actor
from importer.workflow import accounts
from importer.workflow.site import Site

# The static files are the style sheet and script, which the sign-in page needs.
OPEN_ENDPOINTS = frozenset({"sign_in.page", "healthz", "static"})
_TOKEN_PATHS = ("/api/", "/metrics")


class Visitor(UserMixin):  # type: ignore[misc]
    """Flask-Login's ID is the session's secret, so that signing out ends it on the server too."""

    def __init__(self, session: str, actor: Actor) -> None:
        self.id, self.actor = session, actor


def site() -> Site:
    found: Site = current_app.extensions["site"]
    return found


def actor() -> Actor:
    found: Actor = g.actor
    return found


def address() -> str:
    return request.remote_addr or ""


def takes_token() -> bool:
    return request.path.startswith(_TOKEN_PATHS)


def is_live() -> bool:
    """Whether a page is asking for its own update, with nobody doing anything."""
    return "X-Live" in request.headers


def is_scripted() -> bool:
    """Whether our script asks, and wants a short answer in place of a page."""
    return is_live() or "X-Scripted" in request.headers


def sign_in_link(app: Flask, user_name: str | None) -> str:
    """A path that signs this user in while the process runs; with None, one that makes the first admin."""
    secret = secrets.token_urlsafe(24)
    app.extensions["sign-in links"][secret] = user_name
    return f"/sign-in?link={secret}"


def install(app: Flask) -> None:
    app.extensions["sign-in links"] = {}
    # Checked in `_guard`, after sign-in. A token lasts as long as its session.
    app.config.update(WTF_CSRF_CHECK_DEFAULT=False, WTF_CSRF_TIME_LIMIT=None)
    CSRFProtect(app)
    manager = LoginManager(app)
    manager.session_protection = None
    manager.user_loader(_visitor)
    app.before_request(_guard)


def _visitor(session: str) -> Visitor | None:
    found = accounts.session_holder(site(), session, address(), is_activity=not is_live())
    return Visitor(session, found) if found else None


def _guard() -> Response | None:
    if takes_token():
        g.actor = _token_holder()
        return None
    if request.endpoint in OPEN_ENDPOINTS:
        request.max_content_length = 2**16
    elif not current_user.is_authenticated:
        if is_scripted():
            abort(401)
        back = request.full_path.removesuffix("?") if request.method == "GET" else "/"
        return redirect(url_for("sign_in.page", next=back if back != "/" else None))
    else:
        g.actor = current_user.actor
        if request.path.startswith("/admin") and actor().role != "admin":
            abort(403, "Only an admin can open this page.")
    current_app.extensions["csrf"].protect()
    return None


def _token_holder() -> Actor:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer" and (found := accounts.token_holder(site(), token.strip(), address())):
        return found
    raise Unauthorized(
        "Send a valid token as `Authorization: Bearer TOKEN`. The `token` command makes one.",
        www_authenticate=WWWAuthenticate("Bearer"),
    )
