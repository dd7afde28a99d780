"""Finds the phrases on a printed page, and cuts them out clean for text recognition."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from drivers import pages
from drivers.picture import Picture

Pixels = NDArray[Any]
Box = tuple[int, int, int, int]  # left, top, width, height

WORKING_SIDE = 1900  # pixels; enough to tell letters apart, and it turns a printer's halftone back into grey
INK = 205  # paler than this is paper; the HFA3 prints values in pale colours
DARK_INK = 140  # at which the letters of a blurred word still stand apart


@dataclass(frozen=True)
class Phrase:
    box: Box
    pixels: Pixels  # black on white
    letter_height: float  # of its capitals and digits, in `pixels`
    dashes: int  # seen as shapes, because recognition easily drops a minus sign


@dataclass(frozen=True)
class Page:
    """Level text, which may still be upside down."""

    grey: Pixels
    small: Pixels
    letter: int  # the usual height of a letter in `small`


def page_of(picture: Picture) -> Page | None:
    """None where there is nothing like text."""
    grey = _grey(picture)
    small = _reduced(grey)
    if (paper := float(np.percentile(small[::4, ::4], 75))) < 250:
        grey, small = (cv2.convertScaleAbs(each, alpha=255 / max(paper, 1)) for each in (grey, small))
    shapes = _shapes(small < DARK_INK)
    letters = shapes[(shapes[:, 2:4].min(axis=1) >= 4) & (shapes[:, 2:4].max(axis=1) <= 80)]
    if len(letters) < 8:
        return None
    sides = letters[:, 2:4].max(axis=1)
    letter = int(np.convolve(np.bincount(sides, sides.astype(float) ** 2), (1, 2, 1), "same").argmax())
    if _is_sideways(small, letter):
        grey, small = (cv2.rotate(each, cv2.ROTATE_90_CLOCKWISE) for each in (grey, small))
    if abs(angle := _skew(small, letter)) > 0.2:
        grey, small = _rotated(grey, angle), _rotated(small, angle)
    return Page(grey, small, letter)


def either_way_up(page: Page) -> Iterator[list[Phrase]]:
    """The phrases with the page one way up, then the other. Labels line up on the left, which goes first."""

    def aligned(edges: list[int]) -> int:
        return int((np.abs(np.subtract.outer(edges, edges)) <= 2).sum())

    as_it_lies = _phrases(page)
    boxes = [phrase.box for phrase in as_it_lies if phrase.box[2] > 4 * page.letter][:500]
    upright = aligned([box[0] for box in boxes]) >= aligned([box[0] + box[2] for box in boxes])
    if upright:
        yield as_it_lies
    grey, small = (cv2.rotate(each, cv2.ROTATE_180) for each in (page.grey, page.small))
    yield _phrases(Page(grey, small, page.letter))
    if not upright:
        yield as_it_lies


def _phrases(page: Page) -> list[Phrase]:
    """In reading order, without rules, frames and plots."""
    grey, small = _without_bars(page)
    scale = grey.shape[1] / small.shape[1]
    glyphs = _glyphs(small, page.letter)
    found = []
    for left, top, width, height in _shapes(_joined(glyphs, round(1.3 * page.letter), 1)).tolist():
        if not (0.6 * page.letter <= height <= 3 * page.letter and width >= 0.3 * page.letter):
            continue
        parts = _shapes(glyphs[top : top + height, left : left + width])
        tall = np.sort(parts[parts[:, 3] >= 0.55 * page.letter, 3])
        if not len(tall) or len(parts) > 4 * len(tall) + 4:
            continue
        letter_height = float(tall[len(tall) * 3 // 4])
        x0, y0, x1, y1 = (
            max(round(edge * scale), 0) for edge in (left - 2, top - 1, left + width + 2, top + height + 1)
        )
        box = (left, top, width, height)
        found.append(Phrase(box, grey[y0:y1, x0:x1], letter_height * scale, _dashes(parts, letter_height)))
    return sorted(found, key=lambda phrase: phrase.box[1])


def _grey(picture: Picture) -> Pixels:
    pixels = picture.array()
    if picture.bits == 16:
        pixels = pages.windowed(pixels)
    # The darkest channel makes ink of any colour dark.
    grey = cv2.min(cv2.min(pixels[..., 0], pixels[..., 1]), pixels[..., 2]) if pixels.ndim == 3 else pixels
    across, down = picture.dpi or (1, 1)
    if across > 0 and down > 0 and 1.1 < max(across / down, down / across) < 5:
        finer = max(across, down)
        grey = cv2.resize(grey, None, fx=finer / across, fy=finer / down)
    return grey


def _reduced(grey: Pixels) -> Pixels:
    scale = min(WORKING_SIDE / max(grey.shape), 2)
    return cv2.resize(
        grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    )


def _shapes(mask: Pixels) -> Pixels:
    """Left, top, width and height of each connected shape. Tracing is far quicker than labelling pixels."""
    outlines, nesting = cv2.findContours(_bytes(mask), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    outer = np.flatnonzero(nesting[0, :, 3] < 0).tolist() if outlines else []
    return np.array([cv2.boundingRect(outlines[n]) for n in outer], np.int64).reshape(-1, 4)


def _bytes(mask: Pixels) -> Pixels:
    return mask.view(np.uint8)


def _joined(mask: Pixels, across: int, down: int) -> Pixels:
    return cv2.morphologyEx(_bytes(mask), cv2.MORPH_CLOSE, np.ones((down | 1, across | 1), np.uint8))


def _lines(mask: Pixels, across: int, down: int) -> Pixels:
    return cv2.morphologyEx(_bytes(mask), cv2.MORPH_OPEN, np.ones((down | 1, across | 1), np.uint8))


def _is_sideways(small: Pixels, letter: int) -> bool:
    """Letters stand closer together than lines do, so joining them makes long, thin words one way only."""
    shapes = _shapes(_joined(small < INK, letter // 3, letter // 3))
    longer, shorter = shapes[:, 2:4].max(axis=1), shapes[:, 2:4].min(axis=1)
    words = shapes[(shorter > 0.6 * letter) & (shorter < 2 * letter) & (longer > 3 * shorter)]
    return bool(2 * (words[:, 3] > words[:, 2]).sum() > len(words))


def _skew(small: Pixels, letter: int) -> float:
    """In degrees, from the long phrases and rules of a scanned page."""
    outlines, _ = cv2.findContours(_joined(small < INK, letter, 1), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    angles = []
    for outline in outlines:
        _, _, width, height = cv2.boundingRect(outline)
        if width > 10 * letter and width > 5 * height:
            angles.append((cv2.minAreaRect(outline)[2] + 45) % 90 - 45)
    return float(np.median(angles)) if angles else 0


def _rotated(grey: Pixels, angle: float) -> Pixels:
    height, width = grey.shape
    matrix = cv2.getRotationMatrix2D((width / 2, height / 2), angle, 1)
    return cv2.warpAffine(grey, matrix, (width, height), borderValue=(255,))


def _without_bars(page: Page) -> tuple[Pixels, Pixels]:
    """White letters on a dark bar, as in the HFA3's title, become dark letters on white."""
    grey, small, letter = page.grey.copy(), page.small.copy(), page.letter
    dark = _lines(cv2.blur(small, (3, 3)) < INK, letter // 2, 3)
    for left, top, width, height in _shapes(dark).tolist():
        bar = np.s_[top : top + height, left : left + width]
        if not (1.3 * letter < height < 4 * letter and width > 12 * letter and dark[bar].mean() > 0.5):
            continue
        shade = float(np.median(small[bar]))
        # A white box in the bar keeps its own dark letters.
        filled = dark[bar].mean(axis=0, keepdims=True) > 0.45
        for start, _, length, _ in _shapes(_joined(filled, letter, 1)).tolist():
            for pixels in (grey, small):
                scale = pixels.shape[1] / small.shape[1]
                x0, y0, x1, y1 = (
                    round(edge * scale) for edge in (left + start, top, left + start + length, top + height)
                )
                rim = round(2 * scale)
                inside = pixels[y0 + rim : y1 - rim, x0 + rim : x1 - rim].astype(float)
                pixels[max(y0 - rim, 0) : y1 + rim, max(x0 - rim, 0) : x1 + rim] = 255
                if length > 4 * letter:
                    inside = cv2.GaussianBlur(inside, (0, 0), 0.6 * scale)
                    lightness = ((inside - shade) / (255 - shade) * 1.4 - 0.25).clip(0, 1)
                    pixels[y0 + rim : y1 - rim, x0 + rim : x1 - rim] = 255 * (1 - lightness)
    return grey, small


def _glyphs(small: Pixels, letter: int) -> Pixels:
    """The ink that may be text."""
    # Dark letters are told from their halo, and pale ones from the paper, by the darkest pixel nearby.
    darkest: Pixels = cv2.erode(small, np.ones((5, 5), np.uint8))
    ink = small < INK
    level, upright = _lines(ink, 5 * letter, 1), _lines(ink, 1, 3 * letter)
    drawn = cv2.dilate(_bytes(level | upright | _lines(ink, letter, letter)), np.ones((3, 3), np.uint8))
    glyphs = _bytes(ink & (small < darkest // 3 + 170) & (drawn == 0))
    plots = list(_plots(level, upright, letter))
    for x, y, reach in plots:
        cv2.ellipse(glyphs, (x, y), (reach + letter, reach + letter // 2), 0, 0, 360, (0,), -1)
        for lower_x, lower_y, lower_reach in plots:
            if abs(lower_x - x) < letter and 0 < lower_y - lower_reach - y - reach < 4 * letter:
                glyphs[y + reach : lower_y - lower_reach, x - reach : x + reach] = 0  # their caption
    return glyphs


def _plots(level: Pixels, upright: Pixels, letter: int) -> Iterator[tuple[int, int, int]]:
    """The centre and radius of each long upright line that a level one crosses at its middle."""
    for left, top, width, height in (
        _shapes(_lines(upright[::4], 1, 10 * letter // 4)) * (1, 4, 1, 4)
    ).tolist():
        x, y, reach = left + width // 2, top + height // 2, height // 2
        if width < 2 * letter and reach <= x <= level.shape[1] - reach and reach < 20 * letter:
            axis = level[y - letter : y + letter, x - reach : x + reach].max(axis=0)
            if min(axis[:reach].mean(), axis[reach:].mean()) > 0.2:
                yield x, y, reach


def _dashes(parts: Pixels, letter_height: float) -> int:
    _, top, width, height = parts.T
    tall = parts[height > 0.7 * letter_height]
    above_base = np.median(tall[:, 1] + tall[:, 3]) - (top + height / 2)
    flat = (height <= 0.3 * letter_height) & (width >= 1.4 * height) & (width >= 0.22 * letter_height)
    return int((flat & (above_base > 0.25 * letter_height) & (above_base < 0.65 * letter_height)).sum())
