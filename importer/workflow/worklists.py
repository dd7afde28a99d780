"""Today's worklist, kept ready for each instrument, and the queries that people ask for."""

import contextlib
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from datetime import time as time_of_day

from importer.clinic import identity
from importer.clinic.actor import Actor
from importer.clinic.patient import Patient
from importer.clinic.rules import NotFound
from importer.clinic.words import keys_in_words
from importer.clinic.worklist import Query, WorklistItem
from importer.network import worklist
from importer.network.peer import Peer, PeerError
from importer.workflow import orders, patients
from importer.workflow.site import Site


@dataclass(frozen=True)
class Listing:
    items: tuple[WorklistItem, ...] = ()
    stale: bool = False
    fetched_at: datetime | None = None  # of the oldest part
    fault: str = ""


def broad_query(site: Site, instrument: str, first: date | None, last: date | None) -> Query:
    settings = site.instrument(instrument)
    return Query(first, last, settings.modality, settings.station_ae_title or "")


def query_for(site: Site, instrument: str, keys: Query) -> Query:
    """A patient is looked for on every instrument; a bare date only on this one."""
    if keys != Query(keys.date_from, keys.date_to):
        return keys
    return broad_query(site, instrument, keys.date_from, keys.date_to)


def refresh(site: Site, peer: str, instruments: Iterable[str]) -> None:
    """Fetch today's lists from one peer. A failure leaves the last ones, marked stale."""
    answers: dict[Query, tuple[WorklistItem, ...]] = {}
    had_fault, pending = (peer, "worklist") in site.faults, list(instruments)
    try:
        for name in pending:
            now, began = site.clock.now(), time.monotonic()
            query = broad_query(site, name, now.date(), now.date())
            if query not in answers:
                answers[query] = _in_order(worklist.find(site.peer(peer), query))
            before = _last(site, name, peer)
            site.fetched[name, peer] = (answers[query], now, began)
            if (
                before[0] != answers[query]
                or not before[1]
                or before[1].date() != now.date()
                or not before[2]
            ):
                site.signals.page(name).fire()
            _save(site, name, peer, answers[query], now)
        site.set_fault(peer, "worklist", None)
    except PeerError as error:
        site.set_fault(peer, "worklist", str(error))
    if had_fault != ((peer, "worklist") in site.faults):
        for name in site.settings.instruments:
            site.signals.page(name).fire()


def _save(site: Site, instrument: str, peer: str, items: tuple[WorklistItem, ...], now: datetime) -> None:
    """For an outage that outlasts a restart. An unchanged list is written only every few minutes."""
    with contextlib.suppress(OSError):
        saved, saved_at = site.store.worklists.last(instrument, peer)
        if saved != items or not saved_at or abs((now - saved_at).total_seconds()) > 300:
            site.store.worklists.save(instrument, peer, items, now)


def _last(site: Site, instrument: str, peer: str) -> tuple[tuple[WorklistItem, ...], datetime | None, float]:
    """The items, when they were fetched, and that time on the monotonic clock (0: before this process)."""
    return site.fetched.get((instrument, peer)) or (*site.store.worklists.last(instrument, peer), 0)


def today(site: Site, instrument: str, patience: float = 0) -> Listing:
    """The last list. One that is not of this moment is refreshed, and waited for up to `patience`."""
    site.instrument(instrument)
    peers, asked = site.settings.peers_with("worklist"), time.monotonic()

    def behind(since: float) -> list[str]:
        return [peer for peer in peers if _last(site, instrument, peer)[2] < since]

    if behind(asked if patience else asked - 5):
        site.refresh_worklist(instrument)
        while time.monotonic() < asked + patience and any(
            (p, "worklist") not in site.faults for p in behind(asked)
        ):
            time.sleep(0.01)
    parts = [_last(site, instrument, peer) for peer in peers]
    faults = [fault for peer in peers if (fault := site.faults.get((peer, "worklist")))]
    overdue = asked - 3 * site.settings.site.worklist_seconds
    day = site.clock.now().date()
    ordered = orders.find(site, broad_query(site, instrument, day, day))
    return Listing(
        _shown(site, orders.joined(site, (item for items, _, _ in parts for item in items), ordered)),
        stale=bool(faults) or any(not began or began < overdue for _, _, began in parts),
        fetched_at=min((at for _, at, _ in parts if at), default=None),
        fault=" ".join(faults),
    )


def query(site: Site, actor: Actor, *queries: Query) -> tuple[WorklistItem, ...]:
    """Ask every worklist peer now. Raises PeerError, since a failed query is not "no patients"."""
    site.audit_look(actor, "query", "; ".join(map(keys_in_words, queries)))
    peers = [site.peer(name) for name in site.settings.peers_with("worklist")]
    rows = [row for peer in peers for each in queries for row in _ask(site, peer, each)]
    return _shown(site, orders.joined(site, rows + _updated_rows(site, queries), orders.find(site, *queries)))


def _ask(site: Site, peer: Peer, asked: Query) -> list[WorklistItem]:
    """Under the patient's other IDs too, since a worklist server may not have heard of a merge."""
    rows, wanted = worklist.find(peer, asked), asked.patient_id.strip()
    for issuer, _ in site.store.patients.with_id(wanted):
        keys = patients.keys_of(site, Patient(wanted, issuer=issuer))
        for other in {patient_id for _, patient_id in keys} - {wanted}:
            rows += [
                row
                for row in worklist.find(peer, replace(asked, patient_id=other))
                if row.patient.key in keys
            ]
    return rows


def _updated_rows(site: Site, queries: Sequence[Query]) -> list[WorklistItem]:
    """Today's rows that match only by details that their server does not have yet."""
    rows = {row for items, _, _ in list(site.fetched.values()) for row in items} if site.settings.hl7 else ()
    return [
        row
        for row in rows
        if (now := patients.current_item(site, row)) != row
        and any(orders.matches(now, each) and not orders.matches(row, each) for each in queries)
    ]


def search(site: Site, actor: Actor, instrument: str, text: str) -> Listing:
    """For the one search box: a name, an ID or an accession number, typed or scanned."""
    known = today(site, instrument)
    found = [item for item in known.items if _fits(item, text)]
    queries = [Query(patient_name=text)] if any(c.isalpha() for c in text) else []
    if not set(text) & set("*?"):
        queries += [Query(patient_id=text), *([Query(accession=text)] if len(text) <= 16 else [])]
    try:
        if not known.fault:
            found += query(site, actor, *queries)
    except PeerError as error:
        known = replace(known, stale=True, fault=str(error))
    if known.fault:
        listed = [order.item for each in found if (order := patients.order_of(site, each))]
        ordered = orders.find(site, *queries)
        found += _shown(site, (each for each in ordered if not orders.is_among(site, each, listed)))
    return replace(known, items=tuple(dict.fromkeys(found)))


def _fits(item: WorklistItem, text: str) -> bool:
    by_name = orders.starts_words(text, item.patient.name)
    return by_name or any(each and identity.same_id(text, each) for each in (item.patient.id, item.accession))


def shown_items(site: Site, item_ids: Sequence[str]) -> tuple[WorklistItem, ...]:
    """Exactly the rows that were shown under these IDs."""
    items = [site.store.worklists.shown(item_id) for item_id in item_ids]
    if None in items:
        raise NotFound("That worklist item is not known. Look the patient up again.")
    return tuple(item for item in items if item)


def _in_order(items: Iterable[WorklistItem]) -> tuple[WorklistItem, ...]:
    def when(item: WorklistItem) -> tuple[date, time_of_day, str, str]:
        return item.start_date or date.max, item.start_time or time_of_day.max, item.patient.name, item.id

    return tuple(sorted({item.id: item for item in items}.values(), key=when))


def _shown(site: Site, items: Iterable[WorklistItem]) -> tuple[WorklistItem, ...]:
    ordered = _in_order(items)
    with contextlib.suppress(OSError):  # a full disk stops an exam from starting, not the list from showing
        site.store.worklists.remember_shown(ordered, site.clock.now().date())
    return ordered
