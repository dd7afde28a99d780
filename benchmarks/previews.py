"""What the technician waits for after the instrument has exported, seen in a real Chromium."""

import time
from functools import partial
from itertools import count

from playwright.sync_api import sync_playwright

from benchmarks import results
from benchmarks.clinic import Clinic, Pages, on_folder
from benchmarks.figures import Figure, in_turn
from importer.config.instrument import InstrumentSettings
from importer.demo.exports import pcl
from tests.peers.programs import require

_SETTLE = InstrumentSettings.model_fields["settle_seconds"].default
_PICTURE = (
    "document.querySelector('.result img')?.complete && document.querySelector('.result img').naturalWidth"
)
_TABLE = "document.querySelector('.result table')"
# The browser notes the time itself, so that talking to it adds nothing.
_WATCH = "() => { const look = () => (%s) ? window.shownAt = Date.now() : setTimeout(look, 4); look(); }"


def _print_job(number):
    return pcl.print_job(results.field_page(number))


_CASES = (
    ("Measurements in XML", "LEN", {}, results.lensometry, _TABLE),
    ("JPEG of 2 MB", "OP", {}, results.photograph, _PICTURE),
    ("Visual field PDF", "OPV", {}, results.field_report, _PICTURE),
    ("Visual field printed as dots (PCL)", "OPV", {}, _print_job, _PICTURE),
    ("The same with `ocr = false`", "OPV", {"ocr": False}, _print_job, _PICTURE),
)


def measure(folder):
    """From a finished file to its preview on the open exam's page, beyond the settle time."""
    instruments = {
        f"room{number}": on_folder(folder / str(number), modality, **settings)
        for number, (_, modality, settings, _, _) in enumerate(_CASES)
    }
    with Clinic(folder / "data", instruments=instruments) as clinic, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require("chromium"))
        page, (name, _, value) = browser.new_page(), Pages(clinic).cookie.partition("=")
        page.context.add_cookies([{"name": name, "value": value, "url": clinic.url}])
        for instrument, (label, _, _, make, shown) in zip(instruments, _CASES, strict=True):
            delay = partial(_delay, clinic, page, instrument, map(make, count()), shown)
            yield Figure(label, *in_turn(5, delay), most=0.3)
        browser.close()


def _delay(clinic, page, instrument, exports, shown):
    data, exam = next(exports), clinic.begin(instrument)
    page.goto(f"{clinic.url}/exams/{exam}")
    clinic.await_rest()
    page.evaluate(_WATCH % shown)
    clinic.export(instrument, data)
    written = time.time()
    clinic.await_results(exam, 1)
    while not (shown_at := page.evaluate("window.shownAt")):
        assert time.time() < written + 60, "no preview came"
        time.sleep(0.2)
    page.goto("about:blank")
    clinic.finish(exam)
    return shown_at / 1000 - written - _SETTLE
