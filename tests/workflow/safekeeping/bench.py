"""A site without threads, which a test moves on step by step, and a clock that it sets."""

import os
import random
import sqlite3
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path

from drivers.ports import Arrival
from importer.clinic.actor import COMMAND_LINE
from importer.clinic.patient import Patient
from importer.demo.exports.refraction import lensometry
from importer.workflow import exams, intake, sorting
from importer.workflow.clock import Clock
from importer.workflow.delivery.commitment import CommitmentLane
from importer.workflow.delivery.objects import ObjectLane
from importer.workflow.safekeeping import backup, schedule, scrub
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.site import Site
from tests.clinic_setup import write_settings
from tests.in_process import InProcess

ANN = Patient("TEST-1", "Exämple^Ann", "TESTCLINIC", date(1961, 7, 23), "F")
BOB = Patient("TEST-2", "Sample^Bob", "TESTCLINIC", date(1950, 1, 2), "M")
INSTRUMENTS = {
    "lens": {"modality": "LEN", "upload_only": True},
    "camera": {"modality": "OP", "upload_only": True, "laterality": "R"},
}
NOBODY = {"host": "127.0.0.1", "port": 9, "ae_title": "NOBODY"}  # for peers that are never called


class SetClock(Clock):
    def __init__(self):
        self.wall, self.running = datetime.fromisoformat("2025-03-04T09:00:00+01:00"), 0.0

    def now(self):
        self.wall += timedelta(milliseconds=1)
        return self.wall

    def monotonic(self):
        return self.running + super().monotonic()

    def wait(self, **span):
        self.running += timedelta(**span).total_seconds()
        self.jump(**span)

    def jump(self, **span):
        self.wall += timedelta(**span)


class Killed(BaseException):
    pass


class KilledAt(Progress):
    """Ends the work at its nth step."""

    def __init__(self, steps):
        super().__init__()
        self.left = steps

    def show(self, doing, done, total):
        self.left -= 1
        if self.left < 0:
            raise Killed


class Bench:
    def __init__(self, data: Path):
        self.data, self.clock, self.site = data, SetClock(), None
        self._rng = random.Random(1)

    def configure(self, **tables):
        write_settings(self.data, **{"instruments": INSTRUMENTS} | tables)
        return self.open()

    def open(self):
        """Also a restart."""
        self.close()
        self.site = Site.open(self.data)
        self.site.clock, self.site.sandbox, self.store = self.clock, InProcess(), self.site.store
        return self

    def close(self):
        if self.site:
            self.site.close()
        self.site = None

    def result(self):
        """A lensmeter's export, which gives a report and a measurement."""
        return lensometry(self._rng)

    def arrive(self, data=None, instrument="lens", name="export.xml"):
        arrival = Arrival(data or self.result(), "serial", self.clock.monotonic(), name)
        capture = intake.keep(self.site, instrument, arrival)
        self.read_all()
        return self.site.capture(capture.id)

    def read_all(self):
        while capture := self.store.captures.next_unread([]):
            sorting.sort(self.site, capture)

    def start(self, patient=ANN, instrument="lens"):
        return exams.start(self.site, COMMAND_LINE, instrument, exams.Choice(patient=patient))

    def finish(self, exam, **choices):
        return exams.finish(self.site, COMMAND_LINE, exam.id, **choices)

    def exam(self, patient=ANN, data=None, instrument="lens"):
        exam = self.start(patient, instrument)
        assert self.arrive(data, instrument).state == "assigned"
        return self.finish(exam)

    def objects(self, exam):
        return self.store.objects.of_exam(exam.id)

    def paths(self, exam):
        """Of its captures, then of its objects."""
        stored = (*self.store.captures.of_exam(exam.id), *self.objects(exam))
        return [self.data / each.file.path for each in stored if each.file]

    def deliver(self, peer):
        ObjectLane(self.site, peer).work()
        CommitmentLane(self.site, peer).work()

    def back_up(self, folder, progress=None):
        return backup.run(self.site, COMMAND_LINE, folder, progress or Progress())

    def verify(self):
        return scrub.run(self.site, COMMAND_LINE, Progress())

    def assert_whole(self):
        result = self.verify()
        assert result.damaged.first + result.mended.first == []

    def tick(self, **span):
        """The store's faults, after that time has passed and the appliance has done what is due."""
        self.clock.wait(**span)
        schedule.run_due(self.site)
        return {activity: message for (_, activity), message in self.site.faults.items()}

    def rows(self, *tables):
        return {table: self.store.db.rows(f"SELECT * FROM {table}") for table in tables}

    def bodies(self, *tables):
        return {table: sorted(self.store.db.rows(f"SELECT body FROM {table}")) for table in tables}


def spoil(path):
    """One bit, as a failing disk changes it: the size and the time stay."""
    before, data = path.stat(), bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def spoil_table(database, table):
    """Overwrite the first page of a table, in a closed database."""
    with closing(sqlite3.connect(database)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()
        (size,) = connection.execute("PRAGMA page_size").fetchone()
    with database.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
