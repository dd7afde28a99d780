"""The simulated instruments: their settings, and what each one sends."""

import random
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

from drivers.reading import Eye
from drivers.visual_field import GRIDS, VisualField
from importer.clinic.patient import Patient
from importer.demo.exports import fields, pcl, photos, refraction


@dataclass(frozen=True)
class Test:
    patient: Patient
    eye: Eye
    protocol: str
    rng: random.Random


@dataclass(frozen=True)
class Export:
    data: bytes
    name: str = ""  # of the file, for a folder; "{}" becomes a number that no other export has


@dataclass(frozen=True)
class Simulator:
    name: str
    modality: str
    port: Literal["folder", "printer", "serial"]
    does: str  # follows its name in a sentence
    result: Callable[[Test], Export]
    damage: Callable[[bytes], bytes]
    eyes: tuple[Eye, ...] = ("R", "L")
    names_patient: bool = True
    settings: dict[str, Any] = field(default_factory=dict)


def _field(test: Test) -> tuple[VisualField, str, str, date | None]:
    """Of the pattern that was ordered."""
    pattern = next((each for each in GRIDS if each in test.protocol), "24-2")
    who = test.patient
    return fields.invented_field(test.eye, test.rng, pattern), who.name, who.id, who.birth_date


def _photograph(test: Test) -> Export:
    """An ID that a file name cannot hold is left out."""
    typed = test.patient.id if re.fullmatch(r"[A-Za-z0-9-]+", test.patient.id) else ""
    eye = "OS" if test.eye == "L" else "OD"
    return Export(photos.fundus(test.eye, test.rng), f"photo_{typed}_{eye}_{{}}.jpg")


# A damaged file keeps its ending, or the folder port would wait for the rest.
SIMULATORS = {
    "perimeter": Simulator(
        "Perimeter",
        "OPV",
        "folder",
        "exports a PDF report to a folder",
        lambda test: Export(fields.pdf_of(*_field(test)), "field-{}.pdf"),
        lambda pdf: pdf[:16] + pdf[-8:],
        settings={"static_perimetry": True},
    ),
    "printing-perimeter": Simulator(
        "Printing perimeter",
        "OPV",
        "printer",
        "can only print, in PCL, to the appliance's printer port",
        lambda test: Export(pcl.print_job(fields.page_of(*_field(test)))),
        lambda job: job[: len(job) // 2],
        settings={"date_order": fields.DATE_ORDER},
    ),
    "autorefractor": Simulator(
        "Autorefractor",
        "AR",
        "serial",
        "transmits refraction and keratometry on a serial line",
        lambda test: Export(refraction.autorefraction(test.rng)),
        lambda sent: sent.replace(b"VD12.00", b"VD13.00"),  # so that the checksum is wrong
        eyes=("B",),
        names_patient=False,
    ),
    "lensmeter": Simulator(
        "Lensmeter",
        "LEN",
        "folder",
        "exports XML to a folder",
        lambda test: Export(refraction.lensometry(test.rng, test.patient.id), "lenses-{}.xml"),
        lambda xml: re.sub(rb'(unit="deg">)\d+', rb"\g<1>999", xml),
        eyes=("B",),
    ),
    "camera": Simulator(
        "Fundus camera",
        "OP",
        "folder",
        "saves JPEG pictures in a folder, with the ID and the eye in their names",
        _photograph,
        lambda jpeg: re.sub(rb"(?s)(\xff\xc0...)....", rb"\1\0\0\0\0", jpeg, count=1),  # of no size
        settings={
            "store_as": "photo",
            "name_pattern": "^photo_(?P<id>[^_]*)_(?P<eye>O[DS])_",
            "pixel_spacing_mm": 0.011,
            "key_objects": ["image"],
        },
    ),
}
