"""Which objects a reading gives, and the one way to build and encode them."""

import dataclasses
import io
from typing import Protocol

from pydicom import Dataset, uid

from drivers.picture import Picture
from drivers.reading import Document, Reading, Unreadable
from importer.objects import (
    document,
    perimetry,
    photo,
    refraction,
    rejection,
    report,
    secondary_capture,
    stereo,
)
from importer.objects.context import CannotBuild, Context, Part, Profile
from importer.objects.pixel_data import IMAGE_CLASSES

STORAGE_CLASSES: dict[str, str] = {
    str(sop_class): sop_class.name.removesuffix(" Storage")
    for sop_class in (
        document.SOP_CLASS,
        *IMAGE_CLASSES,
        stereo.SOP_CLASS,
        uid.LensometryMeasurementsStorage,
        uid.AutorefractionMeasurementsStorage,
        uid.KeratometryMeasurementsStorage,
        uid.SubjectiveRefractionMeasurementsStorage,
        uid.VisualAcuityMeasurementsStorage,
        uid.SpectaclePrescriptionReportStorage,
        uid.OphthalmicVisualFieldStaticPerimetryMeasurementsStorage,
        rejection.SOP_CLASS,
    )
}

_RENDER_DPI = 300  # for pages that are not bitmaps, and so have no resolution of their own
_MAX_RENDERED_BYTES = 1 << 29


class Family(Protocol):
    def parts(self, reading: Reading, profile: Profile) -> tuple[Part, ...]: ...

    def build(self, reading: Reading, part: Part, context: Context) -> Dataset: ...


_FAMILIES: tuple[Family, ...] = (document, secondary_capture, photo, report, refraction, perimetry)


def prepare(reading: Reading, profile: Profile) -> Reading:
    """The slow work that `store_as` asks for. If it fails, the reading goes on with a warning."""
    try:
        if profile.store_as == "secondary-capture" and reading.document:
            return dataclasses.replace(reading, document=None, pictures=_rendered(reading.document))
        if profile.store_as == "pdf" and reading.pictures and not reading.document:
            from drivers import pdfa

            return dataclasses.replace(reading, document=pdfa.from_pictures(reading.pictures), pictures=())
    except Unreadable as error:
        warning = f"The result could not be converted, and is stored as it came. {error}"
        return dataclasses.replace(reading, warnings=(*reading.warnings, warning))
    return reading


def plan(reading: Reading, profile: Profile) -> tuple[Part, ...]:
    """The objects that a prepared reading gives."""
    return tuple(part for family in _FAMILIES for part in family.parts(reading, profile))


def build(reading: Reading, part: Part, context: Context) -> Dataset:
    """The object, with its file meta. CannotBuild says what is missing."""
    for family in _FAMILIES:
        for offered in family.parts(reading, context.profile):
            if (offered.key, offered.sop_class) == (part.key, part.sop_class):
                return family.build(reading, offered, context)
    raise CannotBuild(f"The instrument's settings have changed and no longer give “{part.label}”.")


def encode(dataset: Dataset) -> bytes:
    """A Part 10 file."""
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def _rendered(source: Document) -> tuple[Picture, ...]:
    from drivers import pages

    dpi = pages.own_dpi(source.pdf, _RENDER_DPI, _MAX_RENDERED_BYTES // 3)
    pictures: list[Picture] = []
    for page in range(source.pages):
        pictures.append(pages.render(source.pdf, page, dpi))
        # Counted as colour, which grey pages become beside a coloured one.
        if sum(3 * each.width * each.height for each in pictures) > _MAX_RENDERED_BYTES:
            raise Unreadable(f"Its pages would take more than {_MAX_RENDERED_BYTES >> 20} MB as pictures.")
    return tuple(pictures)
