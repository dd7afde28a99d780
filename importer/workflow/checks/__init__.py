"""The `check` command and the Test buttons. Checks change nothing, and work beside a running appliance."""

import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

from importer.config.settings import Settings
from importer.workflow.checks import instruments, machine, peers
from importer.workflow.checks.finding import Finding, note
from importer.workflow.site import Site

__all__ = ["Finding", "check_all", "check_instrument", "check_peer", "check_table"]

Check = tuple[str, Callable[[], list[Finding]]]

_PATIENCE_SECONDS = 40


def check_all(site: Site) -> list[Finding]:
    settings = site.settings
    return _together(
        [
            *_machine_checks(site),
            *(_instrument_check(site, name, settings) for name in settings.instruments),
            *(_peer_check(site, name) for name in settings.peers),
        ]
    )


def check_table(site: Site, table: str, draft: Settings) -> list[Finding]:
    """The store's or one listener's table, under settings that are not saved yet."""
    drafted = Site(draft, site.store, site.clock)
    if table == "store":
        return _together(
            [("Store", partial(machine.store, drafted)), ("Backup", partial(machine.backup, drafted))]
        )
    subject = machine.LISTENERS.get(table, table)
    found = _together([(subject, partial(machine.listeners, drafted))])
    return [each for each in found if each.subject == subject] or [
        note(subject, "It has no address, so it is off.")
    ]


def check_instrument(site: Site, name: str, draft: Settings | None = None) -> list[Finding]:
    """With `draft`, under settings that are not saved yet."""
    return _together([_instrument_check(site, name, draft or site.settings)])


def check_peer(site: Site, name: str, draft: Settings | None = None) -> list[Finding]:
    """With `draft`, under settings that are not saved yet."""
    return _together([_peer_check(Site(draft, site.store, site.clock) if draft else site, name)])


def _machine_checks(site: Site) -> list[Check]:
    return [
        ("Settings", partial(machine.settings, site)),
        ("Store", partial(machine.store, site)),
        ("Backup", partial(machine.backup, site)),
        ("Listeners", partial(machine.listeners, site)),
        ("Programs", partial(machine.programs, site)),
    ]


def _instrument_check(site: Site, name: str, settings: Settings) -> Check:
    return settings.label(name), partial(instruments.check, site, name, settings)


def _peer_check(site: Site, name: str) -> Check:
    return name, partial(peers.check, site, name)


def _together(checks: Sequence[Check]) -> list[Finding]:
    """Each on a thread that can be left behind, since a dead share never answers."""
    results: dict[int, list[Finding]] = {}

    def run(place: int, subject: str, check: Callable[[], list[Finding]]) -> None:
        try:
            results[place] = check()
        except Exception as error:
            results[place] = [Finding(subject, False, f"It could not be checked: {error}")]

    threads = [threading.Thread(target=run, args=(n, *each), daemon=True) for n, each in enumerate(checks)]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))
    hung = f"It did not answer within {_PATIENCE_SECONDS} seconds. Check the network and the server."
    return [
        finding
        for place, (subject, _) in enumerate(checks)
        for finding in results.get(place, [Finding(subject, False, hung)])
    ]
