"""The practice clinic's record system. It speaks only HL7, and its patients are invented."""

import secrets
import socket
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Self

from drivers.ports.listening import Connection, Listener
from importer.clinic.patient import Patient, display_name
from importer.clinic.rules import Refused
from importer.demo.patients import FIELD_24_2, ISSUER
from importer.demo.peers.server import HOST
from importer.hl7 import mllp, parsing, values, writing
from importer.hl7.acknowledgement import acknowledge
from importer.hl7.writing import segment

ROLES = ("hl7-status", "hl7-study-access")
_STATUSES = {"IP": "in progress", "A": "partly done", "CM": "completed", "DC": "discontinued"}


@dataclass(frozen=True)
class Notice:
    """A message that the record system received."""

    at: datetime
    message: str  # OMG^O19 or ORU^R01
    summary: str
    patient_id: str
    patient_name: str  # for display
    link: str = ""


class RecordSystem:
    """Also a context manager. The `send_` methods say what they did, and raise Refused if it failed."""

    def __init__(self, port: int = 0) -> None:
        with socket.create_server((HOST, port)) as probe:
            self.host, self.port = HOST, int(probe.getsockname()[1])
        self.received: list[Notice] = []  # only appended to, so any thread may read it
        # A new ID for each run, since the appliance remembers the merges of the last one.
        self._number = f"{secrets.randbelow(10**6):06}"
        self.patient = Patient(f"TEMP-{self._number}", "Specimen^Nora", ISSUER, date(1977, 8, 19), "F")
        self._listener: Listener | None = None

    def start(self) -> None:
        self._listener = Listener(self.host, self.port, self._serve)
        self._listener.start()

    def stop(self) -> None:
        if self._listener:
            self._listener.stop()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def send_order(self, to: tuple[str, int]) -> str:
        number, code = f"H{secrets.randbelow(10**8):08}", FIELD_24_2
        service = ("GLAUCOMA", "Glaucoma review", "99DEMO", code.code, code.meaning, code.scheme)
        step = {18: number, 19: f"R{number}", 20: f"S{number}", 24: "OPV"}
        self._send(
            to,
            ("OMG", "O19", "OMG_O19"),
            self.patient,
            segment("PV1", {1: "1", 2: "O", 19: f"V{number}"}),
            segment("ORC", {1: "NW", 3: (number, "DEMO_EHR"), 5: "SC"}),
            segment("TQ1", {1: "1", 7: f"{datetime.now():%Y%m%d%H%M}"}),
            segment(
                "OBR", {1: "1", 3: (number, "DEMO_EHR"), 4: service, **step, 46: ("R", "Right", "HL70495")}
            ),
            segment("NTE", {1: "1", 2: "LPI", 3: "Ordered in the record system. Right eye only."}),
        )
        return f"A visual field was ordered for {self.patient.display_name}. It is on the perimeters' lists."

    def send_update(self, to: tuple[str, int]) -> str:
        was = self.patient
        now = replace(was, name="Sample-Specimen^Nora" if was.name == "Specimen^Nora" else "Specimen^Nora")
        self._send(to, ("ADT", "A08", "ADT_A01"), now, segment("PV1", {1: "1", 2: "O"}))
        return f"{was.display_name} is now called {now.display_name}."

    def send_merge(self, to: tuple[str, int]) -> str:
        prior, now = f"TEMP-{self._number}", replace(self.patient, id=f"DEMO-{self._number}")
        self._send(to, ("ADT", "A40", "ADT_A39"), now, segment("MRG", {1: (prior, "", "", ISSUER)}))
        return f"The temporary ID {prior} of {now.display_name} was merged into {now.id}."

    def _send(self, to: tuple[str, int], kind: tuple[str, str, str], patient: Patient, *rest: str) -> None:
        now = datetime.now().astimezone()
        segments = [
            writing.header(kind, "2.5.1", now, {3: "DEMO_EHR"}),
            *([segment("EVN", {2: writing.timestamp(now)})] if kind[0] == "ADT" else []),
            segment("PID", writing.patient_fields(patient)),
            *rest,
        ]
        try:
            answer = mllp.exchange(*to, writing.encode(segments), 30)
        except OSError:
            raise Refused(
                "The appliance's HL7 listener does not answer. Check it on the Admin pages."
            ) from None
        if answer.first("MSA")[1]() != "AA":
            raise Refused(f"The appliance refused the message. {answer.first('ERR')[8]()}")
        self.patient = patient

    def _serve(self, connection: Connection) -> None:
        frames = mllp.Frames()
        while data := connection.receive(60):
            for frame in frames.feed(data):
                message, now = parsing.parse(frame.data), datetime.now().astimezone()
                self.received.append(_notice(message, now))
                connection.send(mllp.framed(acknowledge(message.header, now)))


def _notice(message: parsing.Message, now: datetime) -> Notice:
    pid, status, accession = message.first("PID"), message.first("ORC")[5](), message.first("OBR")[18]()
    return Notice(
        now,
        "^".join(message.header[9].first(2)),
        f"Order {accession} is {_STATUSES.get(status, status)}" if status else "The results can be viewed",
        pid[3](),
        display_name(values.person_name(pid[5])),
        next((each[5]() for each in message.all("OBX") if each[2]() == "RP"), ""),
    )
