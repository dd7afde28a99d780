"""What the appliance counts on from APScheduler."""

import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler

from importer.appliance.timers import Timers
from importer.workflow.site import Site
from tests.waiting import until


@contextmanager
def running(data, tidy=lambda: None):
    with closing(Site.open(data)) as site:
        timers = Timers(site, tidy)
        timers.start()
        try:
            yield timers
        finally:
            timers.stop()


def test_a_clock_that_was_decades_behind_costs_one_run(tmp_path):
    tidied, now, long_ago = threading.Event(), datetime.now(UTC), datetime(1970, 1, 2, tzinfo=UTC)
    with running(tmp_path, tidied.set) as timers:
        job = timers._scheduler.get_job("tidying")
        assert job.trigger.get_next_fire_time(long_ago, now) > now
        job.modify(next_run_time=long_ago)
        assert tidied.wait(60)
        assert timers.alive


def test_timers_whose_thread_has_ended_are_not_alive(tmp_path, monkeypatch):
    monkeypatch.setattr(BackgroundScheduler, "_main_loop", lambda scheduler: None)
    with running(tmp_path) as timers:
        assert until(lambda: not timers.alive)
