"""One Tesseract process for all the sheets of a page, since starting it costs as much as a sheet does."""

import os
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from drivers import programs
from drivers.formats.page_reading.layout import Pixels
from drivers.reading import Unreadable

SECONDS = 120
MEGABYTES = 1536
SETTINGS = (
    "stream_filelist=1",  # it reads each picture as soon as the name arrives
    "tessedit_create_tsv=1",
    "user_defined_dpi=300",
    "tessedit_do_invert=0",
    # Word lists would bend a name or an ID towards a known word.
    "load_system_dawg=0",
    "load_freq_dawg=0",
)
FAILED = "Tesseract failed or took too long. Check that it is installed with its English data."


@dataclass(frozen=True)
class Word:
    text: str
    confidence: float
    y: int  # of its middle


Reader = Callable[[Pixels], list[Word]]


@contextmanager
def started() -> Iterator[Reader]:
    """A function that gives the words of a sheet. Unreadable if Tesseract fails."""
    command = [programs.find(programs.TESSERACT) or "tesseract", "stdin", "stdout", "--psm", "6"]
    try:
        with (
            tempfile.TemporaryDirectory() as folder,
            subprocess.Popen(
                [*command, *(part for each in SETTINGS for part in ("-c", each))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=folder,
                env={**os.environ, "OMP_THREAD_LIMIT": "1"},
            ) as process,
        ):
            programs.limit(process.pid, SECONDS, MEGABYTES)
            timer = threading.Timer(SECONDS, process.kill)
            timer.start()
            try:
                yield lambda sheet: _words(process, Path(folder), sheet)
            finally:
                timer.cancel()
                process.kill()
    except OSError as error:
        raise Unreadable(f"{FAILED} ({error.strerror})") from None


def _words(process: subprocess.Popen[bytes], folder: Path, sheet: Pixels) -> list[Word]:
    assert process.stdin
    assert process.stdout
    # A page's rows have no end mark, so a blank page follows: its row shows that the sheet is done.
    for name, pixels in (("sheet.tif", sheet), ("end.tif", np.full((8, 8), 255, np.uint8))):
        (folder / name).write_bytes(
            cv2.imencode(".tif", pixels, (cv2.IMWRITE_TIFF_COMPRESSION, 1))[1].tobytes()
        )
    process.stdin.write(b"sheet.tif\nend.tif\n")
    process.stdin.flush()
    words: list[Word] = []
    pages = 0
    for row in process.stdout:
        cells = row.decode(errors="replace").rstrip("\r\n").split("\t")
        pages += cells[0] == "1"
        if pages == 2:
            return words
        if len(cells) == 12 and cells[0] == "5" and cells[11].strip():
            words.append(Word(cells[11], float(cells[10]), int(cells[7]) + int(cells[9]) // 2))
    raise Unreadable(FAILED)
