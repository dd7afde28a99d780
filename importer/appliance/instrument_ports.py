"""Running the ports that the settings name. A port whose settings stay the same is left running."""

import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from drivers import formats
from drivers.ports import Arrival, Deliver, Port
from drivers.ports.folder import FolderPort
from drivers.ports.lpd import LpdPort, Queue
from drivers.ports.printer import PrinterPort
from drivers.ports.serial_line import SerialPort
from importer.config.instrument import InstrumentSettings
from importer.workflow import intake
from importer.workflow.site import Site

_LPD = ("", "lpd_queue")  # one server for every instrument's queue


@dataclass(frozen=True)
class _Plan:
    settings: object  # the port is made anew when this changes
    make: Callable[[], Port]


@dataclass(frozen=True)
class _LpdQueue:
    """One instrument's share of the LPD server."""

    server: LpdPort
    queue: str

    def start(self) -> None: ...

    def stop(self) -> None: ...

    @property
    def fault(self) -> str | None:
        return self.server.fault

    @property
    def alive(self) -> bool:
        return self.server.alive

    def look(self) -> None:
        self.server.look()

    def arriving(self, since: float) -> bool:
        return self.server.arriving(since, self.queue)


class InstrumentPorts:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._running: dict[tuple[str, str], tuple[object, Port]] = {}

    def sync(self) -> None:
        plans = dict(self._plans())
        outdated = [
            key
            for key, (settings, _) in self._running.items()
            if key not in plans or plans[key].settings != settings
        ]
        _together(self._running.pop(key)[1].stop for key in outdated)
        new = {key: (plan.settings, plan.make()) for key, plan in plans.items() if key not in self._running}
        self._running |= new
        _together(port.start for _, port in new.values())
        self._site.ports = {
            name: self._ports_of(name, one) for name, one in self._site.settings.instruments.items()
        }

    def stop(self) -> None:
        _together(port.stop for _, port in self._running.values())

    @property
    def alive(self) -> bool:
        return all(port.alive for _, port in self._running.values())

    def _ports_of(self, name: str, one: InstrumentSettings) -> dict[str, Port]:
        ports = {kind: port for (owner, kind), (_, port) in self._running.items() if owner == name}
        if one.lpd_queue and isinstance(server := self._running[_LPD][1], LpdPort):
            ports["lpd_queue"] = _LpdQueue(server, one.lpd_queue)
        return ports

    def _plans(self) -> Iterator[tuple[tuple[str, str], _Plan]]:
        settings = self._site.settings
        for name, one in settings.instruments.items():
            yield from (((name, kind), plan) for kind, plan in self._plans_of(name, one))
        printing = {one.lpd_queue: (name, one.allowed_senders) for name, one in settings.instruments.items()}
        queues = {
            queue: Queue(self._deliver(name), allowed) for queue, (name, allowed) in printing.items() if queue
        }
        if settings.lpd and queues:
            wanted = (settings.lpd.listen, {queue: printing[queue] for queue in queues})
            yield _LPD, _Plan(wanted, functools.partial(LpdPort, *settings.lpd.listen, queues))

    def _plans_of(self, name: str, one: InstrumentSettings) -> Iterator[tuple[str, _Plan]]:
        site, deliver = self._site, self._deliver(name)
        if folder := one.folder:
            watch = functools.partial(
                FolderPort,
                folder,
                site.store.ledger(name, folder),
                deliver,
                lambda data: formats.is_complete(data, site.instrument_or_removed(name).options()),
                ignore=one.ignore,
                after_import=one.after_import,
                settle=one.settle_seconds,
                rescan=one.rescan_seconds,
            )
            yield "folder", _Plan((folder, watch.keywords), watch)
        if one.printer:
            listen = functools.partial(
                PrinterPort, *one.printer, deliver, allowed=one.allowed_senders, silence=one.silence_seconds
            )
            yield "printer", _Plan((one.printer, listen.keywords), listen)
        if line := one.serial:
            connect = functools.partial(
                SerialPort,
                line.url,
                deliver,
                baud=line.baud,
                framing=line.framing,
                dtr=line.dtr,
                flow=line.flow,
                silence=line.silence_seconds,
            )
            yield "serial", _Plan(line, connect)

    def _deliver(self, instrument: str) -> Deliver:
        def deliver(arrival: Arrival) -> None:
            intake.keep(self._site, instrument, arrival)

        return deliver


def _together(steps: Iterable[Callable[[], None]]) -> None:
    """Each port may take two seconds to start or stop, and there may be fifty."""
    with ThreadPoolExecutor(64) as threads:
        for started in [threads.submit(step) for step in steps]:
            started.result()
