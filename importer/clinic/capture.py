"""A capture, and the objects that come of it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from drivers.reading import Claim, Eye, Table
from importer.clinic.codes import Code

Kind = Literal["report", "measurement", "image"]
CaptureState = Literal["reading", "unassigned", "held", "unreadable", "assigned", "paired", "dismissed"]
INBOX_STATES: tuple[CaptureState, ...] = ("unassigned", "held", "unreadable")
ObjectState = Literal["draft", "released", "withdrawn"]


@dataclass(frozen=True)
class Part:
    """One object that a reading gives."""

    key: str  # the same each time that the capture is read
    kind: Kind
    sop_class: str
    label: str  # for people: "Report", "Keratometry", "Photograph 2"
    pages: tuple[int, ...] = ()  # the reading's pages that it shows, from 0
    needs_eye: bool = False


@dataclass(frozen=True)
class Summary:
    """What the rules and the pages need of a reading: all but its pixels."""

    format: str
    claims: tuple[Claim, ...] = ()
    parts: tuple[Part, ...] = ()
    title: str = ""
    pages: int = 0
    tables: tuple[Table, ...] = ()
    findings: str = ""
    warnings: tuple[str, ...] = ()
    protocols: tuple[Code, ...] = ()  # what the result says was performed
    refers_to: str | None = None
    eye_is_fixed: bool = False  # its numbers are filed by eye, so the eye cannot be switched

    @property
    def stated_eyes(self) -> frozenset[Eye]:
        return frozenset(claim.eye for claim in self.claims if claim.eye)

    @property
    def eye_can_be_switched(self) -> bool:
        return not (self.eye_is_fixed and len(self.stated_eyes) == 1)


@dataclass(frozen=True)
class StoredFile:
    path: str  # relative to the data folder
    sha256: str
    size: int


@dataclass(frozen=True)
class Capture:
    id: str
    instrument: str
    port: str
    name: str
    received_at: datetime
    file: StoredFile
    state: CaptureState = "reading"
    reason: str = ""  # why it is in the inbox
    # The exam that took captures for all of its arrival, or that it last joined.
    arrived_in: str | None = None
    may_auto_match: bool = True
    damaged: bool = False  # the port knew it to be incomplete, so it is never read
    exam_id: str | None = None
    summary: Summary | None = None
    sidecar_id: str | None = None  # the paired capture that describes this one
    eye: Eye | None = None  # the technician's choice
    position: Code | None = None


@dataclass(frozen=True)
class DicomObject:
    """A draft has its UID and no file. Once released it never changes; a correction withdraws it."""

    uid: str
    exam_id: str
    part: Part
    capture_id: str | None = None
    state: ObjectState = "draft"
    key_object: bool = False
    rejected: bool = False
    stereo: tuple[str, str] | None = None  # the UIDs of the left and the right picture
    eye: Eye | None = None
    series_uid: str = ""
    series_description: str = ""
    syntax: str = ""
    file: StoredFile | None = None
