"""The running link: the MLLP listener, and the hooks that queue and carry outgoing messages."""

import threading

from drivers.ports.listening import Connection, Listener
from importer.config.settings import Hl7Settings
from importer.hl7 import announcing, mllp, receiving, sending
from importer.workflow import orders
from importer.workflow.site import Site

# Senders keep one connection open for days, and some leak one for each message.
_IDLE_SECONDS = 4 * 3600
_MOST_CONNECTIONS = 64
_FAULT = ("HL7", "listening")


class _Port:
    """One listener, and a thread that keeps its fault among the site's."""

    def __init__(self, site: Site, settings: Hl7Settings) -> None:
        assert settings.listen
        self._site = site
        self._stopped = threading.Event()
        self._listener = Listener(
            *settings.listen, self._serve, allowed=settings.allowed_senders, limit=_MOST_CONNECTIONS
        )
        self._listener.start()
        self._report()
        self._watcher = threading.Thread(target=self._watch, name="hl7 faults", daemon=True)
        self._watcher.start()

    @property
    def alive(self) -> bool:
        return self._listener.alive and self._watcher.is_alive()

    def stop(self) -> None:
        self._stopped.set()
        self._listener.stop()
        self._watcher.join()
        self._site.set_fault(*_FAULT, None)

    def _watch(self) -> None:
        while not self._stopped.wait(1):
            self._report()

    def _report(self) -> None:
        self._site.set_fault(*_FAULT, self._listener.fault)

    def _serve(self, connection: Connection) -> None:
        frames, sender = mllp.Frames(), connection.address
        while data := connection.receive(_IDLE_SECONDS):
            for frame in frames.feed(data):
                acknowledgement, error = receiving.answer(self._site, frame, sender)
                if error and not receiving.is_of_no_use(error):
                    self._listener.notice(f"A message from {sender} was refused. {error}")
                connection.send(mllp.framed(acknowledgement))
            if frames.saw_unframed:
                self._listener.notice(f"{sender} sends HL7 without MLLP framing. Switch MLLP on there.")
                return


class Link:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._lock = threading.Lock()
        self._port: _Port | None = None
        self._wanted: object = None
        site.carriers["hl7"] = sending.carry
        if announcing.announce not in site.announcers:
            site.announcers.append(announcing.announce)

    def sync(self) -> None:
        """Listen as the settings say. Connections last through a change that does not concern them."""
        settings = self._site.settings.hl7
        self._listen(settings if settings and settings.listen else None)

    def stop(self) -> None:
        self._listen(None)

    def _listen(self, settings: Hl7Settings | None) -> None:
        wanted = settings and (settings.listen, settings.allowed_senders)
        with self._lock:
            if wanted != self._wanted:
                port, self._port = self._port, None
                if port:
                    port.stop()
                self._port, self._wanted = _Port(self._site, settings) if settings else None, wanted

    @property
    def alive(self) -> bool:
        port = self._port
        return port is None or port.alive

    def tidy(self) -> None:
        orders.tidy(self._site)
