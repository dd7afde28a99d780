"""Users, signing in, and API tokens."""

import contextlib
import functools
import hashlib
import secrets

from werkzeug.security import check_password_hash, generate_password_hash

from importer.clinic.actor import Actor, Role
from importer.clinic.rules import Invalid, NotFound, Refused
from importer.store.accounts import User
from importer.workflow.site import Site

SHORTEST_PASSWORD = 8


def _hashed(secret: str) -> str:
    """Enough for tokens and sessions, which are long and random."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _checked_name(name: str) -> str:
    name = " ".join(name.split())
    if not 0 < len(name) <= 64 or not name.isprintable() or set(name) & set("\\=") or name.startswith("("):
        raise Invalid(
            "A name is 1 to 64 characters, without a backslash, an equals sign or a bracket in front."
        )
    return name


def _password_hash(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise Invalid(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    return generate_password_hash(password)


def _user(site: Site, name: str) -> User:
    if (user := site.store.accounts.user(name)) is None:
        raise NotFound(f'There is no user "{name}".')
    return user


def has_admin(site: Site) -> bool:
    return any(user.role == "admin" for user in site.store.accounts.users())


def add_user(site: Site, actor: Actor, name: str, role: Role, password: str) -> User:
    user = User(_checked_name(name), role, _password_hash(password))
    with site.store.transaction():
        if site.store.accounts.user(user.name):
            raise Refused(f'There is already a user "{user.name}".')
        site.store.accounts.save_user(user)
        site.audit(actor, "user", f"added {user.name} as {role}")
    return user


def set_password(site: Site, actor: Actor, name: str, password: str) -> None:
    """Signs the user out everywhere."""
    hashed = _password_hash(password)
    with site.store.transaction():
        user = _user(site, name)
        site.store.accounts.save_user(User(user.name, user.role, hashed))
        site.audit(actor, "user", f"changed the password of {user.name}")


def remove_user(site: Site, actor: Actor, name: str) -> None:
    with site.store.transaction():
        user = _user(site, name)
        site.store.accounts.remove_user(user.name)
        if user.role == "admin" and not has_admin(site):
            raise Refused(f"{user.name} is the only admin. Add another one first.")
        site.audit(actor, "user", f"removed {user.name}")


def add_token(site: Site, actor: Actor, name: str) -> str:
    """The token itself, which cannot be shown again."""
    token = secrets.token_hex(32)
    with site.store.transaction():
        site.store.accounts.add_token(_checked_name(name), _hashed(token), site.clock.now())
        site.audit(actor, "token", f"added {name}")
    return token


def remove_token(site: Site, actor: Actor, token_id: int) -> None:
    with site.store.transaction():
        for token in (each for each in site.store.accounts.tokens() if each.id == token_id):
            site.store.accounts.remove_token(token.id)
            site.audit(actor, "token", f"removed {token.name}")


def token_holder(site: Site, token: str, address: str) -> Actor | None:
    found = site.store.accounts.token(_hashed(token))
    return Actor(found.name, address=address) if found else None


@functools.cache
def _nobodys_hash() -> str:
    return generate_password_hash(secrets.token_hex())


def check_password(site: Site, name: str, password: str, address: str) -> User | None:
    """Takes as long for an unknown name as for a wrong password."""
    user = site.store.accounts.user(" ".join(name.split()))
    if check_password_hash(user.password_hash if user else _nobodys_hash(), password):
        return user
    # An unknown name is not recorded: it is often a password in the wrong box.
    site.audit_look(Actor(user.name if user else "(unknown)", address=address), "sign-in failed")
    return None


def open_session(site: Site, user: User, address: str) -> str:
    session = secrets.token_hex(32)
    with site.store.transaction():
        site.store.accounts.save_session(_hashed(session), user.name, site.clock.now().timestamp())
        site.audit(Actor(user.name, user.role, address), "sign-in")
    return session


def session_holder(site: Site, session: str, address: str, *, is_activity: bool) -> Actor | None:
    """None once the session has been idle too long. A page that updates itself is no activity."""
    if (found := site.store.accounts.session(_hashed(session))) is None:
        return None
    (user, seen_at), now = found, site.clock.now().timestamp()
    idle, limit = abs(now - seen_at), site.settings.web.sign_out_minutes * 60
    if idle > limit:
        return None
    if is_activity and idle > limit / 60:
        with contextlib.suppress(OSError):
            site.store.accounts.save_session(_hashed(session), user.name, now)
    return Actor(user.name, user.role, address)


def end_session(site: Site, actor: Actor, session: str) -> None:
    with site.store.transaction():
        site.store.accounts.end_session(_hashed(session))
        site.audit(actor, "sign-out")


def cookie_key(site: Site) -> str:
    with site.store.transaction():
        if (key := site.store.fact("cookie key")) is None:
            site.store.set_fact("cookie key", key := secrets.token_hex(32))
    return key
