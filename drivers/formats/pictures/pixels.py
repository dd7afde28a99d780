"""Decodes a picture file's pages into upright grey or RGB samples."""

import contextlib
import io
import struct
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin, TiffImagePlugin
from PIL.ExifTags import Base as Tag
from PIL.ImageFile import ImageFile

from drivers.formats.pictures import jpeg
from drivers.picture import Picture, jpeg_in_small
from drivers.reading import MAX_PAGE_PIXELS, Unreadable

MAX_SIDE = 65535  # Rows and Columns are 16-bit numbers in DICOM
MAX_DECODED_BYTES = 1 << 30

Pixels = NDArray[Any]

# Pillow's own limit is lower than ours.
Image.MAX_IMAGE_PIXELS = MAX_PAGE_PIXELS

_OPENERS: dict[str, Callable[[io.BytesIO], ImageFile]] = {
    "jpeg": JpegImagePlugin.JpegImageFile,
    "png": PngImagePlugin.PngImageFile,
    "bmp": BmpImagePlugin.BmpImageFile,
    "tiff": TiffImagePlugin.TiffImageFile,
}
_DECODER_ERRORS = (OSError, SyntaxError, ValueError, EOFError, LookupError, TypeError, struct.error)
_UPRIGHT: dict[int, Callable[[Pixels], Pixels]] = {
    2: lambda pixels: pixels[:, ::-1],
    3: lambda pixels: pixels[::-1, ::-1],
    4: lambda pixels: pixels[::-1],
    5: lambda pixels: pixels.swapaxes(0, 1),
    6: lambda pixels: np.rot90(pixels, -1),
    7: lambda pixels: pixels.swapaxes(0, 1)[::-1, ::-1],
    8: np.rot90,
}


def check_header(kind: str, data: bytes) -> None:
    """Unreadable if the header states a size past the limits."""
    with contextlib.suppress(*_DECODER_ERRORS), _opened(kind, data) as image:
        _decoded_size(image, data)


def pictures(kind: str, data: bytes) -> tuple[Picture, ...]:
    try:
        with _opened(kind, data) as image:
            if kind == "jpeg":
                return (_from_jpeg(image, data),)
            return tuple(_from_page(image, page, data) for page in _pages(image, data))
    except _DECODER_ERRORS as error:
        raise Unreadable(
            f"The {kind.upper()} picture is damaged, or of a kind that cannot be decoded. "
            "Export it again, as an 8-bit or 16-bit picture."
        ) from error


@contextlib.contextmanager
def _opened(kind: str, data: bytes) -> Iterator[ImageFile]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow warns of faulty metadata, which is common and harmless
        with _OPENERS[kind](io.BytesIO(data)) as image:
            yield image


def _decoded_size(image: ImageFile, data: bytes) -> int:
    width, height = image.size
    if width * height > MAX_PAGE_PIXELS or max(width, height) > MAX_SIDE:
        raise Unreadable(
            f"The picture has {width} × {height} pixels. The limit is {MAX_PAGE_PIXELS // 10**6} "
            f"megapixels, and {MAX_SIDE} pixels a side. Export it smaller."
        )
    channels = 3 if image.mode == "P" else min(len(image.getbands()), 3)
    return width * height * channels * (2 if _bits(image, data) > 8 else 1)


def _tags(image: ImageFile) -> Any:
    return getattr(image, "tag_v2", {})


def _bits(image: ImageFile, data: bytes) -> int:
    return data[24] if image.format == "PNG" else int(max(_tags(image).get(Tag.BitsPerSample, (8,))))


def _pages(image: ImageFile, data: bytes) -> list[int]:
    """The frames that are not a TIFF's thumbnails or masks, once their headers have passed the limits."""
    pages, size = [], 0
    for page in range(getattr(image, "n_frames", 1)):
        image.seek(page)
        if not _tags(image).get(Tag.NewSubfileType, 0) & 0b101:
            pages.append(page)
            size += _decoded_size(image, data)
        if size > MAX_DECODED_BYTES:
            raise Unreadable(
                f"The pictures in the file are larger than the limit of {MAX_DECODED_BYTES >> 20} MB "
                "once decoded. Export fewer at a time."
            )
    if not pages:
        raise Unreadable("The file is a camera's raw file, or only a thumbnail. Export it as JPEG or TIFF.")
    return pages


def _from_jpeg(image: ImageFile, data: bytes) -> Picture:
    size = _decoded_size(image, data)
    stream = jpeg.parse(data)
    if stream is None or stream.has_hole or (not stream.is_lossless and _runs_short(stream.data)):
        raise Unreadable("The JPEG picture is damaged: part of it is missing. Export it again.")
    ratio = None if stream.is_lossless else size / len(stream.data)
    orientation = _orientation(image)
    if stream.can_be_wrapped and orientation not in _UPRIGHT:
        channels = len(image.getbands())
        return Picture(image.width, image.height, channels, 8, stream.data, True, ratio, _dpi(image, 1))
    return Picture.of(_turned(_samples(image), orientation), ratio, _dpi(image, orientation))


def _runs_short(stream: bytes) -> bool:
    """Whether the scan ends before the picture does, which libjpeg hides by filling in mid-grey."""
    pixels = jpeg_in_small(stream)
    if np.any(pixels[-1, -1] != 128):
        return False
    # The corner may really be grey. If so, the decoder has no use for more data.
    return not np.array_equal(pixels, jpeg_in_small(stream[:-2] + bytes(range(1, 255)) * 4 + stream[-2:]))


def _from_page(image: ImageFile, page: int, data: bytes) -> Picture:
    image.seek(page)
    tags = _tags(image)
    orientation = _orientation(image)
    ratio = None
    if tags.get(Tag.Compression) in (6, 7):  # JPEG inside TIFF
        stored = tags.get(Tag.StripByteCounts) or tags.get(Tag.TileByteCounts) or (len(data),)
        ratio = _decoded_size(image, data) / max(sum(stored), 1)
    is_deep_colour = _bits(image, data) == 16 and image.mode in ("RGB", "RGBA")
    pixels = _deep_colour(data, page, tags) if is_deep_colour else _samples(image)
    if image.format != "TIFF":  # both decoders turn a TIFF upright by themselves
        pixels = _turned(pixels, orientation)
    return Picture.of(pixels, ratio, _dpi(image, orientation))


def _orientation(image: ImageFile) -> int:
    try:
        return int(image.getexif().get(Tag.Orientation, 1))
    except (SyntaxError, ValueError, TypeError, struct.error):
        return 1


def _turned(pixels: Pixels, orientation: int) -> Pixels:
    return _UPRIGHT[orientation](pixels) if orientation in _UPRIGHT else pixels


def _dpi(image: ImageFile, orientation: int) -> tuple[float, float] | None:
    across, down = map(float, image.info.get("dpi", (0, 0)))
    if not (20 <= across <= 20_000 and 20 <= down <= 20_000):  # writers put 0 or 1 for "unknown"
        return None
    return (down, across) if 5 <= orientation <= 8 else (across, down)


def _samples(image: ImageFile) -> Pixels:
    if image.mode.startswith(("I", "F")):
        return _deep_grey(image)
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return np.asarray(image.convert("L"))
    if image.has_transparency_data:
        pixels = _on_white(np.asarray(image.convert("RGBA")))
    else:
        pixels = np.asarray(image.convert("RGB"))
    may_be_grey = image.mode in ("1", "L", "LA", "P", "PA")
    return pixels[..., 0] if may_be_grey and np.all(pixels == pixels[..., :1]) else pixels


def _deep_grey(image: ImageFile) -> Pixels:
    pixels = np.asarray(image)
    if image.mode == "F" or pixels.min() < 0 or pixels.max() > 0xFFFF:
        raise Unreadable(
            "The picture has fractional, negative or 32-bit samples. Export it as an 8-bit or 16-bit picture."
        )
    pixels = pixels.astype(np.uint16)
    is_white_zero = _tags(image).get(Tag.PhotometricInterpretation) == 0
    return ~pixels if is_white_zero else pixels


def _deep_colour(data: bytes, page: int, tags: Any) -> Pixels:
    """Pillow keeps only the upper 8 bits of 16-bit colour."""
    import cv2

    if tags.get(Tag.PlanarConfiguration, 1) != 1:  # OpenCV scrambles these without an error
        raise Unreadable("The TIFF keeps its 16-bit colours in separate planes. Export it interleaved.")
    try:
        coded = np.frombuffer(data, np.uint8)
        _, (pixels, *_) = cv2.imdecodemulti(coded, cv2.IMREAD_UNCHANGED, None, (page, page + 1))
    except cv2.error as error:
        raise ValueError("OpenCV cannot decode the page") from error
    has_alpha = pixels.shape[2] == 4 and tags.get(Tag.ExtraSamples) != (0,)
    return (_on_white(pixels) if has_alpha else pixels[..., :3])[..., ::-1]


def _on_white(pixels: Pixels) -> Pixels:
    """As a viewer shows it. An alpha channel that is zero throughout was never filled in."""
    colour, alpha = pixels[..., :3], pixels[..., 3:]
    white = np.iinfo(pixels.dtype).max
    if not alpha.any() or alpha.min() == white:
        return colour
    shade = ((white - colour).astype(np.uint32) * alpha + white // 2) // white
    blended: Pixels = (white - shade).astype(pixels.dtype)
    return blended
