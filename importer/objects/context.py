"""Everything besides a reading that decides what an object holds."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from drivers.reading import Eye
from importer.clinic.capture import Kind as Kind
from importer.clinic.capture import Part as Part
from importer.clinic.codes import Code
from importer.clinic.exam import Exam

StoreAs = Literal["auto", "pdf", "secondary-capture", "photo"]


class CannotBuild(Exception):
    """The object would be invalid. The message says what is missing, for a technician."""


@dataclass(frozen=True)
class Profile:
    """An instrument's settings, as far as they shape its objects."""

    modality: str = ""  # empty: each family's own default
    station_name: str = ""
    ae_title: str = "EYE_AMI"
    institution: str = ""
    manufacturer: str = ""  # these three, where set, take the place of the reading's
    model: str = ""
    serial_number: str = ""
    store_as: StoreAs = "auto"
    document_title: str = ""
    concept_name: Code | None = None
    device_type: str = "fundus-camera"  # a key of photo_codes.DEVICE_TYPES
    pixel_spacing_mm: float | None = None
    prescription: bool = False  # write Spectacle Prescription Reports
    static_perimetry: bool = False  # write Visual Field Static Perimetry Measurements


@dataclass(frozen=True)
class Context:
    """Where one object belongs."""

    exam: Exam
    profile: Profile
    uid: str
    series_uid: str
    series_number: int
    instance_number: int
    acquired_at: datetime  # when the capture arrived, by the appliance's clock
    eye: Eye | None = None
    position: Code | None = None  # Relative Image Position


@dataclass(frozen=True)
class Reference:
    """A released object, as other objects and the MPPS point to it."""

    uid: str
    sop_class: str
    series_uid: str
    series_description: str = ""
