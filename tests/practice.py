"""An appliance among the practice clinic's quick peers, with results to give it."""

import random
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from importer.appliance import Appliance
from importer.demo import patients
from importer.demo.exports import fields, photos
from importer.demo.peers import Archive, MppsReceiver, WorklistServer
from tests.clinic_setup import Api, on_folder, peer_table, write_settings

ITEMS = patients.todays_items(date.today())
PATIENTS = {item.patient.id: item.patient for item in ITEMS}
ALICE, HER_NAMESAKE, JURGEN, JOSE, SAM, OMAR = (f"DEMO-{n}" for n in (1001, 1002, 1003, 1004, 1007, 1008))


def field_report(patient_id, eye="R", seed=0):
    """A PDF whose text names the patient and the eye."""
    who = PATIENTS[patient_id]
    return fields.field_pdf(who.name, who.id, who.birth_date, eye, random.Random(seed))


def photograph(seed=0):
    return photos.fundus("R", random.Random(seed))


def table_of(modality):
    return [{"scheme": c.scheme, "code": c.code, "meaning": c.meaning} for c in patients.PROTOCOLS[modality]]


@dataclass
class Clinic:
    appliance: Appliance
    api: Api
    worklist: WorklistServer
    mpps: MppsReceiver
    archive: Archive
    emr: Archive
    exports: Path

    def export(self, instrument, data, name="export.pdf"):
        (self.exports / instrument / name).write_bytes(data)


@contextmanager
def running(folder, archive=None, **tables):
    """The instruments are "perimeter", "camera" and "refractor"; "emr" takes key objects."""
    exports = folder / "exports"
    with ExitStack() as stack:
        servers = (
            WorklistServer(lambda: ITEMS),
            MppsReceiver(),
            archive or Archive(),
            Archive("EMR", commitment=False),
        )
        worklist, mpps, archive, emr = map(stack.enter_context, servers)
        data = write_settings(
            folder / "data",
            peers={
                "schedule": peer_table(worklist, "worklist"),
                "mpps": peer_table(mpps, "mpps"),
                "pacs": peer_table(archive, "archive", "commitment"),
                "emr": peer_table(emr, "key-objects"),
            },
            instruments={
                "perimeter": on_folder(
                    exports / "perimeter", name="Perimeter, room 2", protocols=table_of("OPV")
                ),
                "camera": on_folder(exports / "camera", "OP", name="Fundus camera", protocols=table_of("OP")),
                "refractor": on_folder(exports / "refractor", "AR", name="Autorefractor"),
            },
            **tables,
        )
        appliance = stack.enter_context(Appliance(data))
        yield Clinic(appliance, Api.of(appliance), worklist, mpps, archive, emr, exports)
