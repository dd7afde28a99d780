"""Searching and exporting the audit trail. Both are recorded in it."""

import dataclasses
from collections.abc import Iterator

from importer.clinic.actor import Actor
from importer.clinic.words import keys_in_words
from importer.store.audit import AuditSearch, Entry
from importer.workflow import spreadsheets
from importer.workflow.site import Site

_ROWS_AT_A_TIME = 2000


def search(
    site: Site, actor: Actor, wanted: AuditSearch, limit: int, before: int | None = None
) -> list[Entry]:
    entries = site.store.audit.search(wanted, limit, before)
    site.audit_look(actor, "audit search", _in_words(wanted))
    return entries


def export_csv(site: Site, actor: Actor, wanted: AuditSearch) -> Iterator[str]:
    """In pieces, so that years of entries need little memory. Recorded before the first one is read."""
    site.audit(actor, "audit export", _in_words(wanted))
    return _pieces(site, wanted)


def _pieces(site: Site, wanted: AuditSearch) -> Iterator[str]:
    yield spreadsheets.write([[field.name for field in dataclasses.fields(Entry)]])
    before = None
    while entries := site.store.audit.search(wanted, _ROWS_AT_A_TIME, before):
        yield spreadsheets.write([str(value) for value in vars(entry).values()] for entry in entries)
        before = entries[-1].id


def _in_words(wanted: AuditSearch) -> str:
    return keys_in_words(wanted) or "everything"
