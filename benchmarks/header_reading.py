"""Text recognition on a visual field's header."""

import os
import subprocess
from functools import partial

from benchmarks import results
from benchmarks.figures import Figure, in_turn, seconds
from drivers import formats, pages
from drivers.reading import Source


def measure(_folder):
    """Reading a page's header, against one whole-page tesseract run on the same PNG."""
    for label, pixels in (
        ("Simulated HFA II page, 300 dpi", ~results.field_page(1)),
        ("Simulated HFA3 page, 200 dpi", pages.render(results.field_report(1), 0, 200).array()),
    ):
        data = results.encoded(pixels, "PNG")
        _read_header(data)  # a decoder worker has its libraries loaded
        yield Figure(
            label, *in_turn(5, *(partial(seconds, way, data) for way in (_read_header, _whole_page))), 1
        )


def _read_header(data):
    field = formats.read(Source(data)).visual_field
    assert field and field.md is not None


def _whole_page(data):
    # One thread, as ours has: Tesseract's own threads only slow it down on a small machine.
    environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
    subprocess.run(
        ["tesseract", "stdin", "stdout"], input=data, env=environment, capture_output=True, check=True
    )
