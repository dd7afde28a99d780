"""Pages as pixels: for objects, for text recognition and for a browser."""

from __future__ import annotations

import io
import math
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from drivers.picture import Picture
from drivers.reading import MAX_PAGE_PIXELS, Reading, Unreadable

if TYPE_CHECKING:
    from PIL.Image import Image

# PDFium is not thread-safe. Hold this from opening a document until it is closed.
PDFIUM = threading.RLock()

_POINTS_PER_INCH = 72
_FINEST_DPI = 720


@contextmanager
def opened(pdf: bytes) -> Iterator[Any]:
    """The pypdfium2 document, under the lock."""
    import pypdfium2

    with PDFIUM:
        try:
            with closing(pypdfium2.PdfDocument(pdf)) as document:
                document.init_forms()  # without it, filled-in form fields are not drawn
                yield document
        except pypdfium2.PdfiumError as error:
            raise Unreadable("The PDF is damaged and cannot be shown. Export the result again.") from error


def render(pdf: bytes, page: int, dpi: float) -> Picture:
    """A page, counted from 0, as 8-bit RGB, or as grey when it has no colour."""
    with opened(pdf) as document:
        return _rendered(_page_of(document, page), dpi)


def own_dpi(pdf: bytes, usual: int, most_pixels: int) -> int:
    """A resolution, `usual` or finer, at which the dots of printed pages stay whole.

    `usual` where there is none, or where all the pages would have more than `most_pixels`.
    """
    grid, area = 1, 0.0
    with opened(pdf) as document:
        for sheet in document:
            width, height = (side / _POINTS_PER_INCH for side in sheet.get_size())
            area += width * height
            grid = math.lcm(grid, *_resolutions(sheet, width, height))
    dpi = grid * math.ceil(usual / grid)
    return dpi if dpi <= _FINEST_DPI and area * dpi**2 <= most_pixels else usual


def preview(reading: Reading, page: int, longest_side: int) -> bytes:
    """A JPEG or PNG that fits `longest_side`. IndexError if there is no such page."""
    if reading.document:
        return preview_pdf(reading.document.pdf, page, longest_side)
    if page < 0:
        raise IndexError(page)
    return preview_picture(reading.pictures[page], longest_side)


def preview_pdf(pdf: bytes, page: int, longest_side: int) -> bytes:
    with opened(pdf) as document:
        sheet = _page_of(document, page)
        # PDFium rounds the size up.
        picture = _rendered(sheet, (longest_side - 0.01) * _POINTS_PER_INCH / max(sheet.get_size()))
    return _encoded(_image_of(picture), "PNG")


def preview_picture(picture: Picture, longest_side: int) -> bytes:
    from PIL.Image import Resampling

    if picture.is_jpeg and max(picture.width, picture.height) <= longest_side:
        return picture.data
    image = _image_of(picture)
    is_photograph = picture.is_jpeg or picture.bits == 16 or image.getcolors(256) is None
    # With a gap of 1, a JPEG is decoded at 1/2, 1/4 or 1/8 of its size where that is enough.
    image.thumbnail((longest_side, longest_side), Resampling.HAMMING, 1.0 if picture.is_jpeg else 2.0)
    return _encoded(image, "JPEG" if is_photograph else "PNG")


def media_type(image: bytes) -> str:
    """Of a preview."""
    return "image/png" if image.startswith(b"\x89PNG") else "image/jpeg"


def windowed(pixels: NDArray[Any]) -> NDArray[np.uint8]:
    """16-bit samples on a scale of 8 bits. Cameras fill 10, 12 or 14 of the 16, so the brightest sets it."""
    brightest = max(int(pixels.max()), 1)
    table = (np.arange(brightest + 1) * (255 / brightest)).round().astype(np.uint8)
    scaled: NDArray[np.uint8] = table[pixels]
    return scaled


def _page_of(document: Any, page: int) -> Any:
    if not 0 <= page < len(document):
        raise IndexError(page)
    return document[page]


def _resolutions(sheet: Any, width: float, height: float) -> tuple[int, ...]:
    """Across and down, if the page starts with a picture that fills it."""
    import pypdfium2

    first = next(sheet.get_objects(max_depth=1), None)
    if not isinstance(first, pypdfium2.PdfImage) or not np.allclose(
        first.get_bounds(), (0, 0, *sheet.get_size()), atol=0.01
    ):
        return ()
    columns, rows = first.get_px_size()
    return max(1, round(columns / width)), max(1, round(rows / height))


def _rendered(sheet: Any, dpi: float) -> Picture:
    scale = dpi / _POINTS_PER_INCH
    if math.prod(math.ceil(side * scale) for side in sheet.get_size()) > MAX_PAGE_PIXELS:
        raise Unreadable(
            f"A page of the PDF is larger than the limit of {MAX_PAGE_PIXELS // 10**6} megapixels. "
            "Set the instrument to an ordinary paper size."
        )
    # PDFium holds sizes in single precision, and would round a hair over a whole pixel up.
    with closing(sheet.render(scale=scale * (1 - 1e-6), rev_byteorder=True)) as bitmap:
        pixels = bitmap.to_numpy()[..., :3]
        red, green, blue = (pixels[..., channel] for channel in range(3))
        is_grey = np.array_equal(red, green) and np.array_equal(red, blue)
        return Picture.of(red if is_grey else pixels, dpi=(dpi, dpi))


def _image_of(picture: Picture) -> Image:
    from PIL import Image, JpegImagePlugin

    if picture.is_jpeg:
        return JpegImagePlugin.JpegImageFile(io.BytesIO(picture.data))
    pixels = picture.array()
    return Image.fromarray(windowed(pixels) if picture.bits == 16 else pixels)


def _encoded(image: Image, kind: str) -> bytes:
    output = io.BytesIO()
    image.save(output, kind, quality=88, compress_level=2)
    return output.getvalue()
