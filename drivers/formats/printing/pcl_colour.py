"""PCL's palettes, and how rows of bytes become dots under them."""

import dataclasses
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.formats.printing.faults import Lacking
from drivers.pdfa_writer import BLACK, WHITE, Colour

_RGB: tuple[Colour, ...] = tuple((255 * (i & 1), 255 * (i >> 1 & 1), 255 * (i >> 2)) for i in range(8))
_CMY = _RGB[::-1]
_KCMY = tuple(BLACK if index & 1 else _CMY[index >> 1] for index in range(16))


@dataclass(frozen=True)
class Palette:
    colours: tuple[Colour, ...] = (WHITE, BLACK)
    planes: int = 1
    bits: int = 1  # of a pixel in each plane; 24 is a colour and not an index
    is_subtractive: bool = False
    is_fixed: bool = True
    dpi: tuple[int, int] | None = None

    @property
    def is_black_on_white(self) -> bool:
        return self.colours == (WHITE, BLACK) and self.bits == 1

    def assigned(self, index: int, components: tuple[float, ...]) -> "Palette":
        if self.is_fixed or not 0 <= index < len(self.colours):
            return self
        levels = [int(min(max(each, 0), 255)) for each in components]
        red, green, blue = (255 - each if self.is_subtractive else each for each in levels)
        colours = (*self.colours[:index], (red, green, blue), *self.colours[index + 1 :])
        return dataclasses.replace(self, colours=colours)

    def dots(self, planes: list[NDArray[np.uint8]], width: int) -> NDArray[Any]:
        """A mask of the black dots, or RGB samples."""
        if self.bits == 24:
            samples = planes[0][:, : 3 * width].reshape(len(planes[0]), width, 3)
            return ~samples if self.is_subtractive else samples
        index = self._values(planes[0], width)
        if self.is_black_on_white:
            return index.view(bool)
        for number, plane in enumerate(planes[1:], 1):
            index |= self._values(plane, width) << number
        return np.array(self.colours, np.uint8).take(index, axis=0)

    def _values(self, plane: NDArray[np.uint8], width: int) -> NDArray[np.uint8]:
        if self.bits == 1:
            return np.unpackbits(plane, axis=1, count=width)
        shifts = np.arange(8 - self.bits, -1, -self.bits, dtype=np.uint8)
        values = plane[..., None] >> shifts & np.uint8(2**self.bits - 1)
        return values.reshape(len(plane), -1)[:, :width]


def simple(planes: int) -> Palette:
    """ESC *r#U."""
    if planes in (1, -1, 0):
        return Palette()
    if planes not in (3, -3, -4):
        raise Lacking(f"a raster of {abs(planes)} colour planes")
    return Palette({3: _RGB, -3: _CMY, -4: _KCMY}[planes], abs(planes))


def configured(data: bytes) -> Palette | None:
    """ESC *v#W: colour space, encoding, bits an index, bits a primary. A printer ignores a malformed one."""
    if len(data) < 6 or data[0] > 4 or data[1] > 3:
        return None
    space, encoding, bits = data[:3]
    is_supported = (
        1 <= bits <= 8,
        bits in (1, 2, 4, 8),
        data[3:6] == b"\1\1\1",
        data[3:6] == b"\x08\x08\x08",
    )
    has_own_range = len(data) > 6 and encoding < 2 and data[6:18] != b"\0\xff" * 3 + bytes(6)
    if space > 2 or not is_supported[encoding] or has_own_range:
        raise Lacking("a calibrated or unusual colour set-up")
    bits = 3 if encoding == 2 or not 1 <= bits <= 8 else bits
    primaries = _CMY if space == 1 else _RGB
    colours = {1: (WHITE, BLACK), 2: (*primaries[:3], primaries[7])}.get(bits, primaries)
    planes, bits_each = ((bits, 1), (1, bits), (3, 1), (1, 24))[encoding]
    return Palette(colours + (BLACK,) * (2**bits - len(colours)), planes, bits_each, space == 1, False)


def for_inkjet(data: bytes) -> Palette:
    """ESC *g#W, format 2: resolution across, resolution down and levels, for each ink."""
    inks = set(struct.iter_unpack(">3H", data[2:])) if len(data) % 6 == 2 and data[0] == 2 else set()
    if len(inks) == 1:
        ((across, down, levels),) = inks
        if levels == 2 and across and down:
            return dataclasses.replace(simple(-data[1]), dpi=(across, down))
    raise Lacking("a DeskJet photo mode (several ink levels or resolutions)")
