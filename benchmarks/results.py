"""What the instruments export. All of it is drawn or invented, and the same in every run."""

import functools
import io
import random
from datetime import date

import numpy as np
from PIL import Image

from importer.clinic.patient import Patient
from importer.demo.exports import fields, photos, refraction

PATIENT = Patient("DEMO-4711", "Example^Anna", birth_date=date(1950, 3, 24))
_ON_THE_PAGE = (PATIENT.name, PATIENT.id, PATIENT.birth_date, "R")


@functools.cache
def _fundus(side):
    """With a sensor's noise, which brings 3000 × 3000 pixels to 2 MB."""
    drawn = Image.open(io.BytesIO(photos.fundus("R", random.Random(0)))).resize((side, side))
    noise = np.random.default_rng(0).normal(0, 5.1, (side, side, 1)).astype(np.float32)
    pixels = (np.asarray(drawn) + noise).clip(0, 255).astype(np.uint8)
    return encoded(pixels, "JPEG", quality=90, subsampling="4:2:2")


def photograph(number, side=3000):
    """A comment segment tells them apart."""
    picture, comment = _fundus(side), f"{number:08}".encode()
    return picture[:20] + b"\xff\xfe\0\x0a" + comment + picture[20:]


def field_report(number):
    """A PDF with a text layer."""
    return fields.field_pdf(*_ON_THE_PAGE, random.Random(number))


def field_page(number):
    """The dots of a printed page at 300 dpi. True is black."""
    return fields.field_page(*_ON_THE_PAGE, random.Random(number))


def lensometry(number):
    """XML that gives two objects: the measurements and their report."""
    return refraction.lensometry(random.Random(number))


def autorefraction(number):
    """A transmission that gives three objects: autorefraction, keratometry and their report."""
    return refraction.autorefraction(random.Random(number))


def encoded(pixels, kind, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, **options)
    return file.getvalue()
