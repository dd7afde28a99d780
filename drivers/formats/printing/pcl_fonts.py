"""PCL's fonts: what a job asks for, and the bitmap fonts that it downloads."""

import dataclasses
import struct
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from drivers.formats.printing import faults

_LARGEST_GLYPH = 4_000_000  # dots
_CODE_PAGES = {
    **{"0U": "ascii", "8U": "hp_roman8", "10U": "cp437", "12U": "cp850", "17U": "cp852", "3R": "cp866"},
    **{"0N": "latin-1", "2N": "iso8859-2", "5N": "iso8859-9", "9N": "iso8859-15", "10N": "iso8859-5"},
    **{"9U": "cp1252", "19U": "cp1252", "9E": "cp1250", "9R": "cp1251", "5T": "cp1254", "12J": "mac_roman"},
}


@dataclass(frozen=True)
class Request:
    """The characteristics by which a font is chosen, in their order of priority."""

    symbol_set: str = ""  # empty: the printer's default
    is_proportional: bool = False
    pitch: float = 10
    points: float = 12
    style: int = 0
    weight: int = 0
    typeface: int = 3
    font_id: int | None = None  # set where the font was chosen by its number

    @property
    def code_page(self) -> str | None:
        return _CODE_PAGES.get(self.symbol_set)


@dataclass(frozen=True)
class Glyph:
    dots: NDArray[np.bool_]
    left: int
    top: int
    advance: float  # in dots


@dataclass
class SoftFont:
    traits: Request
    dpi: int | None  # None: scalable
    characters: dict[int, bytes] = field(default_factory=dict)
    glyphs: dict[int, Glyph] = field(default_factory=dict)

    def download(self, code: int, data: bytes) -> None:
        is_continuation = data[1:2] not in (b"", b"\0")
        self.characters[code] = self.characters.get(code, b"") + data[2:] if is_continuation else data
        self.glyphs.pop(code, None)

    def glyph(self, code: int) -> Glyph | None:
        if code not in self.glyphs and code in self.characters:
            self.glyphs[code] = _glyph(self.characters[code])
        return self.glyphs.get(code)


def soft_font(header: bytes) -> SoftFont:
    """ESC )s#W. Formats 0 and 20 are bitmap fonts; pitch and height are in quarter dots."""
    header = header.ljust(68, b"\0")
    form, style_high = header[2], header[4]
    spacing, symbols, pitch, height, style, weight, face, face_high = struct.unpack_from(
        ">BHHH3xBbBB", header, 13
    )
    dpi = {0: 300, 20: int.from_bytes(header[64:66])}.get(form) or None
    quarter_dots = 4 * (dpi or 300)
    traits = Request(
        symbol_set=f"{symbols // 32}{chr(symbols % 32 + 64)}",
        is_proportional=bool(spacing),
        pitch=quarter_dots / (pitch + header[40] / 256) if pitch else 10,
        points=72 * height / quarter_dots or 12,
        style=style_high << 8 | style,
        weight=weight,
        typeface=face_high << 8 | face,
    )
    return SoftFont(traits, dpi)


def best_match(request: Request, fonts: Iterable[SoftFont]) -> SoftFont | None:
    """The downloaded font that fits, if any does."""

    def fits(font: SoftFont) -> bool:
        traits = font.traits
        if (
            request.symbol_set not in ("", traits.symbol_set)
            or traits.is_proportional != request.is_proportional
        ):
            return False
        if not request.is_proportional and abs(traits.pitch - request.pitch) > 0.05:
            return False
        # Beside a downloaded font stand the printer's own, so only a font that was asked for wins.
        wanted = dataclasses.replace(
            request, symbol_set=traits.symbol_set, pitch=traits.pitch, points=traits.points
        )
        is_asked_for = wanted == traits or (request.is_proportional and request.typeface == Request.typeface)
        return is_asked_for and abs(traits.points - request.points) <= 0.25 and bool(font.characters)

    return min(
        filter(fits, fonts),
        key=lambda font: (font.traits.style != request.style, abs(font.traits.weight - request.weight)),
        default=None,
    )


def _glyph(data: bytes) -> Glyph:
    if len(data) < 16 or data[0] != 4 or data[3] not in (1, 2):
        raise faults.damaged("a downloaded character is not a bitmap")
    orientation, left, top, width, height, advance = struct.unpack_from(">BxhhHHh", data, 4)
    if orientation:
        raise faults.Lacking("a downloaded font that is stored on its side")
    if width * height > _LARGEST_GLYPH:
        raise faults.too_large()
    body, stride = data[2 + data[2] :], (width + 7) // 8
    if data[3] == 2:
        return Glyph(_from_runs(body, width, height), left, top, advance / 4)
    if len(body) < stride * height:
        raise faults.damaged("a downloaded character is shorter than its size")
    rows = np.frombuffer(body, np.uint8, stride * height).reshape(height, stride)
    return Glyph(np.unpackbits(rows, axis=1)[:, :width].view(bool), left, top, advance / 4)


def _from_runs(data: bytes, width: int, height: int) -> NDArray[np.bool_]:
    """Class 2: each row is a count of repeats, then white and black runs by turns."""
    dots, numbers, row = np.zeros((height, width), bool), iter(data), 0
    try:
        while row < height:
            rows, column, is_black = next(numbers) + 1, 0, False
            while column < width:
                length = next(numbers)
                dots[row : row + rows, column : column + length] = is_black
                column, is_black = column + length, not is_black
            row += rows
    except StopIteration:
        raise faults.damaged("a downloaded character is shorter than its size") from None
    return dots
