"""A very busy clinic."""

import re
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

from benchmarks import large_store, results
from benchmarks.clinic import Clinic, Pages, on_folder
from benchmarks.figures import Figure
from tests.clinic_setup import peer_table
from tests.peers.orthanc import Orthanc

INSTRUMENTS, EVERY_SECONDS, ROUNDS = 50, 10, 6
_KINDS = (
    ("OP", results.photograph),
    ("OPV", results.field_report),
    ("AR", results.autorefraction),
    ("LEN", results.lensometry),
)


def measure(folder):
    """50 instruments, each with a result every 10 s, against the same appliance when idle."""
    kinds = {f"room{number}": _KINDS[number % len(_KINDS)] for number in range(INSTRUMENTS)}
    instruments = {name: on_folder(folder / name, modality) for name, (modality, _) in kinds.items()}
    instruments["watched"] = on_folder(folder / "watched", "LEN")
    with Orthanc(folder / "orthanc") as orthanc, ThreadPoolExecutor(INSTRUMENTS) as rooms:
        orthanc.schedule(large_store.worklist())
        peers = {"pacs": peer_table(orthanc, "worklist", "archive")}
        with Clinic(folder / "data", instruments=instruments, peers=peers) as clinic:
            pages, wanted = Pages(clinic), _pages_to_visit(clinic)
            clinic.await_rest()
            idle, _ = _watch(clinic, pages, wanted, EVERY_SECONDS)
            exports = {
                name: [make(ROUNDS * number + turn) for turn in range(ROUNDS)]
                for number, (name, (_, make)) in enumerate(kinds.items())
            }
            began, cpu = time.monotonic(), clinic.cpu_seconds()
            working = [
                rooms.submit(
                    _work, clinic, pages, name, exports[name], began + n * EVERY_SECONDS / INSTRUMENTS
                )
                for n, name in enumerate(exports)
            ]
            busy, queues = _watch(clinic, pages, wanted, EVERY_SECONDS * ROUNDS)
            share = (clinic.cpu_seconds() - cpu) / (time.monotonic() - began)
            done = [each for room in working for each in room.result()]
            clinic.await_delivery()
            assert orthanc.uids() == {uid for _, uids in done for uid in uids}
    for label in wanted:
        yield Figure(f"{label}, median", statistics.median(busy[label]), statistics.median(idle[label]), 2)
    slow = (statistics.quantiles(chain(*each.values()), n=20)[-1] for each in (busy, idle))
    yield Figure("All three, 95th percentile", *slow)
    third = len(queues) // 3
    growth = statistics.mean(queues[-third:]) - statistics.mean(queues[:third])
    yield Figure("Mean queue in the last 20 s, less that in the first", growth, most=1, unit="")
    yield Figure("Longest queue", max(queues), unit="")
    yield Figure("Latest start of an exam, behind its time", max(late for late, _ in done), most=1)
    yield Figure("Processor", 100 * share, unit="% of a core")


def _pages_to_visit(clinic):
    exam = clinic.examine("watched", [results.lensometry(-1)])
    return {
        "Worklist of 40": ("/instruments/watched", large_store.worklist()[-1].patient.id),
        "Open exam": (f"/exams/{exam}", "Result 1"),
        "Search": ("/store?instrument=watched", exam),
    }


def _watch(clinic, pages, wanted, duration):
    """The times of each page, and how many captures and messages waited."""
    times, queues, end = {label: [] for label in wanted}, [], time.monotonic() + duration
    while time.monotonic() < end:
        for label, page in wanted.items():
            times[label].append(large_store.visit(pages, *page))
            queues.append(clinic.queued() + clinic.count("captures WHERE state = 'reading'"))
            time.sleep(0.13)  # out of step with the instruments
    return times, queues


def _work(clinic, signed_in, instrument, exports, first):
    """An exam for each result, followed on its page. How late each began, and its objects."""
    pages, done = Pages(clinic, signed_in.cookie), []
    for turn, data in enumerate(exports):
        due = first + turn * EVERY_SECONDS
        time.sleep(max(0, due - time.monotonic()))
        late, exam = time.monotonic() - due, clinic.begin(instrument)
        page = pages.get(f"/exams/{exam}")
        clinic.export(instrument, data)
        while "Result 1" not in page:
            assert time.monotonic() < due + 120, "the result never showed"
            page = pages.get(f"/exams/{exam}", {"X-Live": re.search(r'data-version="(\d+)"', page)[1]})
        for picture in re.findall(r'<img src="(/captures/[^"]+)"', page):
            pages.get(picture)
        done.append((late, clinic.finish(exam)))
    return done
