"""The record system's orders: taking them, and offering them as worklist items."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta

from importer.clinic import identity
from importer.clinic.actor import Actor
from importer.clinic.exam import new_uid
from importer.clinic.order import Order, same_step
from importer.clinic.rules import NotFound, Refused
from importer.clinic.worklist import Query, WorklistItem
from importer.config.settings import Hl7Settings
from importer.workflow import patients
from importer.workflow.site import Site

_REPEATS_KNOWN_FOR = timedelta(days=90)


class StudyTaken(Refused):
    """The Study Instance UID is another patient's."""


def place(site: Site, actor: Actor, order: Order, *, changes: bool, keep: Iterable[Order] = ()) -> None:
    """Add a step, or put it in the place of its earlier self. `keep` are the same message's other steps."""
    steps = _steps_of(site, order)
    earlier = next((each for each in steps if each.step == order.step), None)
    if changes and not earlier and len(steps) == 1 and steps[0].step not in [each.step for each in keep]:
        earlier = steps[0]
    if changes and earlier and earlier.cancelled:
        raise Refused("This order was cancelled. Send it as a new order (NW) to schedule it again.")
    item = replace(order.item, study_uid=_study_uid(site, order, earlier))
    if earlier and not item.start_date:
        item = replace(item, start_date=earlier.item.start_date, start_time=earlier.item.start_time)
    item = replace(item, start_date=item.start_date or order.received)
    site.store.orders.save(replace(order, id=earlier.id if earlier else order.id, item=item))
    site.audit(actor, "change order" if earlier else "order", _label(item), patient=item.patient)


def cancel(site: Site, actor: Actor, order: Order) -> None:
    """All steps of the order, or only the procedure or step that is named."""
    named = order.item
    steps = [
        each
        for each in _steps_of(site, order)
        if named.requested_procedure_id in ("", each.item.requested_procedure_id)
        and named.step_id in ("", each.item.step_id)
    ]
    if not steps:
        raise NotFound("No such order is on the worklist.")
    for each in (each for each in steps if not each.cancelled):
        site.store.orders.save(replace(each, cancelled=True))
        site.audit(actor, "cancel order", _label(each.item), patient=each.item.patient)


def _label(item: WorklistItem) -> str:
    return " ".join(filter(None, (item.accession or item.filler_order or item.placer_order, item.step_id)))


def _steps_of(site: Site, order: Order) -> list[Order]:
    """The stored steps with this order's number. A cancellation need not name its patient."""
    steps = [each for each in site.store.orders.related(order.item) if each.has_number_of(order)]
    patient = order.item.patient
    others = [each for each in steps if patient.id and not patients.same(site, each.item.patient, patient)]
    if not all(each.cancelled for each in others):
        raise Refused("This order number belongs to another patient. Cancel that order first.")
    return [each for each in steps if each not in others]


def _study_uid(site: Site, order: Order, earlier: Order | None) -> str:
    """The stated one, else the one that this requested procedure already has, else a new one."""
    item, related = order.item, site.store.orders.related(order.item)
    if item.study_uid:
        ordered = (each.item for each in related if not each.cancelled)
        owners = [each.patient for each in ordered if each.study_uid == item.study_uid]
        owners += [exam.patient for exam in site.store.exams.of_study(item.study_uid)]
        if not all(patients.same(site, owner, item.patient) for owner in owners):
            raise StudyTaken("This Study Instance UID belongs to another patient.")
        return item.study_uid
    siblings = (
        each
        for each in related
        if (each.item.accession, each.item.requested_procedure_id)
        == (item.accession, item.requested_procedure_id)
        and (item.accession or each.has_number_of(order))
        and patients.same(site, each.item.patient, item.patient)
    )
    known = earlier or next(siblings, None)
    return known.item.study_uid if known else new_uid()


def tidy(site: Site) -> None:
    """Let old orders expire. An exam has its own copy of the items that it used."""
    today, days = site.clock.now().date(), (site.settings.hl7 or Hl7Settings()).order_days
    site.store.orders.forget(today - timedelta(days=days))
    site.store.orders.forget_messages(today - _REPEATS_KNOWN_FOR)


def find(site: Site, *queries: Query) -> list[WorklistItem]:
    """The items that any of the queries matches, by the patient's details as ordered or as they are now."""
    found = []
    for days in {(query.date_from, query.date_to) for query in queries} if site.settings.hl7 else ():
        for item in (order.item for order in site.store.orders.between(*days) if not order.cancelled):
            now = patients.current_item(site, item)
            if any(matches(each, query) for query in queries for each in (now, item)):
                found.append(now)
    return found


def matches(item: WorklistItem, query: Query) -> bool:
    """As a worklist server would answer. An item that names no station is on every station's list."""
    exact = (
        (query.modality, item.modality),
        (query.patient_id, item.patient.id),
        (query.accession, item.accession),
        (query.requested_procedure_id, item.requested_procedure_id),
    )
    day, stations = item.start_date, item.station_ae_titles
    return (
        all(asked.strip().casefold() in ("", value.casefold()) for asked, value in exact)
        and (day is None or (query.date_from or day) <= day <= (query.date_to or day))
        and (not stations or query.station_ae_title in ("", *stations))
        and _name_matches(item.patient.name, query.patient_name)
    )


def _name_matches(name: str, typed: str) -> bool:
    if "*" not in typed and "?" not in typed:
        return not typed.strip() or starts_words(typed, name)
    pattern = re.sub(r"\s*,\s*", "^", identity.fold(typed.strip())).replace("[", "[[]")
    return any(fnmatch.fnmatchcase(group, pattern) for group in identity.fold(name).split("="))


def starts_words(typed: str, name: str) -> bool:
    words, starts = identity.words(name), identity.words(typed)
    return bool(starts) and all(any(word.startswith(start) for word in words) for start in starts)


def joined(site: Site, rows: Iterable[WorklistItem], ordered: Sequence[WorklistItem]) -> list[WorklistItem]:
    """A worklist server's rows beside the orders. A step that both have is the row, with what it lacks."""
    items, twins = [], set()
    for row in (patients.current_item(site, row) for row in rows):
        # Its order may be for another day, or miss the query in some other way.
        if (order := patients.order_of(site, row)) and not order.cancelled:
            twin = patients.current_item(site, order.item)
            twins.add(twin)
            lacking = ("eye", "instructions", "placer_order", "filler_order", "study_uid")
            row = replace(row, **{name: getattr(row, name) or getattr(twin, name) for name in lacking})
        items.append(row)
    return items + [item for item in ordered if item not in twins]


def steps_beside(site: Site, order: Order) -> list[WorklistItem]:
    """The order's steps that one of the appliance's instruments could perform."""
    modalities = {each.modality for each in site.settings.instruments.values()}
    steps = (each for each in site.store.orders.related(order.item) if each.has_number_of(order))
    return [each.item for each in steps if not each.cancelled and each.item.modality in modalities]


def is_among(site: Site, item: WorklistItem, others: Iterable[WorklistItem]) -> bool:
    item = patients.current_item(site, item)
    return any(same_step(item, patients.current_item(site, each)) for each in others)
