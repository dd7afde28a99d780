"""The paper that the interpreters print on. Lengths are in inches from its top left corner."""

import array
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.formats.printing import faults
from drivers.formats.printing.lines import laid_out
from drivers.pdfa_writer import BLACK, MAX_INCHES, WHITE, Colour, Run, Writer
from drivers.picture import Picture
from drivers.reading import MAX_PAGE_PIXELS

PAPERS = {"letter": (8.5, 11.0), "a4": (2480 / 300, 3507 / 300)}
_FINEST_DPI = 1440
_MOST_MARKS = 500_000
_MOST_PAINTED = 10 * MAX_PAGE_PIXELS  # dots, as marks can lie over each other

Box = tuple[float, float, float, float]  # left, top, right, bottom


@dataclass(frozen=True, slots=True)
class Mark:
    """Dots stretched over a box: a mask that is painted in `colour`, or RGB samples."""

    dots: NDArray[Any]
    box: Box
    dpi: tuple[float, float]  # what it takes to show every dot
    colour: Colour = BLACK
    is_opaque: bool = False  # its blank dots whiten what lies under them
    is_ink: bool = False  # mixes with what lies under it


class Sheet:
    """Collects a page's marks and text, and hands each page to the writer as it is ejected.

    A printer drops what falls off its paper. Here the page grows, so that nothing is lost.
    """

    def __init__(self, paper: str) -> None:
        self.size = PAPERS[paper]
        self.least_dpi = 1
        self.writer = Writer()
        self.texts: list[str] = []
        self.warnings: dict[str, None] = {}
        self._marks: list[Mark] = []
        self._runs: list[Run] = []
        self._run_boxes = array.array("d")
        self._held = 0

    @property
    def is_marked(self) -> bool:
        return bool(self._marks or self._runs)

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def draw(self, mark: Mark) -> None:
        if mark.dots.size == 0:
            return
        if mark.is_opaque or mark.dots.size == 1:
            self._erase_text(mark.box)
        if mark.is_opaque:
            self._marks.append(Mark(np.ones((1, 1), bool), mark.box, mark.dpi, WHITE))
        if trimmed := _trimmed(mark):
            self._marks.append(trimmed)
            self._held += trimmed.dots.size
        if self._held > MAX_PAGE_PIXELS or len(self._marks) > _MOST_MARKS:
            raise faults.too_large()

    def write(self, run: Run) -> None:
        if run.text.strip():
            self._runs.append(run)
            self._run_boxes.extend(_box_of(run))
        if len(self._runs) > _MOST_MARKS:
            raise faults.too_large()

    def eject(self) -> None:
        """A blank page is left out."""
        marks, runs = self._marks, self._runs
        self._marks, self._runs, self._run_boxes, self._held = [], [], array.array("d"), 0
        boxes = [mark.box for mark in marks if mark.colour != WHITE or mark.dots.size > 1]
        boxes += map(_box_of, runs)
        if not boxes:
            return
        lefts, tops, rights, bottoms = zip((0, 0, *self.size), *boxes, strict=True)
        left, top = min(lefts), min(tops)
        width, height = max(rights) - left, max(bottoms) - top
        if max(width, height) > MAX_INCHES:
            raise faults.too_large()
        picture = None
        if marks:
            across, down = (self._resolution({mark.dpi[axis] for mark in marks}) for axis in (0, 1))
            picture = _painted(marks, (left, top, left + width, top + height), across, down)
            width, height = picture.width / across, picture.height / down
        if left or top:
            runs = [dataclasses.replace(run, x=run.x - left, y=run.y - top) for run in runs]
        self.writer.add_page(width, height, picture, runs)
        self.texts.append(laid_out(runs))

    def _resolution(self, used: set[float]) -> int:
        """The coarsest grid on which every mark's dots are whole."""
        whole = [math.ceil(each - 1e-6) for each in used]
        dpi = math.lcm(*whole) if math.lcm(*whole) <= _FINEST_DPI else max(whole)
        return dpi * math.ceil(self.least_dpi / dpi)

    def _erase_text(self, box: Box) -> None:
        """Text lies over the picture in the PDF, so characters that a fill covers are taken out."""
        left, top, right, bottom = box
        if min(right - left, bottom - top) < 0.05:  # a rule, not a cover
            return
        x0, y0, x1, y1 = np.frombuffer(self._run_boxes).reshape(-1, 4).T
        for index in np.flatnonzero((x0 < right) & (left < x1) & (y0 < bottom) & (top < y1)):
            run = self._runs[index]
            text = "".join(
                " " if _is_inside(_box_of(run, place, place + 1), box) else character
                for place, character in enumerate(run.text)
            )
            self._runs[index] = dataclasses.replace(run, text=text)


def _is_inside(inner: Box, outer: Box) -> bool:
    return outer[0] < (inner[0] + inner[2]) / 2 < outer[2] and outer[1] < (inner[1] + inner[3]) / 2 < outer[3]


def _box_of(run: Run, first: int = 0, last: int | None = None) -> Box:
    across, down = run.direction
    start, end = first * run.advance, (len(run.text.rstrip()) if last is None else last) * run.advance
    above, below = 0.8 * run.size, -0.24 * run.size
    xs = run.x + across * start + down * above, run.x + across * end + down * below
    ys = run.y + down * start - across * above, run.y + down * end - across * below
    return min(xs), min(ys), max(xs), max(ys)


def _inked(dots: NDArray[Any]) -> NDArray[np.bool_]:
    return dots if dots.ndim == 2 else (dots[..., 0] & dots[..., 1] & dots[..., 2]) != 255


def _trimmed(mark: Mark) -> Mark | None:
    """Without its blank border, which may well hang over the paper's edge."""
    inked = _inked(mark.dots)
    rows, columns = np.flatnonzero(inked.any(axis=1)), np.flatnonzero(inked.any(axis=0))
    if not rows.size:
        return None
    x0, y0, x1, y1 = int(columns[0]), int(rows[0]), int(columns[-1]) + 1, int(rows[-1]) + 1
    left, top, right, bottom = mark.box
    wide, high = (right - left) / inked.shape[1], (bottom - top) / inked.shape[0]
    dots = mark.dots[y0:y1, x0:x1]
    box = left + x0 * wide, top + y0 * high, left + x1 * wide, top + y1 * high
    return Mark(
        dots.copy() if dots.size < mark.dots.size else dots, box, mark.dpi, mark.colour, False, mark.is_ink
    )


def _dot(inches: float, dpi: int) -> int:
    return math.floor(inches * dpi + 0.499)


def _painted(marks: list[Mark], page: Box, across: int, down: int) -> Picture:
    left, top, right, bottom = page
    shape: tuple[int, ...] = _dot(bottom - top, down), _dot(right - left, across)
    is_coloured = any(mark.dots.ndim == 3 or len(set(mark.colour)) > 1 for mark in marks)
    if is_coloured:
        shape += (3,)
    covered = sum((mark.box[2] - mark.box[0]) * (mark.box[3] - mark.box[1]) for mark in marks)
    if math.prod(shape) > MAX_PAGE_PIXELS or covered * across * down > _MOST_PAINTED:
        raise faults.too_large()
    canvas = np.full(shape, 255, np.uint8)
    for mark in marks:
        x0, y0, x1, y1 = mark.box
        column, row = _dot(x0 - left, across), _dot(y0 - top, down)
        width, height = max(1, _dot(x1 - x0, across)), max(1, _dot(y1 - y0, down))
        area = canvas[max(0, row) : max(0, row + height), max(0, column) : max(0, column + width)]
        dots = mark.dots
        if dots.size > 1:
            dots = _stretched(dots, height, width)[: area.shape[0], : area.shape[1]]
        where = _inked(dots)[..., None] if is_coloured else dots
        paint = dots if dots.ndim == 3 else np.array(mark.colour[: 3 if is_coloured else 1], np.uint8)
        if mark.is_ink:
            np.minimum(area, paint, out=area, where=where)
        else:
            np.copyto(area, paint, where=where)
    return Picture.of(canvas, dpi=(across, down))


def _stretched(dots: NDArray[Any], height: int, width: int) -> NDArray[Any]:
    for axis, length in ((1, width), (0, height)):
        if dots.shape[axis] != length:
            dots = dots.take(np.arange(length) * dots.shape[axis] // length, axis=axis)
    return dots
