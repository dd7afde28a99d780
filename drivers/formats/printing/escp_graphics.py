"""ESC/P bit images and ESC/P2 rasters: the passes of the print head, and their dots on the page."""

import bisect
import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.formats.printing import faults
from drivers.formats.printing.escp_syntax import DENSITIES, Command
from drivers.formats.printing.sheet import Mark
from drivers.pdfa_writer import BLACK, Colour

_GRID = 43200  # every vertical unit of the language is a whole number of these in an inch


@dataclass(frozen=True)
class Pass:
    dots: NDArray[np.bool_]
    across: float  # dots an inch
    down: float
    left: float = 0
    top: float = 0
    colour: Colour = BLACK

    @property
    def width(self) -> float:
        return float(self.dots.shape[1] / self.across)


def head_pass(command: Command, has_nine_pins: bool) -> Pass:
    data = np.frombuffer(command.data, np.uint8)
    if command.key == ".":
        _, down, across, rows, low, high = command.arguments
        if not (down and across):
            raise faults.damaged("a raster has no resolution")
        width = low + 256 * high
        dots = np.unpackbits(data.reshape(rows, (width + 7) // 8), axis=1)[:, :width]
        return Pass(dots.view(bool), 3600 / across, 3600 / down)
    if command.key == "^":
        dots = np.unpackbits(data.reshape(-1, 2), axis=1).T
        if command.number > 1 or dots[9:].any():
            raise faults.Lacking("the 16-dot graphics of a thermal printer")
        return Pass(dots[:9].view(bool), 60 * (command.number + 1), 72)
    dpi, depth = DENSITIES[command.number]
    dots = np.unpackbits(data.reshape(-1, depth), axis=1).T
    return Pass(dots.view(bool), dpi, 72 if has_nine_pins else 60 * depth)


def marks(passes: list[Pass]) -> Iterator[Mark]:
    """Drivers raise the resolution by printing between the rows of an earlier pass. Such dots are thinner."""
    tops = sorted({round(each.top * _GRID) for each in passes})
    offsets = [_offset(each, tops) for each in passes]
    is_woven = 2 * sum(map(bool, offsets)) > len(passes)
    step = math.gcd(*offsets, *(round(_GRID / each.down) for each in passes))
    for each in passes:
        bottom = each.top + len(each.dots) / each.down
        if is_woven and _GRID / step <= 1440:
            rows = round(_GRID / each.down) // step
            dots = np.zeros((len(each.dots) * rows, each.dots.shape[1]), bool)
            dots[::rows] = each.dots
            each = dataclasses.replace(each, dots=dots, down=_GRID / step)
        box = each.left, each.top, each.left + each.width, bottom
        yield Mark(each.dots, box, (each.across, each.down), each.colour, is_ink=True)


def _offset(head: Pass, tops: list[int]) -> int:
    """How far off this pass's rows lie those of a neighbour that overlaps it by half or more."""
    top, pitch = round(head.top * _GRID), round(_GRID / head.down)
    index = bisect.bisect_left(tops, top)
    near = (abs(other - top) for other in tops[max(0, index - 1) : index + 2])
    return math.gcd(*(distance % pitch for distance in near if 2 * distance <= pitch * len(head.dots)))
