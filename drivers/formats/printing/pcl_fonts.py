"""PCL's fonts: what a job asks for, and the bitmap fonts that it downloads."""

import dataclasses
import re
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
# Seven-bit national sets (ISO 646): what each prints for these characters.
_NATIONAL_CELLS = "#$@[\\]^`{|}~"
_NATIONAL = {
    "1E": "£$@[\\]^`{|}‾",
    "1F": "£$à°ç§^µéùè¨",
    "1G": "#$§ÄÖÜ^`äöüß",
    "0I": "£$§°çé^ùàòèì",
    "2S": "£$§¡Ñ¿^`°ñç~",
    "0S": "#¤ÉÄÖÅÜéäöåü",
    "0D": "#$@ÆØÅ^`æøå‾",
}
# The IBM PC's sets have signs in the places of the control codes.
PC_SETS = ("10U", "12U", "17U")
_PC_SIGNS = dict(enumerate(" ☺☻♥♦♣♠•◘○◙♂♀♪♫☼►◄↕‼¶§▬↨↑↓→←∟↔▲▼")) | {127: "⌂"}
_CONTROL = re.compile(r"[\0-\x1f\x7f-\xa0]")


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
        return "ascii" if self.symbol_set in _NATIONAL else _CODE_PAGES.get(self.symbol_set)

    def decode(self, data: bytes, default: str = "cp437") -> str:
        text = data.decode(self.code_page or default, "replace")
        if national := _NATIONAL.get(self.symbol_set):
            text = text.translate(str.maketrans(_NATIONAL_CELLS, national))
        elif self.symbol_set in PC_SETS:
            text = text.translate(_PC_SIGNS)
        # A printer shows a soft hyphen, and programs use it as a minus sign.
        return _CONTROL.sub(" ", text).replace("\xad", "-")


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
    if width * height > _LARGEST_GLYPH:
        raise faults.too_large()
    dots = (_from_runs if data[3] == 2 else _from_rows)(data[2 + data[2] :], width, height)
    for _ in range(orientation % 4):  # a landscape font is stored as it lies on the paper
        dots, left, top = np.rot90(dots, -1), top - len(dots) + 1, -left
    return Glyph(dots, left, top, advance / 4)


def _from_rows(data: bytes, width: int, height: int) -> NDArray[np.bool_]:
    stride = (width + 7) // 8
    if len(data) < stride * height:
        raise faults.damaged("a downloaded character is shorter than its size")
    rows = np.frombuffer(data, np.uint8, stride * height).reshape(height, stride)
    return np.unpackbits(rows, axis=1)[:, :width].view(bool)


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
