"""The safekeeping that the appliance does by itself."""

import contextlib
import logging
import weakref
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from importer.clinic.actor import APPLIANCE
from importer.network.peer import PeerError
from importer.store.backup_folder import BackupFolder
from importer.store.folder import Store
from importer.workflow.safekeeping import backup, damage, destination, leftovers, retention, scrub
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.safekeeping.steady_time import SteadyTime
from importer.workflow.sandbox import Stopping
from importer.workflow.site import Site

log = logging.getLogger(__name__)

_HOUR, _DAY = 3600, 86400
_AFTER_FAILURE = 15 * 60
# Far longer than any write takes, and long enough for a folder or a printer to send again.
_LEFTOVER_GRACE = 5 * 60
_LAST_SWEEP = "last sweep"


class _Chores:
    """What one running appliance remembers from minute to minute."""

    def __init__(self) -> None:
        self._time = SteadyTime()
        self._resting: dict[str, float] = {}  # until when, on the monotonic clock
        self._suspects: list[Path] = []
        self._suspected_at: datetime | None = None
        self._unrecorded_damage: str | None = None

    def run(self, site: Site) -> None:
        self.show_damage(site)
        for activity, chore in (
            ("clock", self._watch_clock),
            ("backup", self._back_up),
            ("scrub", self._scrub),
            ("clean-up", self._sweep),
            ("retention", self._retain),
        ):
            self._attempt(site, activity, chore)
            self.show_damage(site)

    def _attempt(self, site: Site, activity: str, chore: Callable[[Site, Progress], None]) -> None:
        """One that fails does not keep the others from running."""
        try:
            chore(site, Progress(site.stopping))
        except (OSError, PeerError) as error:
            cause = (
                f"{error.filename}: {error.strerror}."
                if isinstance(error, OSError) and error.filename
                else error
            )
            site.set_fault("Store", activity, f"{cause} The {activity} is tried again.")

    def _may_start(self, site: Site, activity: str) -> bool:
        """Not again for a while, in case it fails."""
        now = site.clock.monotonic()
        if now < self._resting.get(activity, now):
            return False
        self._resting[activity] = now + _AFTER_FAILURE
        return True

    def _done(self, site: Site, activity: str, rest: float = 0) -> None:
        self._resting[activity] = site.clock.monotonic() + rest
        site.set_fault("Store", activity, None)

    def show_damage(self, site: Site) -> None:
        site.set_fault("Store", "damage", damage.summary(site.store.root) or self._unrecorded_damage)

    def _watch_clock(self, site: Site, progress: Progress) -> None:
        # Where this cannot be written, retention fails too, and says so.
        with contextlib.suppress(OSError):
            self._time.look(site)

    def _back_up(self, site: Site, progress: Progress) -> None:
        if not (folder := site.settings.store.backup):
            self._done(site, "backup")
            return
        # The folder is asked, and not our own memory, so that a missing or a changed disk shows at once.
        last = destination.for_schedule(site, BackupFolder(folder)).finished_at
        if not _is_due(site, last, site.settings.store.backup_hours * _HOUR):
            self._done(site, "backup")
        elif self._may_start(site, "backup"):
            result = backup.run(site, APPLIANCE, folder, progress, scheduled=True)
            for warning in result.warnings:
                log.warning("Backup: %s", warning)
            self._done(site, "backup")

    def _scrub(self, site: Site, progress: Progress) -> None:
        last, seconds = None, site.settings.store.scrub_days * _DAY
        with contextlib.suppress(OSError):  # a damaged database is what the scrub is for
            last = site.store.time_of(scrub.LAST_SCRUB)
        if _is_due(site, last, seconds) and self._may_start(site, "scrub"):
            result = scrub.run(site, APPLIANCE, progress)
            for finding in result.mended.first:
                log.warning("Scrub: %s", finding)
            is_unrecorded = result.damaged.count and not damage.summary(site.store.root)
            self._unrecorded_damage = damage.headline(result.damaged) if is_unrecorded else None
            self._done(site, "scrub", rest=min(seconds, _HOUR))  # in case it could not note its time

    def _sweep(self, site: Site, progress: Progress) -> None:
        """At each start and each day: first note the suspects, and some minutes later deal with them."""
        if not self._may_start(site, "clean-up"):
            return
        if not self._suspected_at:
            now, last = site.clock.now(), site.store.time_of(_LAST_SWEEP)
            since = last.timestamp() - _DAY if last and last <= now else 0
            self._suspects, self._suspected_at = leftovers.find(site, progress, since), now
            if self._suspects:
                self._done(site, "clean-up", rest=_LEFTOVER_GRACE)
                return
        if leftovers.settle(site, self._suspects, progress):
            site.store.set_time_of(_LAST_SWEEP, self._suspected_at)
        self._suspects, self._suspected_at = [], None
        self._done(site, "clean-up", rest=_DAY)

    def _retain(self, site: Site, progress: Progress) -> None:
        if (days := site.settings.store.retention_days) is None:
            self._done(site, "retention")
        elif not retention.archives(site):
            needs = (
                'Nothing is removed: retention_days needs a peer with the roles "archive" and "commitment".'
            )
            site.set_fault("Store", "retention", needs)
            self._resting.pop("retention", None)
        elif self._may_start(site, "retention"):
            retention.run(site, self._time.ago(site, days * _DAY), progress)
            self._done(site, "retention", rest=min(days, 1) * _DAY)


_chores: weakref.WeakKeyDictionary[Store, _Chores] = weakref.WeakKeyDictionary()


def show_damage(site: Site) -> None:
    """At the start, so that known damage is a fault before the first minute has passed."""
    _chores.setdefault(site.store, _Chores()).show_damage(site)


def run_due(site: Site) -> None:
    """Called each minute, never twice at once."""
    with contextlib.suppress(Stopping):
        _chores.setdefault(site.store, _Chores()).run(site)


def _is_due(site: Site, last: datetime | None, seconds: float) -> bool:
    """A last time that lies in the future must not put the work off."""
    return last is None or not -_HOUR < (site.clock.now() - last).total_seconds() < seconds
