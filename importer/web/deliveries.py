"""Telling in plain words how far an exam's messages have come."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from importer.clinic.capture import DicomObject
from importer.clinic.exam import Exam
from importer.clinic.message import Message
from importer.web.access import site

Tone = Literal["good", "busy", "warn", "bad", "plain"]

_SUBJECTS = {"n-create": "The exam's start", "n-set": "The exam's end", "hl7": "The record system's message"}


@dataclass(frozen=True)
class Told:
    tone: Tone
    words: str
    detail: str = ""

    @property
    def can_retry(self) -> bool:
        return self.tone in ("warn", "bad")


def _trouble(message: Message) -> str:
    activity = "storage" if message.kind == "c-store" else "status messages"
    fault = site().faults.get((message.peer, "commitment" if message.state == "sent" else activity))
    return fault or (message.detail if message.state == "queued" else "")


def tell(message: Message) -> Told:
    peer, trouble = message.peer, _trouble(message)
    match message.state:
        case "queued" if trouble:
            return Told("warn", f"Waiting to go to {peer}. It is safe here, and is tried again.", trouble)
        case "queued":
            return Told("busy", f"On its way to {peer}")
        case "sent" if message.wants_commitment:
            words = f"Sent to {peer}, which has not yet confirmed it"
            return Told("warn" if trouble else "busy", words, trouble or message.detail)
        case "sent":
            return Told("good", f"Sent to {peer}", message.detail)
        case "committed":
            return Told("good", f"Safely stored in {peer}")
        case "failed":
            return Told("bad", f"Refused by {peer}", message.detail)
    return Told("plain", f"Sending to {peer} was cancelled", message.detail)


def of_object(each: DicomObject, objects: Sequence[DicomObject], messages: Sequence[Message]) -> list[Told]:
    reports = {o.uid for o in objects if o.capture_id == each.capture_id and o.part.kind == "report"}
    have_report = {m.peer for m in messages if m.uid in reports and m.state in ("sent", "committed")}
    told = []
    for message in (m for m in messages if m.kind == "c-store" and m.uid == each.uid):
        if message.state == "failed" and each.part.kind == "measurement" and message.peer in have_report:
            words = f"{message.peer} refused these measurements, but has the report with the same values"
            told.append(Told("warn", words, message.detail))
        else:
            told.append(tell(message))
    return told


def of_statuses(messages: Sequence[Message]) -> list[tuple[str, Told]]:
    """The MPPS and HL7 messages."""
    return [(_SUBJECTS[m.kind], tell(m)) for m in messages if m.kind != "c-store" and m.state != "cancelled"]


def of_exam(exam: Exam) -> Told:
    """In a word or two, for lists."""
    if exam.status != "completed" or exam.corrected_by:
        words = (
            "Corrected" if exam.corrected_by else "In progress" if exam.status == "open" else "Discontinued"
        )
        return Told("busy" if exam.status == "open" else "plain", words)
    messages = [m for m in site().store.outbox.of_exam(exam.id) if m.state != "cancelled"]
    tones = {tell(message).tone for message in messages}
    worst: tuple[tuple[Tone, str], ...] = (
        ("bad", "Not all delivered"),
        ("warn", "Waiting"),
        ("busy", "Sending"),
    )
    found = next((Told(tone, words) for tone, words in worst if tone in tones), None)
    return found or Told("good", "Delivered" if any(m.kind == "c-store" for m in messages) else "Stored here")
