"""Reading a visual field's header, against one whole-page `tesseract` run on the same file.

    python benchmarks/header_reading.py [PAGE…]

Without pages it reads the demo's two simulated reports. The target is a ratio of at most 1.
"""

import io
import os
import random
import statistics
import subprocess
import sys
import time
from datetime import date
from functools import partial
from pathlib import Path

from PIL import Image

from drivers import formats, pages
from drivers.reading import Source
from importer.demo.exports import fields

RUNS = 5


def simulated_pages():
    patient = ("Example^Anna", "DEMO-4711", date(1950, 3, 24), "R")
    hfa2 = ~fields.field_page(*patient, random.Random(1))
    hfa3 = pages.render(fields.field_pdf(*patient, random.Random(1)), 0, 200).array()
    for name, pixels in (("simulated HFA II, 300 dpi", hfa2), ("simulated HFA3, 200 dpi", hfa3)):
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, "PNG")
        yield name, file.getvalue()


def read_header(data):
    field = formats.read(Source(data)).visual_field
    if field is None or field.md is None:
        raise SystemExit("The page's header was not read. Give a Single Field Analysis as a picture.")


def whole_page(data):
    # One thread, as ours has: Tesseract's own threads only slow it down on a small machine.
    environment = {**os.environ, "OMP_THREAD_LIMIT": "1"}
    command = ["tesseract", "stdin", "stdout"]
    subprocess.run(command, input=data, env=environment, capture_output=True, check=True)


def seconds(work):
    """Elapsed, and of CPU with that of child processes."""
    start, cpu = time.perf_counter(), sum(os.times()[:4])
    work()
    return time.perf_counter() - start, sum(os.times()[:4]) - cpu


def main(paths=()):
    for name, data in [(Path(path).name, Path(path).read_bytes()) for path in paths] or simulated_pages():
        read_header(data)  # the appliance has its libraries loaded
        runs = [
            (*seconds(partial(read_header, data)), *seconds(partial(whole_page, data))) for _ in range(RUNS)
        ]
        ours, our_cpu, theirs, their_cpu = map(statistics.median, zip(*runs, strict=True))
        print(name)
        print(f"  elapsed: header {ours:.2f} s, tesseract {theirs:.2f} s, ratio {ours / theirs:.2f}")
        print(
            f"  CPU:     header {our_cpu:.2f} s, tesseract {their_cpu:.2f} s, ratio {our_cpu / their_cpu:.2f}"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
