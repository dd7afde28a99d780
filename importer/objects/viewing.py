"""What the store's viewer shows of an object, from its file alone."""

from pathlib import Path

import pydicom
from pydicom import Dataset
from pydicom.uid import EncapsulatedPDFStorage, OphthalmicVisualFieldStaticPerimetryMeasurementsStorage

from drivers import pages
from drivers.reading import Table
from importer.objects import perimetry_tables, pixel_data, refraction_tables, rejection, stereo

_TABLES = {
    OphthalmicVisualFieldStaticPerimetryMeasurementsStorage: perimetry_tables.tables,
    stereo.SOP_CLASS: stereo.tables,
    rejection.SOP_CLASS: rejection.tables,
}


def page_count(path: Path) -> int:
    """Pages or frames; 0 for an object that has only tables."""
    dataset = pydicom.dcmread(path, stop_before_pixels=True)
    if pdf := _pdf(dataset):
        with pages.opened(pdf) as opened:
            return len(opened)
    return pixel_data.frame_count(dataset) if "Rows" in dataset else 0


def preview(path: Path, page: int, longest_side: int) -> bytes:
    """A JPEG or PNG of a page, counted from 0. IndexError if there is no such page."""
    dataset = pydicom.dcmread(path)
    if pdf := _pdf(dataset):
        return pages.preview_pdf(pdf, page, longest_side)
    if "PixelData" not in dataset:
        raise IndexError(page)
    return pages.preview_picture(pixel_data.frame(dataset, page), longest_side)


def tables(path: Path) -> tuple[Table, ...]:
    dataset = pydicom.dcmread(path, stop_before_pixels=True)
    if dataset.SOPClassUID in (EncapsulatedPDFStorage, *pixel_data.IMAGE_CLASSES):
        return ()
    return _TABLES.get(dataset.SOPClassUID, refraction_tables.tables)(dataset)


def document(path: Path) -> bytes | None:
    """The PDF inside, byte for byte."""
    return _pdf(pydicom.dcmread(path, stop_before_pixels=True))


def _pdf(dataset: Dataset) -> bytes | None:
    padded: bytes | None = dataset.get("EncapsulatedDocument")
    return padded and padded[: dataset.EncapsulatedDocumentLength]
