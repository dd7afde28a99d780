"""Rounds of clinic work under random faults, each ended by kill -9. Run by test_storm.py.

The seed settles each round's faults and each instrument's results. The very moment of a kill also
depends on how the threads are scheduled.
"""

import random
import shutil
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path

from pynetdicom.fsm import InvalidEventError

from tests.clinic_setup import ApiError, peer_table, write_settings
from tests.faults import invariants
from tests.faults.disk import Disk
from tests.faults.instruments import SURNAME, Exporter, Printer, Spooler, Transmitter
from tests.faults.service import Service
from tests.peers.faulty import FaultyArchive, FaultyMppsReceiver
from tests.waiting import free_port, until

# An MPPS receiver's false success cannot be noticed, since nothing like commitment follows it.
PEER_FAULTS = ("down", "silent", "slow", "abort", "lost-answer")
ARCHIVE_FAULTS = (*PEER_FAULTS, "false-success", 0xA700)
CLOCK_JUMPS = (-400 * 86400, -3600, -90, 90, 3600, 400 * 86400)
LONGEST_ROUND_SECONDS = 10


def libfaketime():
    return next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


class Technician:
    """Sees one patient after another at one instrument, and remembers what the appliance confirmed."""

    def __init__(self, clinic, instrument):
        self.clinic, self.instrument = clinic, instrument
        self.confirmed = {}  # exam ID → the last answer about it

    def work(self, rng):
        try:
            while not self.clinic.over.is_set():
                self.see_patient(rng)
        except (OSError, HTTPException):
            if not self.clinic.over.is_set():
                raise

    def see_patient(self, rng):
        if rng.random() < 0.2:
            self.instrument.export(rng, self.open_exam()[1])
        exam_id, patient_id = self.open_exam()
        if not exam_id:
            patient_id = f"{SURNAME}-{rng.getrandbits(48):x}"
            patient = {"id": patient_id, "name": f"{SURNAME}^Invented"}
            if not (exam_id := self.ask("/exams", instrument=self.instrument.name, patient=patient)):
                return
        for _ in range(rng.choice((1, 1, 2))):
            self.instrument.export(rng, patient_id)
            self.clinic.progress.release()
        time.sleep(rng.random() / 4)
        if rng.random() < 0.15:
            self.ask(f"/exams/{exam_id}/discontinue", reason="110514")
        else:
            self.ask(f"/exams/{exam_id}/finish")

    def open_exam(self):
        query = "SELECT id, patient_id FROM exams WHERE status = 'open' AND instrument = ?"
        return next(iter(self.clinic.service.rows(query, self.instrument.name)), (None, None))

    def ask(self, path, **body):
        """The exam's ID; None if the appliance had good reason to refuse."""
        try:
            answer = self.clinic.service.api.post(path, **body)
        except ApiError as error:
            if "still being read" not in error.message and not (
                error.status == 503 and self.clinic.was_filled
            ):
                raise
            time.sleep(0.1)
            return None
        finally:
            self.clinic.progress.release()
        self.confirmed[answer["id"]] = answer
        return answer["id"]


class Clinic:
    def __init__(self, folder):
        self.disk, self.clock = Disk(folder / "disk"), folder / "clock"
        self.archive, self.mpps = FaultyArchive(port=free_port()), FaultyMppsReceiver(port=free_port())
        self.dicom_port, self.down = free_port(), set()
        self.archive.start()
        self.mpps.start()
        self.spooler = Spooler()
        self.instruments = [Exporter(folder / "exports"), Printer(), self.spooler, Transmitter()]
        self.technicians = [Technician(self, each) for each in self.instruments]
        self.over, self.progress, self.was_filled = threading.Event(), threading.Semaphore(0), False
        self.set_clock(0)
        skewed = {
            "LD_PRELOAD": str(libfaketime()),
            "FAKETIME_TIMESTAMP_FILE": str(self.clock),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
            "PYTHONPATH": str(Path(__file__).with_name("skewed")),
        }
        self.service = Service(self.write_settings(), folder / "serve.log", **skewed)

    def write_settings(self):
        impatient = {"timeout_seconds": 2, "commitment_seconds": 1}
        return write_settings(
            self.disk.folder / "data",
            store={"reserve_mb": 0},  # so that writes really fail
            dicom={"listen": f"127.0.0.1:{self.dicom_port}"},
            lpd={"listen": f"127.0.0.1:{self.spooler.port}"},
            peers={
                "pacs": peer_table(self.archive, "archive", "commitment", **impatient),
                "ris": peer_table(self.mpps, "mpps", **impatient),
            },
            instruments={each.name: each.settings for each in self.instruments},
        )

    def set_clock(self, seconds):
        self.clock.with_suffix(".new").write_text(f"{seconds:+d}\n")
        self.clock.with_suffix(".new").replace(self.clock)

    def set_peer(self, peer, behaviour):
        if behaviour == "down":
            self.down.add(peer)
            peer.stop()
            return
        peer.behaviour = behaviour
        if peer in self.down:
            self.down.remove(peer)
            peer.start()

    def heal(self):
        self.disk.make_room()
        self.archive.commit_behaviour = "ok"
        for peer in (self.archive, self.mpps):
            self.set_peer(peer, "ok")

    def upset(self, rng):
        """One thing goes wrong, or comes right."""
        match rng.choice(("archive", "archive", "commitment", "mpps", "clock", "disk", "heal", "heal")):
            case "archive":
                self.set_peer(self.archive, rng.choice(ARCHIVE_FAULTS))
            case "commitment":
                self.archive.commit_behaviour = rng.choice(ARCHIVE_FAULTS[1:])
                self.archive.report_to = rng.choice((None, ("127.0.0.1", self.dicom_port, "EYE_AMI")))
                self.archive.reports = rng.choice((1, 2))
            case "mpps":
                self.set_peer(self.mpps, rng.choice(PEER_FAULTS))
            case "clock":
                self.set_clock(rng.choice(CLOCK_JUMPS))
            case "disk":
                self.was_filled = True
                self.disk.fill(rng.choice((0, 1, 2, 5, 20)))
            case "heal":
                self.heal()

    def play_round(self, seed):
        rng, service = random.Random(seed), self.service
        self.disk.make_room()
        self.over, self.progress, self.was_filled = threading.Event(), threading.Semaphore(0), False
        if rng.random() < 0.15:  # while it starts, and recovers from the last kill
            service.launch()
            time.sleep(rng.random() * 1.5)
            service.kill()
        service.start()
        with ThreadPoolExecutor(len(self.technicians)) as threads:
            working = [
                threads.submit(each.work, random.Random(f"{seed} {each.instrument.name}"))
                for each in self.technicians
            ]
            try:
                self.upset_for_a_while(rng)
                assert service.process.poll() is None, "the appliance ended by itself"
            finally:
                self.over.set()
                service.kill()
        for each in working:
            each.result()

    def upset_for_a_while(self, rng):
        """Counted in the technicians' steps, so that a slow computer gets as far as a fast one."""
        deadline = time.monotonic() + LONGEST_ROUND_SECONDS
        for _ in range(rng.randint(4, 40)):
            self.progress.acquire(timeout=max(0, deadline - time.monotonic()))
            if rng.random() < 0.2:
                self.upset(rng)
        time.sleep(rng.random() / 10)

    def settle(self):
        """All is well again. Nobody presses Retry; the open exams are finished."""
        service = self.service
        self.heal()
        service.start()
        with suppress(AssertionError):  # `check` names them
            until(lambda: not invariants.missing_captures(self), timeout=120)
        until(lambda: not service.rows("SELECT 1 FROM captures WHERE state = 'reading'"), timeout=300)
        for each in self.technicians:
            if exam_id := each.open_exam()[0]:
                assert each.ask(f"/exams/{exam_id}/finish")
        self.see_a_last_patient()
        owed = "SELECT 1 FROM outbox WHERE state = 'queued' OR (state = 'sent' AND wants_commitment)"
        until(lambda: not service.rows(owed), timeout=300)
        assert service.stop() == 0

    def see_a_last_patient(self):
        api, patient_id = self.service.api, f"{SURNAME}-last"
        exam = api.post("/exams", instrument="spooler", patient={"id": patient_id, "name": SURNAME})
        assert self.spooler.export(random.Random(0), patient_id).acknowledged
        api.with_captures(exam)
        assert api.post(f"/exams/{exam['id']}/finish")["objects"]


def _report_thread_fault(fault):
    """A scripted peer that aborts, and then sends the report that it owed, trips its own state machine."""
    if fault.exc_type is not InvalidEventError:
        threading.__excepthook__(fault)


def main(folder, rounds, seed):
    threading.excepthook = _report_thread_fault
    clinic = Clinic(folder)
    try:
        clinic.service.start()  # the export folder is watched from here on
        clinic.service.kill()
        for number in range(rounds):
            clinic.play_round(f"{seed} {number}")
            if number % 25 == 24:
                print(f"{number + 1} rounds", flush=True)
        clinic.was_filled = False
        clinic.settle()
        print(f"Seed {seed}, {rounds} rounds: {invariants.check(clinic)}")
    except BaseException:
        shutil.copytree(clinic.service.data, folder / "data")
        print(f"Seed {seed}. The data folder and the log are in {folder}.")
        raise


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
