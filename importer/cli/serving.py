"""`serve` and `demo`: the commands that run until they are stopped."""

from __future__ import annotations

import contextlib
import logging
import os
import queue
import signal
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from importer.cli import calling, output
from importer.cli.calling import Data
from importer.workflow import heap

if TYPE_CHECKING:
    from importer.appliance import Appliance

log = logging.getLogger(__name__)

_LOOK_SECONDS = 10


def register(app: typer.Typer) -> None:
    app.command()(demo)
    app.command()(serve)


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="Port of the pages. Without it, 8080 if free."),
    ] = None,
    # Not taken from the environment, which names the real clinic's folder.
    data: Annotated[
        Path | None,
        typer.Option(
            parser=calling.folder, metavar="DIR", help="Keep the practice clinic here for the next run."
        ),
    ] = None,
) -> None:
    """Try the appliance in a built-in practice clinic, on this computer only."""
    stop = _become_a_service(logging.WARNING)

    from importer.demo import clinic

    with contextlib.ExitStack() as stack:
        folder = data or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="eyecare-demo-")))
        practice = stack.enter_context(clinic.running(folder, port))
        output.say(f"The practice clinic is running. This link signs you in:\n\n  {practice.link}\n")
        output.say(f"Its data is in {folder}{'' if data else ' until it stops'}. Press Ctrl-C to stop it.")
        _run_until(stop, practice.appliance)


def serve(data: Data) -> None:
    """Run the appliance. A first run writes a commented importer.toml."""
    stop = _become_a_service(logging.INFO)

    from importer.appliance import Appliance
    from importer.config import file as config_file
    from importer.demo import MARK
    from importer.store.folder import write_text
    from importer.web.access import sign_in_link
    from importer.workflow import accounts

    calling.warn_of_other_owner(data)
    if (data / MARK).exists():
        output.warn(f"{data} is the demo's folder, with invented patients. Give a real clinic a new one.")
    if not (settings := data / config_file.FILE_NAME).exists():
        write_text(settings, config_file.first_text())
        output.say(f"Wrote {settings}. Add instruments and peers there, or on the Admin pages.")
    with Appliance(data) as appliance:
        output.say(f"Serving at {appliance.url}")
        if not accounts.has_admin(appliance.site):
            link = appliance.url + sign_in_link(appliance.app, None)
            output.say(f"To make the first admin, open this link. It works once:\n  {link}")
        _run_until(stop, appliance)


def _become_a_service(level: int) -> queue.SimpleQueue[int]:
    """Private files, a log on standard error, and a queue that gets each signal to stop."""
    os.umask(0o077)
    heap.reuse_freed()
    # After each query a page waits this long for a busy thread to give way; the default is 5 ms.
    sys.setswitchinterval(0.001)
    # The journal stamps each line itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for ours in ("importer", "drivers"):
        logging.getLogger(ours).setLevel(level)
    # Unlike an Event, a SimpleQueue is safe to use in a signal handler.
    stop: queue.SimpleQueue[int] = queue.SimpleQueue()
    # A closed terminal stops it in order too, unless it was started with nohup.
    hang_up = () if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else (signal.SIGHUP,)
    for number in (signal.SIGTERM, signal.SIGINT, *hang_up):
        signal.signal(number, lambda number, _: stop.put(number))
    return stop


def _run_until(stop: queue.SimpleQueue[int], appliance: Appliance) -> None:
    """A dead worker leaves the watchdog unfed, so that systemd starts the appliance again."""
    from importer.appliance import notify

    notify.ready()
    pause = min((notify.watchdog_seconds() or float("inf")) / 3, _LOOK_SECONDS)
    was_alive = True
    while True:
        if alive := appliance.alive:
            notify.pet()
        elif was_alive:
            log.error("A worker has stopped. Restart the appliance; nothing that it has stored is lost.")
        was_alive = alive
        try:
            stop.get(timeout=pause)
        except queue.Empty:
            continue
        break
    notify.stopping()
    log.info("Stopping.")
