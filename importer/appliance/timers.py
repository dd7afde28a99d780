"""Work that is done by the clock."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from importer.workflow import heap, worklists
from importer.workflow.safekeeping import schedule
from importer.workflow.site import Site

_WORKER_IDLE_SECONDS = 60
_CACHE_SECONDS = 24 * 3600
_CLOCK_JUMP_SECONDS = 5

# It warns of each run that it skips while a long backup is still going.
logging.getLogger("apscheduler").setLevel(logging.ERROR)


class _Every(BaseTrigger):  # type: ignore[misc]
    """APScheduler's own interval lists every missed run: millions, once a clock is set years ahead."""

    def __init__(self, seconds: float) -> None:
        self._interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._interval


class Timers:
    def __init__(self, site: Site, tidy_hl7: Callable[[], None]) -> None:
        self._site, self._tidy_hl7 = site, tidy_hl7
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(16)},
            # By default a run that is a second late is dropped.
            job_defaults={"misfire_grace_time": None},
        )
        self._lock = threading.Lock()
        # For each peer that is being asked, the instruments to ask for next.
        self._wanted: dict[str, set[str]] = {}
        self._clock_offset = time.time() - time.monotonic()

    def start(self) -> None:
        schedule.show_damage(self._site)
        self._scheduler.start()
        self._every(60, "safekeeping", lambda: schedule.run_due(self._site))
        self._every(30, "decoders", self._retire_workers)
        self._every(30, "memory", heap.give_back)
        self._every(3600, "tidying", self._tidy)

    def sync(self) -> None:
        self._every(self._site.settings.site.worklist_seconds, "worklists", self.refresh_worklists)
        self.refresh_worklists()

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)

    @property
    def alive(self) -> bool:
        """Its `running` only says that nobody has stopped it."""
        thread = getattr(self._scheduler, "_thread", None)
        return thread is not None and bool(thread.is_alive())

    def follow_clock(self) -> None:
        """APScheduler plans by the wall clock, so one that is set back would stop every job for as long."""
        offset = time.time() - time.monotonic()
        if self._clock_offset - offset > _CLOCK_JUMP_SECONDS:
            for job in self._scheduler.get_jobs():
                job.modify(next_run_time=datetime.now(UTC))
        self._clock_offset = offset

    def _every(self, seconds: float, name: str, job: Callable[[], None]) -> None:
        self._scheduler.add_job(self._run, _Every(seconds), (name, job), id=name, replace_existing=True)

    def _run(self, name: str, job: Callable[[], None]) -> None:
        try:
            job()
            self._site.set_fault("Appliance", name, None)
        except Exception as error:
            if not self._site.stopping.is_set():
                cause = error if isinstance(error, OSError) else type(error).__name__
                self._site.set_fault("Appliance", name, f"Timed work failed ({cause}). It is tried again.")

    def refresh_worklists(self, *instruments: str) -> None:
        """Of these instruments, or of all. Each peer has one thread, so a silent one holds no other."""
        settings = self._site.settings
        for peer in settings.peers_with("worklist"):
            with self._lock:
                is_being_asked = peer in self._wanted
                self._wanted.setdefault(peer, set()).update(instruments or settings.instruments)
            if not is_being_asked:
                threading.Thread(target=self._keep_asking, args=(peer,), name="worklist", daemon=True).start()

    def _keep_asking(self, peer: str) -> None:
        while self._ask(peer):
            pass

    def _ask(self, peer: str) -> bool:
        site = self._site
        with self._lock:
            wanted = self._wanted.pop(peer) & site.settings.instruments.keys()
            if not wanted or site.stopping.is_set() or peer not in site.settings.peers:
                return False
            self._wanted[peer] = set()
        self._run(f"worklist of {peer}", lambda: worklists.refresh(site, peer, wanted))
        return True

    def _retire_workers(self) -> None:
        """One stays loaded while an exam is open, so that its first preview is quick."""
        self._site.sandbox.retire(_WORKER_IDLE_SECONDS, keep=1 if self._site.store.exams.all_open() else 0)

    def _tidy(self) -> None:
        site, store, now = self._site, self._site.store, self._site.clock.now()
        store.cache.prune(_CACHE_SECONDS)
        store.worklists.forget_shown((now - timedelta(days=7)).date())
        store.outbox.forget_requests(now - timedelta(days=30))
        store.accounts.end_sessions(now.timestamp() - site.settings.web.sign_out_minutes * 60)
        self._tidy_hl7()
