"""Print jobs from Ghostscript's printer drivers, and the dots and text that come back."""

import functools
import io
import subprocess

import numpy as np
import pikepdf
from PIL import Image

from drivers import formats
from drivers.options import Options
from drivers.reading import Source
from tests.peers.programs import require

UEL = b"\x1b%-12345X"

# Drivers shift the page, and a halftone would not shift with it. So: text, rules and patterned rows.
_PAGE = """
/Helvetica findfont 18 scalefont setfont 90 680 moveto (Invented page {0}: MD -{0}.25 dB) show
90 120 {0} 30 mul 6 rectfill 480 120 6 480 rectfill
gsave {1} 120 300 translate 288 144 scale 48 24 true [48 0 0 24 0 0] {{<5aa51b0c45ff0013c7>}} imagemask
grestore showpage
"""


def drawing(pages=2, colour=""):
    return ("%!PS\n" + "".join(_PAGE.format(page + 1, colour) for page in range(pages))).encode()


@functools.cache
def through(device, postscript, *arguments):
    command = [require("gs"), "-q", "-dSAFER", "-sPAPERSIZE=letter", f"-sDEVICE={device}", *arguments]
    return subprocess.run(
        [*command, "-o", "-", "-"], input=postscript, capture_output=True, check=True
    ).stdout


def bitmaps(postscript, resolution, *arguments):
    """Each page through pbmraw; True is black."""
    pages = through("pbmraw", postscript, f"-r{resolution}", *arguments)
    size = len(pages) // postscript.count(b"showpage")
    return [~np.asarray(Image.open(io.BytesIO(pages[at : at + size]))) for at in range(0, len(pages), size)]


def read(job, **options):
    return formats.read(Source(job), Options(ocr=False, **options))


def pictures(reading):
    """The picture that each page of the PDF holds, decoded by pikepdf."""
    with pikepdf.open(io.BytesIO(reading.document.pdf)) as pdf:
        return [pikepdf.PdfImage(page.Resources.XObject.Picture).as_pil_image().copy() for page in pdf.pages]


def black(picture):
    return np.asarray(picture.convert("L")) < 128


def dots(job, **options):
    """The black dots of a job of one page."""
    (picture,) = pictures(read(job, **options))
    return black(picture)


def box(inked):
    """Left, top, width and height of what is inked."""
    rows, columns = np.flatnonzero(inked.any(axis=1)), np.flatnonzero(inked.any(axis=0))
    return int(columns[0]), int(rows[0]), int(columns[-1] - columns[0] + 1), int(rows[-1] - rows[0] + 1)


def cropped(inked):
    left, top, width, height = box(inked)
    return inked[top : top + height, left : left + width]


def sketch(inked):
    return ["".join("#" if dot else "." for dot in row) for row in cropped(inked)]


def inches(reading):
    with pikepdf.open(io.BytesIO(reading.document.pdf)) as pdf:
        return [tuple(round(float(side) / 72, 2) for side in list(page.mediabox)[2:]) for page in pdf.pages]


def pcl(*parts):
    return b"\x1bE" + b"".join(parts) + b"\x1bE"


def raster(*parts):
    return b"\x1b*t300R\x1b*r1A" + b"".join(parts) + b"\x1b*rB"


def row(data):
    return b"\x1b*b%dW%b" % (len(data), data)
