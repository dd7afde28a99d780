"""The visible words of a PDF page, and where its small pictures are."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any

from drivers import pages
from drivers.formats.page_reading.pieces import DOUBT, Piece

MAX_CHARACTERS = 20_000
MAX_IMAGES = 3_000


@dataclass(frozen=True)
class Layer:
    """Positions are in points from the top left of the page, turned so that its text runs level."""

    words: tuple[Piece, ...]
    images: tuple[Piece, ...]  # only where the page needed no turning
    longest_side: float
    is_scan: bool  # one picture fills the page, so any text may be a scanner's recognition, hidden behind it


def read(pdf: bytes, page: int) -> Layer:
    with pages.opened(pdf) as document, closing(document[page]) as sheet:
        left, _, _, top = sheet.get_bbox()
        with closing(sheet.get_textpage()) as text:
            characters = list(_characters(text))
        turns = [turn for turn, _, _ in characters]
        turn = max(set(turns), key=turns.count, default=1)
        level = (_placed(letter, box, turn, left, top) for each, letter, box in characters if each == turn)
        words = tuple(_words(level))
        images = tuple(_placed("", box, 1, left, top) for box in _image_boxes(sheet)) if words else ()
        width, height = sheet.get_size()
        is_scan = any((image.right - image.left) * image.size > 0.8 * width * height for image in images)
        is_level = turn == 1 and not sheet.get_rotation()
        return Layer(words, images if is_level else (), max(width, height), is_scan)


def _characters(text: Any) -> Iterator[tuple[complex, str, tuple[float, ...]]]:
    """Each with the direction that it is written in, as a unit complex number."""
    from pypdfium2 import raw

    matrix = raw.FS_MATRIX()
    for index in range(min(text.count_chars(), MAX_CHARACTERS)):
        drawn_by = raw.FPDFText_GetTextObject(text, index)
        # Invisible text is some scanner's recognition, which must not pass for the instrument's own words.
        if not drawn_by or raw.FPDFTextObj_GetTextRenderMode(drawn_by) == raw.FPDF_TEXTRENDERMODE_INVISIBLE:
            continue
        code = raw.FPDFText_GetUnicode(text, index)
        letter = "-" if raw.FPDFText_IsHyphen(text, index) or code == 0xAD else chr(min(code, 0x10FFFF))
        if raw.FPDFText_IsGenerated(text, index) or letter.isspace():
            continue
        raw.FPDFText_GetMatrix(text, index, matrix)
        turn = (
            (1 if matrix.a > 0 else -1) if abs(matrix.a) >= abs(matrix.b) else (1j if matrix.b > 0 else -1j)
        )
        yield turn, letter if letter.isprintable() else DOUBT, text.get_charbox(index, loose=True)


def _image_boxes(sheet: Any) -> Iterator[tuple[float, ...]]:
    from pypdfium2 import raw

    for image in islice(sheet.get_objects([raw.FPDF_PAGEOBJ_IMAGE], max_depth=1), MAX_IMAGES):
        yield image.get_bounds()


def _placed(text: str, box: tuple[float, ...], turn: complex, left: float, top: float) -> Piece:
    one, other = (complex(x - left, y - top) / turn for x, y in (box[:2], box[2:]))
    size = max(abs(one.imag - other.imag), 0.1)
    return Piece(text, min(one.real, other.real), max(one.real, other.real), -(one + other).imag / 2, size)


def _words(characters: Iterator[Piece]) -> Iterator[Piece]:
    word = next(characters, None)
    if word is None:
        return
    for each in characters:
        touches = (
            abs(each.y - word.y) < 0.3 * word.size and -0.5 < (each.left - word.right) / word.size < 0.12
        )
        # Neighbours in a deviation plot can touch: "-15-34-35" is three numbers.
        next_number = each.text == "-" and word.text[0] == "-" and word.text[1:].isdigit()
        if touches and not next_number:
            word = Piece(word.text + each.text, word.left, each.right, word.y, word.size)
        else:
            yield word
            word = each
    yield word
