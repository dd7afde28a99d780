"""What the appliance takes at rest, over many captures, and for long documents."""

import io
import os
import statistics
import time
from contextlib import ExitStack, closing
from functools import partial

import pikepdf
from PIL import Image

from benchmarks import large_store, results
from benchmarks.clinic import Clinic, Pages, on_folder
from benchmarks.figures import Figure, in_turn, wait
from importer.demo.exports import pcl
from tests.clinic_setup import peer_table
from tests.peers.dcmtk import Storescp
from tests.peers.orthanc import Orthanc
from tests.waiting import free_port

_IDLE_SECONDS = 60
_QUICK = {"settle_seconds": 0.05}


def idle(folder):
    """At rest after some work, with its decoder workers."""
    with ExitStack() as stack:
        orthanc = stack.enter_context(Orthanc(folder / "orthanc"))
        orthanc.schedule(large_store.worklist())
        clinics = {
            "6 instruments": _used(stack, folder / "small", 6, orthanc),
            "6 instruments, an exam open": (waiting := _used(stack, folder / "open", 6, orthanc)),
            "50 instruments": _used(stack, folder / "large", 50, orthanc),
        }
        waiting.begin("room0")
        time.sleep(5)
        before = {label: clinic.cpu_seconds() for label, clinic in clinics.items()}
        time.sleep(_IDLE_SECONDS)
        used = {label: clinic.cpu_seconds() - before[label] for label, clinic in clinics.items()}
        wait(lambda: all(each.workers() == (each is waiting) for each in clinics.values()), every=1)
        for label, clinic in clinics.items():
            yield Figure(f"{label}: memory", clinic.megabytes(), most=200, unit="MB")
            yield Figure(f"{label}: processor", 100 * used[label] / _IDLE_SECONDS, most=1, unit="% of a core")
        yield Figure("With an exam open, as the sum of resident sizes", waiting.summed_megabytes(), unit="MB")


def _used(stack, home, count, orthanc):
    """Folders, printer ports and serial lines in equal parts. It has filed three kinds of result."""
    instruments = {}
    for number in range(count):
        if number % 3 == 0:
            table = on_folder(home / str(number), "OP")
        elif number % 3 == 1:
            table = {"modality": "OPV", "printer": f"127.0.0.1:{free_port()}"}
        else:
            ends = os.openpty()
            for end in ends:
                stack.callback(os.close, end)
            table = {"modality": "LEN", "serial": {"url": os.ttyname(ends[1])}}
        instruments[f"room{number}"] = table
    peers = {"pacs": peer_table(orthanc, "worklist", "archive")}
    clinic = stack.enter_context(Clinic(home / "data", instruments=instruments, peers=peers))
    exam = clinic.examine("room0", [results.photograph(0), results.field_report(0), results.lensometry(0)])
    clinic.finish(exam)
    clinic.await_delivery()
    pages = Pages(clinic)
    pages.get(f"/exams/{exam}")
    assert "Results may not arrive" not in "".join(pages.get(f"/instruments/{each}") for each in instruments)
    return clinic


def many_captures(folder):
    """Memory at work after 10,000 captures, against that earlier in the run."""
    makers = [results.field_report] + [results.lensometry] * 9 + [partial(results.photograph, side=300)] * 90
    instruments, sizes = {"camera": on_folder(folder / "exports", "OP", **_QUICK)}, []
    with Storescp(folder / "archive") as archive:
        peers, uids = {"pacs": peer_table(archive, "archive")}, set()
        with Clinic(folder / "data", instruments=instruments, peers=peers) as clinic:
            for first in range(0, 10_000, len(makers)):
                exports = [make(number) for number, make in enumerate(makers, first)]
                uids |= clinic.finish(clinic.examine("camera", exports))
                clinic.await_delivery()
                sizes.append(clinic.megabytes())
            assert clinic.count("captures WHERE state = 'assigned'") == 10_000 and archive.uids() == uids
    early, half, late = (statistics.median(sizes[exams - 3 : exams]) for exams in (10, 50, 100))
    yield Figure("After 10,000 and 1,000", late, early, 1.1, "MB")
    yield Figure("After 10,000 and 5,000", late, half, unit="MB")


def many_pages(folder):
    """A document of 100 pages from folder to archive, against one of 10."""
    instruments = {"perimeter": on_folder(folder / "exports", "OPV", ocr=False, **_QUICK)}
    with Storescp(folder / "archive") as archive:
        peers = {"pacs": peer_table(archive, "archive")}
        with Clinic(folder / "data", instruments=instruments, peers=peers) as clinic:
            for label, make in (("Visual field PDF", _pdf), ("PCL job", _print_job), ("TIFF", _tiff)):
                sides = (partial(_file, clinic, archive, make(pages), pages) for pages in (100, 10))
                yield Figure(label, *in_turn(3, *sides), 10)


def _file(clinic, archive, data, pages):
    exam = clinic.begin("perimeter")
    started = time.perf_counter()
    clinic.export("perimeter", data)
    clinic.await_results(exam, 1)
    uids = clinic.finish(exam)
    clinic.await_delivery()
    took = time.perf_counter() - started - _QUICK["settle_seconds"]
    read = clinic.rows("SELECT json_extract(body, '$.summary.pages') FROM captures WHERE exam_id = ?", exam)
    assert read == [(pages,)] and uids and uids <= archive.uids()
    return took


def _pdf(pages):
    file = io.BytesIO()
    with ExitStack() as stack, closing(pikepdf.new()) as whole:
        for number in range(pages):
            whole.pages.extend(
                stack.enter_context(pikepdf.open(io.BytesIO(results.field_report(number)))).pages
            )
        whole.save(file)
    return file.getvalue()


def _print_job(pages):
    return pcl.print_job(results.field_page(0)) * pages


def _tiff(pages):
    page = ~results.field_page(0)[::3, ::3]
    others = [Image.fromarray(page)] * (pages - 1)
    return results.encoded(page, "TIFF", compression="group4", save_all=True, append_images=others)
