"""JPEG, PNG, BMP and TIFF → upright pictures."""

import re

from drivers.formats.pictures import endings, jpeg
from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable

_SIGNATURES = {
    "jpeg": re.compile(rb"\xff\xd8\xff"),
    "png": re.compile(rb"\x89PNG"),
    # Text may start with "BM" too, so the size of a known header must follow.
    "bmp": re.compile(rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", re.DOTALL),
    "tiff": re.compile(rb"II[*+]\0|MM\0[*+]"),
}
_ENDING_OF = {"jpeg": jpeg.ending, "png": endings.png, "bmp": endings.bmp, "tiff": endings.tiff}


def _kind(data: bytes) -> str | None:
    return next((kind for kind, signature in _SIGNATURES.items() if signature.match(data)), None)


def recognises(data: bytes, options: Options) -> bool:
    return _kind(data) is not None


def is_complete(data: bytes) -> bool:
    kind = _kind(data)
    return kind is not None and _ENDING_OF[kind](data) is endings.Ending.WHOLE


def read(source: Source, options: Options) -> Reading:
    from drivers.formats.pictures import pixels

    data = source.data
    kind = _kind(data)
    if kind is None:
        raise Unreadable("The file is not a JPEG, PNG, BMP or TIFF picture.")
    ending = _ENDING_OF[kind](data)
    if ending is endings.Ending.CUT_OFF:
        pixels.check_header(kind, data)
        raise Unreadable(f"The {kind.upper()} picture is cut off before its end. Export it again.")
    warnings = ("The picture has a blank edge. Check that it is whole.",) * (ending is endings.Ending.BLANK)
    return Reading(kind, pictures=pixels.pictures(kind, data), warnings=warnings)
