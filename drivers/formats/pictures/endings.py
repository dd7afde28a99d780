"""Whether a PNG, BMP or TIFF has been written to its end, told from its structure without decoding."""

import enum
import struct
from collections.abc import Iterator

Tags = dict[int, tuple[int, ...]]

_WIDTH, _BITS, _COMPRESSION, _SAMPLES = 256, 258, 259, 277
_STRIPS, _STRIP_SIZES, _TILES, _TILE_SIZES = 273, 279, 324, 325
_WANTED = frozenset({_WIDTH, _BITS, _COMPRESSION, _SAMPLES, _STRIPS, _STRIP_SIZES, _TILES, _TILE_SIZES})
_INTEGERS = {1: "B", 3: "H", 4: "I", 16: "Q"}


class Ending(enum.Enum):
    WHOLE = enum.auto()
    CUT_OFF = enum.auto()
    BLANK = enum.auto()  # raw pixels end abruptly in zeros: a black bar, or a preallocated file not yet full


def png(data: bytes) -> Ending:
    at = 8
    while at + 12 <= len(data):
        size, name = struct.unpack_from(">I4s", data, at)
        if name == b"IEND":
            return Ending.WHOLE
        if not name.isalpha():
            break
        at += size + 12
    return Ending.CUT_OFF


def bmp(data: bytes) -> Ending:
    try:
        start, header = struct.unpack_from("<II", data, 10)
        layout = "<HHxxH" if header == 12 else "<iixxHII"
        width, height, bits, compression, stated_size, *_ = *struct.unpack_from(layout, data, 18), 0, 0
    except struct.error:
        return Ending.CUT_OFF
    if compression in (1, 2):  # run-length coding ends with the escape 00 01
        coded = data[start : start + stated_size] if stated_size else data[start:]
        is_whole = len(coded) >= stated_size and coded.rstrip(b"\0").endswith(b"\0\1")
        return Ending.WHOLE if is_whole else Ending.CUT_OFF
    row = (abs(width) * bits + 31) // 32 * 4
    end = start + (row * abs(height) if compression in (0, 3, 6) else stated_size)
    # Some writers leave out the last row's padding.
    return Ending.CUT_OFF if end - 3 > len(data) or not width * height else _raw_ending(data[start:end], row)


def tiff(data: bytes) -> Ending:
    try:
        pages = [_page_ending(data, tags) for tags in _directories(data)]
    except (struct.error, OverflowError):
        return Ending.CUT_OFF
    return Ending.CUT_OFF if not pages or Ending.CUT_OFF in pages else pages[-1]


def _directories(data: bytes) -> Iterator[Tags]:
    order = "<" if data.startswith(b"II") else ">"
    count, offset = ("Q", "Q") if b"+" in data[2:4] else ("H", "I")  # BigTIFF has wider fields
    width = struct.calcsize(order + offset)
    entry = struct.Struct(f"{order}HH{offset}{offset}")
    seen = {0}
    (at,) = struct.unpack_from(order + offset, data, width)
    while at not in seen:
        seen.add(at)
        (entries,) = struct.unpack_from(order + count, data, at)
        first = at + struct.calcsize(order + count)
        end = first + entries * entry.size
        (at,) = struct.unpack_from(order + offset, data, end)
        if not any(data[end - entry.size : end]) and not data[end:].strip(b"\0"):
            yield {}  # the directory runs into preallocated space
        tags = {}
        for place in range(first, end, entry.size):
            tag, kind, values, pointer = entry.unpack_from(data, place)
            if tag in _WANTED and kind in _INTEGERS and values:
                layout = f"{order}{values}{_INTEGERS[kind]}"
                is_inline = struct.calcsize(layout) <= width
                tags[tag] = struct.unpack_from(layout, data, place + 4 + width if is_inline else pointer)
        yield tags


def _page_ending(data: bytes, tags: Tags) -> Ending:
    starts = tags.get(_STRIPS) or tags.get(_TILES)
    if not starts or not all(starts):
        return Ending.CUT_OFF
    sizes = tags.get(_STRIP_SIZES) or tags.get(_TILE_SIZES) or (len(data) - max(starts),) * len(starts)
    end = max(start + size for start, size in zip(starts, sizes, strict=False))
    if end > len(data):
        return Ending.CUT_OFF
    if any(data[end : end + 64]):  # the writer has gone on past the pixels
        return Ending.WHOLE
    if tags.get(_COMPRESSION, (1,)) != (1,):
        return Ending.WHOLE if any(data[max(starts) : end][-64:]) else Ending.BLANK
    bits = tags.get(_BITS, (1,))[0] * tags.get(_SAMPLES, (1,))[0]
    return _raw_ending(data[min(starts) : end], (tags.get(_WIDTH, (0,))[0] * bits + 7) // 8)


def _raw_ending(pixels: bytes, row: int) -> Ending:
    """A fundus narrows into its black margin; a writer that has paused stops in a full row."""
    if not pixels.endswith(bytes(min(row, len(pixels)))):
        return Ending.WHOLE
    last_row = pixels.rstrip(b"\0")[-row:]
    is_abrupt = len(last_row) < row or last_row.count(0) < row * 3 // 4
    return Ending.BLANK if is_abrupt else Ending.WHOLE
