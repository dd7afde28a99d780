"""PCL raster graphics: gathers rows, and draws them when the picture ends."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from drivers.formats.printing import faults
from drivers.formats.printing.pcl_colour import Palette
from drivers.formats.printing.pcl_compression import DECODERS
from drivers.formats.printing.pcl_page import Layout
from drivers.formats.printing.sheet import Mark
from drivers.pdfa_writer import MAX_INCHES
from drivers.reading import MAX_PAGE_PIXELS

_ADAPTIVE = 5


@dataclass
class RasterSettings:
    dpi: float = 75
    compression: int = 0
    width: int = 0  # in dots; 0 is as wide as the rows
    height: int = 0
    follows_paper: bool = True  # presentation mode 3
    scaled_to: list[float] = field(default_factory=lambda: [0, 0])  # inches
    left: float = 0


class Raster:
    """One picture, from the start of raster graphics to their end."""

    def __init__(self, settings: RasterSettings, palette: Palette, layout: Layout, start: int | None) -> None:
        """`start` is the value of ESC *r#A, or None where rows came without it."""
        self._settings, self._palette, self._layout = settings, palette, layout
        self.turn = layout.turn
        if settings.follows_paper:
            self.turn = (((layout.orientation + layout.turn) & 2) - layout.orientation) % 4
        x, self._top = layout.converted(layout.x, layout.y, layout.turn, self.turn)
        if start is not None:
            settings.left = x if start % 2 else 0 if self.turn == layout.turn else 1 / 6
        self._dpi = self._scaled() if start in (2, 3) else palette.dpi or (settings.dpi, settings.dpi)
        if (
            settings.width * max(settings.height, 1) > MAX_PAGE_PIXELS
            or max(settings.width, settings.height) > 65535
        ):
            raise faults.too_large()
        self._seeds = [b""] * palette.planes
        self._planes_sent = 0
        self._rows: list[tuple[bytes, ...] | None] = []  # None is a skipped row
        self._longest = 0

    @property
    def is_inside_row(self) -> bool:
        return self._planes_sent > 0

    def add_plane(self, data: bytes) -> None:
        decode = DECODERS.get(self._settings.compression)
        if decode is None:
            raise faults.Lacking(f"raster compression mode {self._settings.compression}")
        if self._planes_sent < len(self._seeds):
            self._seeds[self._planes_sent] = decode(data, self._seeds[self._planes_sent])
        elif data.strip(b"\0"):
            raise faults.Lacking("more colour planes than it declares")
        self._planes_sent += 1

    def add_row(self, data: bytes) -> None:
        if self._settings.compression == _ADAPTIVE:
            self._add_block(data)
            return
        self.add_plane(data)
        while self._planes_sent < len(self._seeds):
            self.add_plane(b"")
        self._planes_sent = 0
        self._append(tuple(self._seeds), 1)

    def skip(self, count: int) -> None:
        self._seeds, self._planes_sent = [b""] * len(self._seeds), 0
        self._append(None, count)

    def finish(self) -> Mark:
        """The picture in its own frame. The cursor goes to the row below it."""
        settings, (across, down) = self._settings, self._dpi
        rows = self._rows[: settings.height or None]
        below = self._top + (settings.height or len(rows)) / down
        self._layout.x, self._layout.placed_y = self._layout.converted(
            settings.left, below, self.turn, self._layout.turn
        )
        width = self._width()
        planes = [self._plane(rows, number, width) for number in range(len(self._seeds))]
        dots = self._palette.dots(planes, width) if rows and width else np.zeros((0, 0), bool)
        if dots.ndim == 3 and None in rows:
            dots = dots.copy()
            dots[[row is None for row in rows]] = 255
        box = settings.left, self._top, settings.left + width / across, self._top + len(rows) / down
        return Mark(dots, box, self._dpi)

    def _width(self) -> int:
        """Short rows are filled with zeros, which only show where zero is not white."""
        sent, declared = self._longest * 8 // self._palette.bits, self._settings.width
        return min(sent, declared or sent) if self._palette.is_black_on_white else declared or sent

    def _plane(self, rows: list[tuple[bytes, ...] | None], number: int, width: int) -> NDArray[np.uint8]:
        size = (width * self._palette.bits + 7) // 8
        data = b"".join((row[number][:size] if row else b"").ljust(size, b"\0") for row in rows)
        return np.frombuffer(data, np.uint8).reshape(len(rows), size)

    def _append(self, row: tuple[bytes, ...] | None, count: int) -> None:
        if row:
            self._longest = max(self._longest, *map(len, row))
        height = len(self._rows) + count
        samples = height * max(self._width(), 256) * (1 if self._palette.is_black_on_white else 3)
        if (
            samples > MAX_PAGE_PIXELS
            or self._longest * height > MAX_PAGE_PIXELS
            or height > MAX_INCHES * self._dpi[1]
        ):
            raise faults.too_large()
        self._rows += [row] * count

    def _add_block(self, data: bytes) -> None:
        """Mode 5: each row names its own compression; 4 counts blank rows and 5 repeats the last."""
        if len(self._seeds) > 1:
            raise faults.Lacking("adaptive compression of colour planes")
        position = 0
        while position + 3 <= len(data):
            method, count = data[position], data[position + 1] << 8 | data[position + 2]
            position += 3
            if method > 5 or (method < 4 and position + count > len(data)):
                raise faults.damaged("a block of rows does not decode")
            if method == 4:
                self.skip(count)
            elif method == 5:
                self._append(tuple(self._seeds), count)
            else:
                self._seeds[0] = DECODERS[method](data[position : position + count], self._seeds[0])
                self._append(tuple(self._seeds), 1)
                position += count

    def _scaled(self) -> tuple[float, float]:
        settings = self._settings
        if not (settings.width and settings.height) or self._palette.is_fixed:
            return settings.dpi, settings.dpi
        wide, high = settings.scaled_to
        if not (wide or high):
            raise faults.Lacking("a raster scaled to fit the page")
        across, down = wide and settings.width / wide, high and settings.height / high
        return across or down, down or across
