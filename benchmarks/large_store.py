"""The pages and the start-up of an appliance that has worked for years."""

import random
import signal
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial

from benchmarks import results
from benchmarks.clinic import Clinic, Pages, on_folder
from benchmarks.figures import Figure, in_turn, seconds
from importer.clinic.actor import APPLIANCE
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem
from importer.demo import patients
from importer.store.folder import Store
from importer.workflow.safekeeping import scrub
from tests.clinic_setup import peer_table
from tests.peers.orthanc import Orthanc

SIZES = (500_000, 5_000)
_OBJECTS_AN_EXAM, _EXAMS_A_DAY, _EXAMS_A_PATIENT = 4, 50, 5
_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprstvz" for vowel in "aeiou"]
_COMMON_NAME = "Sample"  # of one patient in twenty


def worklist(length=40):
    """Today's lensometry, for invented patients."""
    like = next(item for item in patients.todays_items(date.today()) if item.modality == "LEN")
    return [
        replace(like, patient=_patient(n), accession=f"T{n}", study_uid=f"{like.study_uid}.{n}")
        for n in range(length)
    ]


@cache
def _patient(number):
    chance = random.Random(number)
    family, given = ("".join(chance.choices(_SYLLABLES, k=length)).title() for length in (3, 2))
    return Patient(f"{number + 1_000_000}", f"{family if number % 20 else _COMMON_NAME}^{given}")


def measure(folder):
    """Pages and start-up with 500,000 stored objects, against the same with 5,000."""
    with ExitStack() as stack:
        orthanc = stack.enter_context(Orthanc(folder / "orthanc"))
        orthanc.schedule(worklist())
        stores = [_filled(stack, folder / str(size), size, orthanc) for size in SIZES]
        yield Figure("Start-up", *in_turn(3, *(partial(_restart, clinic) for clinic, _ in stores)), 2)
        for clinic, _ in stores:
            clinic.await_rest()
        visitors = [(Pages(clinic), wanted) for clinic, wanted in stores]
        for label in stores[0][1]:
            visits = [partial(visit, pages, *wanted[label]) for pages, wanted in visitors]
            yield Figure(label, *in_turn(41, *visits), 2)


def visit(pages, path, expected):
    shown = []
    took = seconds(lambda: shown.append(pages.get(path)))
    assert expected in shown[0], f"{path} does not show {expected}"
    return took


def _restart(clinic):
    clinic.stop(signal.SIGTERM)
    return seconds(clinic.start)


def _filled(stack, home, size, orthanc):
    """The running clinic, and the address of each page with a text that it must show."""
    instruments = {name: on_folder(home / name, "LEN") for name in ("lensmeter", "other")}
    peers = {"pacs": peer_table(orthanc, "worklist", "archive")}
    clinic = stack.enter_context(Clinic(home / "data", instruments=instruments, peers=peers))
    finished = clinic.examine("lensmeter", [results.lensometry(number) for number in (0, 1)])
    clinic.finish(finished)
    clinic.await_delivery()
    with closing(Store(clinic.data)) as store:
        _add_history(store, store.exam_record(store.exams.get(finished)), size // _OBJECTS_AN_EXAM - 1)
    assert clinic.count("objects") == size
    opened = clinic.examine("other", [results.lensometry(2)])
    known, day = _patient(7), date.today() - timedelta(10)
    return clinic, {
        "Worklist of 40": ("/instruments/lensmeter", known.id),
        "Open exam": (f"/exams/{opened}", "Result 1"),
        "Finished exam": (f"/exams/{finished}", "Lensometry"),
        "Store, newest first": ("/store", finished),
        "Search by ID": (f"/store?q={known.id}", known.display_name),
        "Search by full name": (f"/store?q={known.name.replace('^', '+')}", known.id),
        "Search by a common name": (f"/store?q={_COMMON_NAME}", f"{_COMMON_NAME}, "),
        "Search by one letter": ("/store?q=s", f"{_COMMON_NAME}, "),
        "Search by day and instrument": (f"/store?date_to={day}&instrument=lensmeter", "/exams/"),
    }


def _add_history(store, record, count):
    """Copies of a real exam, for other patients on earlier days. They are in the index and have no files."""
    now = record.exam.started_at
    with store.transaction():
        store.db.run("PRAGMA cache_size = -500000")  # of this connection only, not the appliance's
        for number in range(count):
            at = now - timedelta(days=1 + (count - 1 - number) // _EXAMS_A_DAY)
            _add_exam(store, record, number, _patient(number % (count // _EXAMS_A_PATIENT)), at)
        store.db.run("UPDATE outbox SET state = 'sent'")
        store.set_fact(scrub.LAST_SCRUB, now.isoformat())


def _add_exam(store, record, number, patient, at):
    study = replace(record.exam.study, uid=f"{record.exam.study.uid}.{number}", accession=f"A{number}")
    item = WorklistItem(patient, study.accession, study_uid=study.uid, start_date=at.date())
    exam_id = f"{at:%y%m%d}{number:010x}"
    exam = replace(record.exam, id=exam_id, patient=patient, study=study, items=(item,), started_at=at)
    store.exams.save(exam)
    for each in record.captures:
        file = replace(each.file, sha256=random.randbytes(32).hex())
        store.captures.save(replace(each, id=f"{each.id}{number}", exam_id=exam_id, file=file))
    objects = [
        replace(each, uid=f"{each.uid}.{number}", exam_id=exam_id, capture_id=f"{each.capture_id}{number}")
        for each in record.objects
    ]
    store.objects.save(*objects)
    for each in objects:
        store.outbox.add("pacs", "c-store", exam_id, each.uid, at)
    for action in ("start", "view", "finish"):
        store.audit.add(at, APPLIANCE, action, "", patient, exam_id)
