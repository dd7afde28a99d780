"""Changing one table of importer.toml from the pages: checked first, audited, and applied at once."""

import hashlib
import json
import re
import threading
from dataclasses import dataclass

from importer.clinic.actor import Actor
from importer.clinic.rules import Invalid, Refused
from importer.config import editing
from importer.config import file as config_file
from importer.config.editing import TablePath, Values
from importer.config.file import ConfigError
from importer.config.settings import Settings
from importer.store.folder import write_text
from importer.workflow.checks import addresses, machine
from importer.workflow.site import Site

HIDDEN = "********"

_SECRETS = ("authorization",)
_URL_PASSWORD = re.compile(r"(?<=://)([^/:]*):[^/]*@")
_NEED_RESTART = ("listen", "certificate", "key")
_WRITING = threading.Lock()


class WrongSettings(Invalid):
    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("\n".join(f"{key}: {what}" if key else what for key, what in problems.items()))
        self.problems = problems  # by key, such as "serial.baud"; "" for the table as a whole


class Stale(Refused):
    """The table is no longer what the admin was looking at."""


@dataclass(frozen=True)
class Shown:
    values: Values | None  # as written, with secrets hidden; None where the file has no such table
    version: str  # to hand back with a change


def shown(site: Site, path: TablePath) -> Shown:
    values = _hidden(_table(_text(site), path))
    return Shown(values, _version(values))


def draft(site: Site, path: TablePath, values: Values) -> Settings:
    """The settings as they would be with this table. Raises WrongSettings."""
    text = _text(site)
    return _checked(site, text, path, _revealed(values, _table(text, path)))[1]


def save(site: Site, actor: Actor, path: TablePath, values: Values, version: str) -> bool:
    """Make the table hold these values. Gives whether that needs a restart. Saving twice changes nothing."""
    with _WRITING:
        text = _text(site)
        old = _table(text, path)
        new = _revealed(values, old)
        if new == old or (len(path) == 1 and not new and not old):
            return False
        if version != _version(_hidden(old)):
            raise Stale("Someone else has changed these settings in the meantime. Yours were not saved.")
        # An empty [lpd] would be an error; none at all turns the server off.
        changed, settings = _checked(site, text, path, new if new or path != ("lpd",) else None)
        before = old or {}
        keys = [key for key in before | new if before.get(key) != new.get(key)]
        needs_restart = path == ("web",) and any(key in _NEED_RESTART for key in keys)
        if needs_restart:
            _require_pages(site, settings)
        visible = _hidden(new) or {}
        told = (
            f"{key} = {json.dumps(visible[key], ensure_ascii=False)}" if key in new else f"no {key}"
            for key in keys
        )
        _write(
            site,
            actor,
            changed,
            f"{'added' if old is None else 'changed'} {'.'.join(path)}: {', '.join(told)}",
        )
    site.reload()
    return needs_restart


def remove(site: Site, actor: Actor, path: TablePath) -> None:
    """An instrument's results and protocol table stay, and so does what a peer is owed."""
    with _WRITING:
        if path[0] == "instruments":
            with site.changing(path[1]):
                if site.store.exams.open_on(path[1]):
                    raise Refused(
                        f"{site.settings.label(path[1])} has an open exam. Finish or discontinue it first."
                    )
                _remove(site, actor, path)
        else:
            _remove(site, actor, path)
    site.reload()


def _remove(site: Site, actor: Actor, path: TablePath) -> None:
    text = _text(site)
    if _table(text, path) is not None:
        _write(site, actor, _checked(site, text, path, None)[0], f"removed {'.'.join(path)}")


def _text(site: Site) -> str:
    exists = (site.store.root / config_file.FILE_NAME).exists()
    try:
        return config_file.read_text(site.store.root) if exists else config_file.first_text()
    except ConfigError as error:
        raise Refused(str(error)) from None


def _table(text: str, path: TablePath) -> Values | None:
    try:
        return editing.table_in(text, path)
    except ConfigError as error:
        raise Refused(str(error)) from None


def _checked(site: Site, text: str, path: TablePath, values: Values | None) -> tuple[str, Settings]:
    try:
        changed = editing.with_table(text, path, values)
        return changed, config_file.parse(changed, site.store.root)
    except ConfigError as error:
        here, problems = f"{'.'.join(path)}.", {}
        for key, what in error.problems:
            if f"{key}.".startswith(here):
                problems[key[len(here) :]] = what
            else:
                problems[""] = f"{key}: {what}" if key else what
        raise WrongSettings(problems or {"": str(error)}) from None


def _require_pages(site: Site, settings: Settings) -> None:
    """If the pages failed to start, nobody could undo the change from them."""
    for finding in machine.certificate("", settings.web):
        if not finding.ok:
            raise WrongSettings({"certificate": finding.message})
    if not (finding := addresses.can_listen("", settings.web.listen, site.store.root)).ok:
        raise WrongSettings({"listen": finding.message})


def _write(site: Site, actor: Actor, text: str, detail: str) -> None:
    try:
        with site.store.transaction():
            site.audit(actor, "settings", detail)
            write_text((site.store.root / config_file.FILE_NAME).resolve(), text)
    except OSError as error:
        raise Refused(
            f"The settings could not be saved ({error.strerror or error}). Check the disk."
        ) from None


def _version(values: Values | None) -> str:
    if values is None:
        return ""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:16]


def _hidden(values: Values | None) -> Values | None:
    if values is None:
        return None
    hidden = values | {key: HIDDEN for key in _SECRETS if values.get(key)}
    if isinstance(url := values.get("url"), str):
        hidden["url"] = _URL_PASSWORD.sub(rf"\1:{HIDDEN}@", url, count=1)
    return hidden


def _revealed(values: Values, old: Values | None) -> Values:
    """A secret that comes back as it was shown is kept."""
    as_shown = _hidden(old) or {}
    kept = {
        key: was
        for key, was in (old or {}).items()
        if as_shown[key] != was and values.get(key) == as_shown[key]
    }
    for key in (*_SECRETS, "url"):
        if key not in kept and HIDDEN in str(values.get(key)):
            raise WrongSettings({key: "Type the password again in place of the stars."})
    return values | kept
