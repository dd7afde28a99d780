"""The patterns that fill PCL's rules: shades, cross-hatches and downloaded ones."""

import math
import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.formats.printing import faults

# The highest percentage of each of a LaserJet's shades, and the share of its dots that are black.
_SHADES = ((0, 0), (2, 2), (10, 6), (20, 15), (35, 30), (55, 45), (80, 70), (99, 90))


@dataclass(frozen=True)
class Pattern:
    tile: NDArray[np.bool_]
    dpi: int = 300

    def over(self, left: float, top: float, width: float, height: float) -> NDArray[np.bool_]:
        """Its dots in a box that is measured from the pattern's reference point."""
        rows, columns = (
            (np.arange(math.ceil(length * self.dpi - 1e-6)) + round(start * self.dpi)) % period
            for start, length, period in zip((top, left), (height, width), self.tile.shape, strict=True)
        )
        return np.asarray(self.tile.take(columns, axis=1).take(rows, axis=0))


def darkness(percent: float) -> float:
    return next((share for highest, share in _SHADES if percent <= highest), 100) / 100


def shade(percent: float) -> Pattern:
    order = np.zeros((1, 1), int)
    for _ in range(4):  # Bayer's ordered dither
        order = np.block([[4 * order, 4 * order + 2], [4 * order + 3, 4 * order + 1]])
    return Pattern(order < order.size * darkness(percent))


def hatch(number: int) -> Pattern:
    if not 1 <= number <= 6:
        raise faults.Lacking(f"the cross-hatch pattern {number}")
    y, x = np.indices((16, 16))
    level, upright = (y + 9) % 16 < 2, (x + 9) % 16 < 2
    rising, falling = (x + y + 2) % 16 < 3, (x - y + 1) % 16 < 3
    return Pattern((level, upright, rising, falling, level | upright, rising | falling)[number - 1])


def downloaded(data: bytes) -> Pattern:
    """ESC *c#W: format 0, or format 20, which also states a resolution."""
    start = 12 if data[:1] == b"\x14" else 8
    if len(data) < start:
        raise faults.damaged("a fill pattern has no header")
    form, _, bits, _, height, width = struct.unpack_from(">4B2H", data)
    if form not in (0, 20) or bits != 1:
        raise faults.Lacking("a coloured fill pattern")
    dpi = int.from_bytes(data[8:10]) if form == 20 else 300
    size = height * ((width + 7) // 8)
    if not 0 < size <= len(data) - start or not 0 < dpi <= 600:
        raise faults.damaged("a fill pattern does not match its header")
    rows = np.frombuffer(data, np.uint8, size, start).reshape(height, -1)
    return Pattern(np.unpackbits(rows, axis=1, count=width).view(bool), dpi)
