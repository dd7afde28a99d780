"""A Site without ports, threads or peers, whose clocks and worklist a test sets."""

import io
import itertools
import time
from datetime import date, datetime, timedelta

import pydicom
from PIL import Image

from drivers.ports import Arrival
from importer.clinic.actor import Actor
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem
from importer.config import file as config_file
from importer.objects import mpps
from importer.store.audit import AuditSearch
from importer.store.folder import Store
from importer.workflow import exams, intake, sorting
from importer.workflow.site import Site
from tests.clinic_setup import write_settings
from tests.in_process import InProcess

TECH = Actor("Demo Technician")
TODAY = date(2030, 3, 4)
ANNA = Patient("0012", "Müller^Anna", "NORTH", date(1950, 1, 2), "F")
BEN = Patient("77", "Example^Ben", "NORTH", date(1961, 3, 4), "M")

# The pictures of these tests state their patient and eye in the file name, as `named` writes it.
_NAME_PATTERN = r"^(?P<id>[^~]*)~(?P<name>[^~]*)~(?P<birth_date>[^~]*)~(?P<eye>[^~]*)\.png$"
_ROLES = {
    "ris": ["worklist", "mpps"],
    "pacs": ["archive", "commitment"],
    "emr": ["key-objects"],
}
_INSTRUMENTS = {
    "perimeter": {"modality": "OPV"},
    "automatic": {"modality": "OPV", "auto_match": True},
    "camera": {"modality": "OP"},
}
_NOW = object()


def named(patient_id="", name="", born=None, eye=None):
    return f"{patient_id}~{name}~{born or ''}~{eye or ''}.png"


def picture(number):
    """A tiny PNG that `number_in` knows again in a stored object."""
    file = io.BytesIO()
    Image.frombytes("L", (4, 4), number.to_bytes(16, "little")).save(file, "PNG")
    return file.getvalue()


def number_in(dataset):
    return int.from_bytes(dataset.pixel_array.tobytes(), "little")


def sidecar(describes, patient=ANNA, eye="R", test="Central 24-2 Threshold Test"):
    family, given = patient.name.split("^")
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<CZM-XML><DataSet><CZM_HFA_EMR_IOD>
  <Patient_M>
    <patients_name><family_name>{family}</family_name><given_name>{given}</given_name></patients_name>
    <patient_id>{patient.id}</patient_id><patients_birth_date>{patient.birth_date}</patients_birth_date>
  </Patient_M>
  <laterality>{eye}</laterality><test_name>{test}</test_name><mean_deviation>-1.50</mean_deviation>
  <file_reference>{describes}</file_reference>
</CZM_HFA_EMR_IOD></DataSet></CZM-XML>""".encode()


def item(patient, number=1, **values):
    """Step 1 of today's requested procedure with this number."""
    usual = {
        "accession": f"ACC{number}",
        "study_uid": f"2.25.{number}",
        "requested_procedure_id": f"RP{number}",
        "step_id": f"SPS{number}",
        "step_description": "Demo step",
        "start_date": TODAY,
    }
    return WorklistItem(patient, **usual | values)


def patient_in(dataset):
    born = dataset.PatientBirthDate
    return Patient(
        dataset.PatientID,
        str(dataset.PatientName),
        dataset.get("IssuerOfPatientID", ""),
        date.fromisoformat(born) if born else None,
        dataset.PatientSex,
    )


def eye_in(dataset):
    return dataset.get("ImageLaterality") or dataset.get("Laterality") or None


def codes_in(sequence):
    return [each.CodeValue for each in sequence]


class SetClock:
    def __init__(self):
        self.wall, self.elapsed = datetime(2030, 3, 4, 0, 1).astimezone(), 0.0

    def now(self):
        return self.wall

    def monotonic(self):
        self.elapsed += 0.001
        return self.elapsed

    def advance(self, **duration):
        self.wall += timedelta(**duration)
        self.elapsed += timedelta(**duration).total_seconds()


class Desk:
    def __init__(self, data):
        self.data, self.clock, self.items = data, SetClock(), ()
        self._numbers, self._changed = itertools.count(1000), {}
        self._open()

    def _settings(self):
        # No lane runs, so nothing connects to these peers: what they are owed stays in the outbox.
        peer = {"host": "127.0.0.1", "port": 11112, "ae_title": "PEER"}
        usual = {"upload_only": True, "name_pattern": _NAME_PATTERN}
        write_settings(
            self.data,
            peers={name: peer | {"roles": roles} for name, roles in _ROLES.items()},
            instruments={
                name: usual | own | self._changed.get(name, {}) for name, own in _INSTRUMENTS.items()
            },
        )
        return config_file.load(self.data)

    def _open(self):
        self.site = Site(self._settings(), Store(self.data), self.clock, InProcess())
        self.store = self.site.store
        self.site.refresh_worklist = lambda instrument: self.schedule(*self.items)

    def close(self):
        self.site.close()

    def restart(self):
        self.close()
        self.clock.elapsed = 0.0
        self._open()
        self.store.cache.clear()

    def configure(self, instrument, **settings):
        self._changed[instrument] = settings
        self.site.settings = self._settings()

    def schedule(self, *items):
        self.items = items
        for instrument in _INSTRUMENTS:
            self.site.fetched[instrument, "ris"] = (items, self.clock.now(), time.monotonic())

    def start(self, *items, on="perimeter", **choice):
        return exams.start(self.site, TECH, on, exams.Choice(items, **choice))

    def finish(self, exam, **choices):
        return exams.finish(self.site, TECH, exam.id, **choices)

    def discontinue(self, exam, reason):
        return exams.discontinue(self.site, TECH, exam.id, reason)

    def keep(self, name="result.png", data=None, *, on="perimeter", began=_NOW):
        data = picture(next(self._numbers)) if data is None else data
        began = self.clock.monotonic() if began is _NOW else began
        return intake.keep(self.site, on, Arrival(data, "folder", began, name))

    def sort(self):
        while capture := self.store.captures.next_unread([]):
            sorting.sort(self.site, capture)

    def arrive(self, *args, **kwargs):
        """The capture, once it has been read and placed."""
        capture = self.keep(*args, **kwargs)
        self.sort()
        return self.again(capture)

    def again(self, capture):
        return self.site.capture(capture.id)

    def objects(self, exam):
        return self.store.objects.of_exam(exam.id)

    def datasets(self, exam):
        """The exam's stored files, as an archive would get them."""
        return [pydicom.dcmread(self.store.files.path(each.file)) for each in self.objects(exam) if each.file]

    def owed(self, exam, peer):
        """The UIDs of the objects that are queued for the peer."""
        messages = self.store.outbox.of_exam(exam.id)
        return [m.uid for m in messages if (m.peer, m.kind, m.state) == (peer, "c-store", "queued")]

    def steps(self, exam):
        """The datasets of its MPPS messages that were not cancelled, in the order of sending."""
        messages = (m for m in self.store.outbox.of_exam(exam.id) if m.kind in ("n-create", "n-set"))
        return [mpps.from_bytes(m.payload) for m in messages if m.state != "cancelled"]

    def statuses(self, exam):
        return [step.PerformedProcedureStepStatus for step in self.steps(exam)]

    def deliver(self, exam, peer, state="sent"):
        """Record what a lane would, had the peer taken the exam's messages."""
        for message in (each for each in self.store.outbox.of_exam(exam.id) if each.peer == peer):
            self.store.outbox.set_offered([message], True)
            self.store.outbox.set_state(message, state, "", self.clock.now())

    def audited(self, action):
        return self.store.audit.search(AuditSearch(action=action), 100)
