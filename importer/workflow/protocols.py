"""Protocol tables, and choosing from them. A protocol is never typed."""

import re
from collections.abc import Iterable, Sequence

from importer.clinic.capture import Capture
from importer.clinic.codes import Code, Protocol
from importer.clinic.rules import Invalid
from importer.clinic.worklist import WorklistItem
from importer.workflow.site import Site


def table(site: Site, instrument: str) -> list[Protocol]:
    """Retired rows too. The settings seed it once; after that admins own it."""
    store, seeded = site.store, f"protocols seeded: {instrument}"
    seeds = site.instrument_or_removed(instrument).protocols
    if seeds and not store.fact(seeded):
        with store.transaction():
            known = {each.code.key for each in store.protocols.of(instrument)}
            codes = [seed.as_code() for seed in seeds]
            store.protocols.save(instrument, [Protocol(code) for code in codes if code.key not in known])
            store.set_fact(seeded, "yes")
    return store.protocols.of(instrument)


def _distinct(codes: Iterable[Code]) -> tuple[Code, ...]:
    found: dict[tuple[str, str], Code] = {}
    for code in codes:
        found.setdefault(code.key, code)
    return tuple(found.values())


def scheduled(items: Sequence[WorklistItem]) -> tuple[Code, ...]:
    return _distinct(code for item in items for code in item.protocols)


def on_offer(site: Site, instrument: str, items: Sequence[WorklistItem]) -> tuple[Code, ...]:
    return _distinct(
        (*scheduled(items), *(each.code for each in table(site, instrument) if not each.retired))
    )


def proposed(site: Site, instrument: str, items: Sequence[WorklistItem]) -> tuple[Code, ...]:
    """The scheduled ones, or else the table's defaults, or its only entry."""
    in_use = [each for each in table(site, instrument) if not each.retired]
    return scheduled(items) or tuple(each.code for each in in_use if each.default or len(in_use) == 1)


def chosen(offered: Sequence[Code], keys: Sequence[tuple[str, str]]) -> tuple[Code, ...]:
    by_key = {code.key: code for code in offered}
    for scheme, code in keys:
        if (scheme, code) not in by_key:
            raise Invalid(
                f"The protocol {code} ({scheme}) is neither scheduled nor in the instrument's table."
            )
    return _distinct(by_key[key] for key in keys)


def billing(site: Site, instrument: str, performed: Sequence[Code]) -> tuple[Code, ...]:
    keys = {code.key for code in performed}
    return _distinct(
        each.billing for each in table(site, instrument) if each.billing and each.code.key in keys
    )


def suggested(offered: Sequence[Code], captures: Sequence[Capture]) -> tuple[Code, ...]:
    """The offered protocols that the results say were performed.

    A clinic's own code is told by its test pattern, such as 24-2, if only one names that pattern.
    """
    found = []
    for stated in (code for capture in captures if capture.summary for code in capture.summary.protocols):
        fitting = [code for code in offered if code.key == stated.key]
        if not fitting and (pattern := re.search(r"\d+-\d", stated.meaning)):
            fitting = [code for code in offered if re.search(rf"\b{pattern[0]}\b", code.meaning)]
        found += fitting if len(fitting) == 1 else []
    return _distinct(found)
