"""The practice clinic's appointments. Every person here is invented."""

import uuid
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from importer.clinic.codes import Code
from importer.clinic.patient import Patient
from importer.clinic.worklist import Issuer, WorklistItem

ISSUER = "DEMO"

FIELD_24_2 = Code("DCM", "111800", "Visual Field 24-2 Test Pattern")
FIELD_10_2 = Code("DCM", "111801", "Visual Field 10-2 Test Pattern")
FIELD_30_2 = Code("DCM", "111802", "Visual Field 30-2 Test Pattern")
AUTOREFRACTION = Code("99DEMO", "AR", "Autorefraction and keratometry")
LENSOMETRY = Code("99DEMO", "LEN", "Lensometry of current glasses")
FUNDUS_PHOTOS = Code("99DEMO", "FUNDUS", "Color fundus photographs")
DISC_PHOTOS = Code("99DEMO", "DISC", "Optic disc photographs")

# Each modality's protocols, for the practice instruments' tables.
PROTOCOLS = {
    "OPV": (FIELD_24_2, FIELD_10_2, FIELD_30_2),
    "AR": (AUTOREFRACTION,),
    "LEN": (LENSOMETRY,),
    "OP": (FUNDUS_PHOTOS, DISC_PHOTOS),
}
_MODALITIES = {code: modality for modality, codes in PROTOCOLS.items() for code in codes}

_GLAUCOMA = Code("99DEMO", "GLAUCOMA", "Glaucoma review")
_MACULA = Code("99DEMO", "MACULA", "Macular screening")
_GLASSES = Code("99DEMO", "GLASSES", "Sight test")
_DIABETES = Code("99DEMO", "DIABETES", "Diabetic eye screening")


@dataclass(frozen=True)
class _Visit:
    patient: Patient
    procedure: Code
    steps: tuple[Code, ...]
    instructions: str = ""


def _patient(number: int, name: str, born: str, sex: str) -> Patient:
    return Patient(f"DEMO-{number}", name, ISSUER, date.fromisoformat(born), sex)


_VISITS = (
    _Visit(
        _patient(1001, "Example^Alice", "1956-03-14", "F"),
        _GLAUCOMA,
        (FIELD_24_2,),
        "Right eye first. Tape the upper lid if it droops.",
    ),
    _Visit(
        _patient(1002, "Example^Alice", "1981-11-02", "F"),
        _MACULA,
        (FIELD_10_2,),
        "Another patient today has the same name: check the date of birth.",
    ),
    _Visit(_patient(1003, "Müster^Jürgen", "1949-07-30", "M"), _GLAUCOMA, (FIELD_24_2, DISC_PHOTOS)),
    _Visit(
        _patient(1004, "Ejemplo Muñoz^José", "1990-01-21", "M"),
        _GLASSES,
        (AUTOREFRACTION, LENSOMETRY),
        "Contact lenses out before measuring.",
    ),
    _Visit(_patient(1005, "Modèle^Zoé", "2014-05-09", "F"), _GLASSES, (AUTOREFRACTION,), "Before any drops."),
    _Visit(
        _patient(1006, "O'Sample^Bridget", "1963-09-17", "F"),
        _GLASSES,
        (LENSOMETRY,),
        "Progressive lenses. Measure the reading addition too.",
    ),
    _Visit(
        _patient(1007, "Placeholder^Sam", "1972-12-05", "M"),
        _DIABETES,
        (FUNDUS_PHOTOS,),
        "Both eyes, centered on the macula.",
    ),
    _Visit(_patient(1008, "Testcase^Omar", "1968-04-26", "M"), _GLAUCOMA, (FIELD_30_2,)),
)


def todays_items(today: date) -> list[WorklistItem]:
    """The same items, with the same UIDs, whenever it is asked for the same day."""
    return [
        _item(today, number, visit, step)
        for number, visit in enumerate(_VISITS, 1)
        for step in range(len(visit.steps))
    ]


def _item(today: date, number: int, visit: _Visit, step: int) -> WorklistItem:
    order = f"{today:%y%m%d}{number:02}"
    protocol = visit.steps[step]
    start = datetime.combine(today, time(8)) + timedelta(minutes=30 * number + 15 * step)
    return WorklistItem(
        patient=visit.patient,
        accession=f"A{order}",
        accession_issuer=Issuer(ISSUER),
        study_uid=f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, f'eyecare-importer demo {order}').int}",
        requested_procedure_id=f"R{order}",
        requested_procedure_description=visit.procedure.meaning,
        requested_procedure_codes=(visit.procedure,),
        instructions=visit.instructions,
        referring_physician="Demo^Doctor",
        step_id=f"S{order}-{step + 1}",
        step_description=protocol.meaning,
        protocols=(protocol,),
        modality=_MODALITIES[protocol],
        start_date=today,
        start_time=start.time(),
    )
