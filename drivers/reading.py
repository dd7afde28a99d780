"""The frozen values that every format takes and returns."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from drivers.measurements import Measurements
    from drivers.picture import Picture
    from drivers.visual_field import VisualField

Eye = Literal["R", "L", "B"]
EYE_NAMES: dict[Eye, str] = {"R": "right eye", "L": "left eye", "B": "both eyes"}

MAX_CAPTURE_BYTES = 256 * 1024 * 1024
MAX_PAGE_PIXELS = 200_000_000


class Unreadable(Exception):
    """The bytes give no trustworthy reading. The message names the cause, for a technician."""


def base_name(path: str) -> str:
    """A file's name without its folders, as Windows or Unix writes them."""
    return path.replace("\\", "/").rpartition("/")[2]


@dataclass(frozen=True)
class Source:
    """The bytes of one capture, and its file or job name where it had one."""

    data: bytes
    name: str = ""


@dataclass(frozen=True)
class Claim:
    """What one place in a capture says about the patient and the eye."""

    where: str  # completes "… says": "the file", "the page", "the file name", "the sidecar"
    patient_id: str | None = None  # as written
    name: str | None = None  # "Family^Given" where the parts are known, else as printed
    birth_date: date | None = None
    eye: Eye | None = None
    id_is_counter: bool = False  # the ID field only repeats the instrument's running number
    recognised: bool = False  # read from a bitmap: may hold a capture, never matches one


@dataclass(frozen=True)
class Table:
    """Values as people read them, on a page or in a report. Each row starts with its label."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Document:
    """A PDF: the instrument's own, or one made from its print job."""

    pdf: bytes
    pages: int


@dataclass(frozen=True)
class Reading:
    """What a format made of a capture."""

    format: str
    manufacturer: str | None = None
    model: str | None = None
    serial_number: str | None = None
    software: str | None = None
    taken_at: datetime | None = None  # the instrument's clock: shown, never trusted
    title: str | None = None
    claims: tuple[Claim, ...] = ()
    document: Document | None = None
    pictures: tuple[Picture, ...] = ()
    measurements: Measurements | None = None
    visual_field: VisualField | None = None
    findings: str = ""  # results in words, which only a generated report can carry
    text: str = ""  # the text on the pages, where the format has it without recognition
    refers_to: str | None = None  # base name of the file that this one describes
    warnings: tuple[str, ...] = ()

    @property
    def stated_eyes(self) -> frozenset[Eye]:
        return frozenset(claim.eye for claim in self.claims if claim.eye)

    @property
    def eye(self) -> Eye | None:
        """The eye, when every place that states one agrees."""
        eyes = self.stated_eyes
        return next(iter(eyes)) if len(eyes) == 1 else None

    @property
    def pages(self) -> int:
        return self.document.pages if self.document else len(self.pictures)

    def tables(self) -> tuple[Table, ...]:
        return (
            *(self.measurements.tables() if self.measurements else ()),
            *(self.visual_field.tables() if self.visual_field else ()),
        )
