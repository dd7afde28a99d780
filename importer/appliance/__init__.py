"""Wires the parts together and runs them."""

import contextlib
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self

from flask import Flask

from importer.appliance.dicom_port import DicomPort
from importer.appliance.instrument_ports import InstrumentPorts
from importer.appliance.timers import Timers
from importer.appliance.web_server import WebServer
from importer.config import file as config_file
from importer.hl7.link import Link
from importer.network.association import abort_all
from importer.store.folder import Store, claim
from importer.web.app import create_app
from importer.workflow.delivery.dispatch import Dispatcher
from importer.workflow.site import Site
from importer.workflow.sorting import Sorter

_WATCH_SECONDS = 2


class Appliance:
    """Raises ConfigError for wrong settings, and OSError if the folder or the web address is taken."""

    def __init__(self, data: Path, extend: Callable[[Flask], None] | None = None) -> None:
        self._text = config_file.read_text(data)
        settings = config_file.parse(self._text, data)
        with contextlib.ExitStack() as undo:
            undo.callback(os.close, claim(data))
            self.site = site = Site(settings, Store(data))
            undo.callback(site.close)
            self.app = create_app(site)
            if extend:
                extend(self.app)
            self._web = WebServer(self.app, settings.web)
            self._close = undo.pop_all().close
        self.url = self._web.url
        self._ports, self._dicom, self._hl7 = InstrumentPorts(site), DicomPort(site), Link(site)
        self._sorter, self._dispatcher = Sorter(site), Dispatcher(site)
        self._timers = Timers(site, self._hl7.tidy)
        self._watcher = threading.Thread(target=self._watch, name="settings", daemon=True)
        self._applying = threading.Lock()
        site.reload, site.refresh_worklist = self.reload, self._timers.refresh_worklists

    def start(self) -> None:
        """The pages answer last, so that a page which loads means an appliance that is ready."""
        try:
            self._web.bind()
            self.site.store.cache.clear()
            self.site.sandbox.warm()
            self._timers.start()
            self._apply()
            self._sorter.start()
            self._watcher.start()
            self._web.start()
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        site = self.site
        with self._applying:
            if site.stopping.is_set():
                return
            site.stopping.set()
        site.signals.fire_all()
        abort_all()
        site.sandbox.close()
        with contextlib.ExitStack() as steps:  # from the last to the first, even if one fails
            steps.callback(self._close)
            steps.callback(self._join)
            for part in (self._timers, self._dicom, self._hl7, self._ports, self._web):
                steps.callback(part.stop)

    def _join(self) -> None:
        for thread in (*self._threads(), self._watcher):
            if thread.is_alive():
                thread.join(1)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _threads(self) -> list[threading.Thread]:
        lanes = self._dispatcher.lanes.values()
        return [
            *self._sorter.threads,
            *(each.thread for each in lanes if each.peer in self.site.settings.peers),
        ]

    @property
    def alive(self) -> bool:
        """Whether every worker still runs. A peer or folder that is down is a fault, not a dead worker."""
        with self._applying:
            parts = (self._web, self._ports, self._hl7, self._timers)
            threads = (*self._threads(), self._watcher)
            return all(part.alive for part in parts) and all(thread.is_alive() for thread in threads)

    def reload(self) -> None:
        """Apply importer.toml if it has changed. A wrong one is a fault, and the last good one stays."""
        site = self.site
        with self._applying:
            if site.stopping.is_set():
                return
            try:
                if (text := config_file.read_text(site.store.root)) != self._text:
                    site.settings, self._text = config_file.parse(text, site.store.root), text
                    self._apply()
            except config_file.ConfigError as error:
                site.set_fault("Settings", "reading", f"{error} The settings from before stay in use.")
            else:
                site.set_fault("Settings", "reading", None)
            self._dicom.sync()

    def _apply(self) -> None:
        site = self.site
        self._hl7.sync()
        self._dicom.sync()
        self._ports.sync()
        self._dispatcher.sync()
        self._timers.sync()
        restart = "The address or certificate of [web] has changed. Restart the appliance to use it."
        site.set_fault("Settings", "web", None if self._web.fits(site.settings.web) else restart)
        site.signals.fire_all()

    def _watch(self) -> None:
        while not self.site.stopping.wait(_WATCH_SECONDS):
            self.reload()
            self._timers.follow_clock()
