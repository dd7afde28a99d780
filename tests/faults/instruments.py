"""An instrument for each kind of port. Each export's bytes are its own, and its fate is noted."""

import hashlib
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from importer.demo.exports import refraction
from tests.clinic_setup import on_folder
from tests.waiting import free_port

SURNAME = "Zyxwort"  # of every patient, so that a log can be searched for them


@dataclass
class Export:
    data: bytes
    patient_id: str | None  # who was in the chair
    acknowledged: bool = False

    @property
    def sha256(self):
        return hashlib.sha256(self.data).hexdigest()


def _in_two(write, data, rng):
    cut = rng.randrange(1, len(data))
    write(data[:cut])
    time.sleep(rng.random() / 50)
    write(data[cut:])


class Instrument:
    def __init__(self):
        self.exports = []

    def export(self, rng, patient_id=None):
        self.exports.append(export := Export(self.result(rng), patient_id))
        with suppress(ConnectionError):
            export.acknowledged = self.send(export.data, rng)
        return export

    def result(self, rng):
        return f"Tonometry of {SURNAME}\r\nSlip {rng.getrandbits(64):x}\r\n\f".encode()


class Exporter(Instrument):
    """A file counts as acknowledged once it is written, since it stays in the folder."""

    name = "exporter"

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.settings = on_folder(folder, "LEN", id_is_counter=True)

    def result(self, rng):
        return refraction.lensometry(rng)

    def send(self, data, rng):
        with (self.folder / f"{SURNAME} {len(self.exports)}.xml").open("wb", buffering=0) as file:
            _in_two(file.write, data, rng)
        return True


class Printer(Instrument):
    """Acknowledged by a close without a reset."""

    name = "printer"

    def __init__(self):
        super().__init__()
        self.port = free_port()
        self.settings = {"modality": "OT", "printer": f"127.0.0.1:{self.port}"}

    def send(self, data, rng):
        with socket.create_connection(("127.0.0.1", self.port), timeout=120) as link:
            _in_two(link.sendall, data, rng)
            try:
                link.shutdown(socket.SHUT_WR)
            except OSError:
                return False
            return link.recv(1) == b""


class Spooler(Instrument):
    name = "spooler"

    def __init__(self):
        super().__init__()
        self.port = free_port()
        self.settings = {"modality": "OT", "lpd_queue": "spooler"}

    def send(self, data, rng):
        control = f"Hroom\nJ{SURNAME}\nldfA001room\n".encode()
        steps = [b"\x02spooler\n", b"\x02%d cfA001room\n" % len(control), control + b"\0"]
        with socket.create_connection(("127.0.0.1", self.port), timeout=120) as link:
            for step in (*steps, b"\x03%d dfA001room\n" % len(data), data + b"\0"):
                _in_two(link.sendall, step, rng)
                if link.recv(1) != b"\0":
                    return False
        return True


class Transmitter(Instrument):
    """Behind a serial device server. A serial line acknowledges nothing."""

    name = "transmitter"

    def __init__(self):
        super().__init__()
        self._server = socket.create_server(("127.0.0.1", 0))
        self.line = None
        self.settings = {"modality": "AR", "serial": f"socket://127.0.0.1:{self._server.getsockname()[1]}"}
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            self.line = self._server.accept()[0]

    def result(self, rng):
        return refraction.autorefraction(rng)

    def send(self, data, rng):
        if line := self.line:
            _in_two(line.sendall, data, rng)
        return False
