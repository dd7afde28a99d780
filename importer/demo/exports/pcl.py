"""A page as an instrument prints it: PCL raster rows."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray


def print_job(bilevel: NDArray[Any], dpi: int = 300) -> bytes:
    """One page, from the paper's corner. True is black in a boolean array; in any other, 0 is."""
    black = bilevel if bilevel.dtype == bool else bilevel == 0
    height, width = black.shape
    is_a4 = height > 11 * dpi
    # The logical page starts a little way in from the paper's edge; the registration takes that back.
    paper = b"\x1b&l26a0o0e-170.4U" if is_a4 else b"\x1b&l2a0o0e-180U"
    start = b"\x1bE" + paper + b"\x1b*p0x0Y\x1b*t%dR\x1b*r%ds1A\x1b*b1M" % (dpi, width)
    rows = (_run_length(row.tobytes().rstrip(b"\0")) for row in np.packbits(black, axis=1))
    return start + b"".join(b"\x1b*b%dW%b" % (len(row), row) for row in rows) + b"\x1b*rB\x0c\x1bE"


def _run_length(row: bytes) -> bytes:
    """Compression mode 1: each byte after the number of its repeats."""
    encoded = bytearray()
    for value, run in itertools.groupby(row):
        count = len(list(run))
        for done in range(0, count, 256):
            encoded += bytes([min(count - done, 256) - 1, value])
    return bytes(encoded)
