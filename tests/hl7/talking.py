"""Invented HL7 messages, and a record system's side of the link, made of python-hl7."""

import itertools
import socketserver
import threading
from datetime import date

import hl7
import hl7apy.parser
from hl7.client import MLLPClient
from hl7apy.consts import VALIDATION_LEVEL

TODAY = f"{date.today():%Y%m%d}"
ADA = "P1^^^CLINIC||Example^Ada||19560314|F"
BEN = "P2^^^CLINIC||Sample^Ben||19811102|M"
_IDS = itertools.count(1)


def segment(name, **fields):
    """segment("OBR", _18="A1") has A1 in OBR-18."""
    return "|".join(
        [name, *(fields.get(f"_{n}", "") for n in range(1, max(int(key[1:]) for key in fields) + 1))]
    )


def message(kind, *segments, version="2.5.1", charset="", control_id=None):
    control_id = f"M{next(_IDS)}" if control_id is None else control_id
    header = f"MSH|^~\\&|EHR|OFFICE|AMI|EYE|{TODAY}0800||{kind}|{control_id}|P|{version}||||||{charset}"
    return "".join(f"{each}\r" for each in (header, *segments))


def group(control="NW", number="1", start=f"{TODAY}0930", **obr):
    usual = {
        "_1": "1",
        "_4": "GL^Glaucoma review^99X^111800^Visual Field 24-2 Test Pattern^DCM",
        "_18": f"A{number}",
        "_19": f"R{number}",
        "_20": f"S{number}",
        "_24": "OPV",
    }
    orc = f"ORC|{control}|PL{number}^EHR|FI{number}^EHR||SC"
    return orc, segment("TQ1", _1="1", _7=start), segment("OBR", **usual | obr)


def order(*more, who=ADA, version="2.5.1", charset="", control_id=None, **values):
    segments = (f"PID|1||{who}", segment("PV1", _1="1", _2="O", _19="V7^^^CLINIC"), *group(**values), *more)
    return message("OMG^O19^OMG_O19", *segments, version=version, charset=charset, control_id=control_id)


def update(who, **header):
    return message("ADT^A08^ADT_A01", f"EVN||{TODAY}", f"PID|1||{who}", "PV1|1|O", **header)


def merge(prior, into):
    return message("ADT^A40^ADT_A39", f"EVN||{TODAY}", f"PID|1||{into}", f"MRG|{prior}")


def validated(text):
    """The message, once hl7apy has passed it."""
    assert hl7apy.parser.parse_message(text, validation_level=VALIDATION_LEVEL.STRICT).validate()
    return hl7.parse(text)


class Sender:
    def __init__(self, port):
        self.port = port

    def exchange(self, data):
        with MLLPClient("127.0.0.1", self.port) as client:
            return client.send_message(data).strip(b"\x0b\x1c\r")

    def send(self, *messages):
        for each in messages:
            answer = hl7.parse(self.exchange(each).decode(errors="replace"))
            assert answer["MSA.F1"] == "AA", str(answer)

    def refusal(self, data):
        """The acknowledgement's code, the place of the error, and the error's code."""
        answer = validated(self.exchange(data).decode())
        return answer["MSA.F1"], str(answer.segment("ERR")[2]), answer["ERR.F3.R1.C1"]


class Receiver(socketserver.ThreadingTCPServer):
    """Takes the next of `answers` for each message, and AA when there are none. None hangs up."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", port), _Conversation)
        self.texts, self.answers = [], []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def of_kind(self, kind):
        return [validated(text) for text in list(self.texts) if f"|{kind}^" in text]

    def statuses(self):
        return [(each["ORC.F3.R1.C1"], each["ORC.F5"]) for each in self.of_kind("OMG")]


class _Conversation(socketserver.BaseRequestHandler):
    def handle(self):
        data = b""
        while not data.endswith(b"\x1c\r"):
            if not (more := self.request.recv(65536)):
                return
            data += more
        text = data[1:-2].decode()
        code = self.server.answers.pop(0) if self.server.answers else "AA"
        self.server.texts.append(text)
        if code:
            answer = hl7.parse(text).create_ack(code, message_id="1")
            self.request.sendall(b"\x0b" + str(answer).encode() + b"\x1c\r")
