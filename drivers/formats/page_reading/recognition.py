"""Text from a bitmap page, through Tesseract. What matters is read more than once."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from drivers import programs
from drivers.formats.page_reading import layout
from drivers.formats.page_reading.layout import Phrase, Pixels
from drivers.formats.page_reading.pieces import DOUBT, Piece, rows, text_of
from drivers.picture import Picture

MAX_PHRASES = 300
# Each pass shows Tesseract the letters at another height and sharpness, so that it errs differently.
PASSES = ((26, 0.9), (19, 0.0), (33, 1.6))
SURE = 80  # Tesseract's confidence, below which a word counts only if every pass agrees on it
UNSURE = 35  # below this in every pass, not even then


@dataclass(frozen=True)
class Word:
    text: str
    confidence: float


def read(picture: Picture, is_wanted: Callable[[str], bool], identity: re.Pattern[str]) -> tuple[str, ...]:
    """Three versions of the page's text, or none if the first shows that the page is not wanted.

    Phrases with digits, and rows that `identity` finds, are read again for the second version, and
    once more for the third where those two differ.
    """
    page = layout.page_of(picture)
    if page is None:
        return ()
    phrases, first = _first_pass(page)
    pieces = [_piece(phrase, words, page.letter) for phrase, words in zip(phrases, first, strict=True)]
    if not is_wanted(text_of(pieces)):
        return ()
    naming = {piece for row in rows(pieces) if identity.search(text_of(row)) for piece in row}
    again = [n for n, piece in enumerate(pieces) if piece in naming or re.search(r"\d", piece.text)]
    second = _read_again(phrases, first, again, PASSES[1])
    unsettled = [n for n in again if _spelling(first[n]) != _spelling(second[n])]
    third = _read_again(phrases, second, unsettled, PASSES[2])
    versions = []
    for version in (first, second, third):
        checked = (
            _checked(words, [*first[n], *second[n], *third[n]], phrases[n], pieces[n] in naming)
            for n, words in enumerate(version)
        )
        versions.append(
            text_of(replace(piece, text=text) for piece, text in zip(pieces, checked, strict=True))
        )
    return tuple(versions)


def _first_pass(page: layout.Page) -> tuple[list[Phrase], list[list[Word]]]:
    """Of the page as it lies, or turned over if that reads better."""
    attempts = []
    for turned in (False, True):
        phrases = layout.phrases(page.turned_over() if turned else page)[:MAX_PHRASES]
        lines = _recognise(phrases, PASSES[0])
        words = [word for line in lines for word in line if len(word.text) > 3]
        sure = sum(word.confidence > SURE for word in words)
        attempts.append((sure, phrases, lines))
        if 2 * sure >= len(words):
            break
    return max(attempts, key=lambda attempt: attempt[0])[1:]


def _read_again(
    phrases: list[Phrase], before: list[list[Word]], chosen: list[int], look: tuple[int, float]
) -> list[list[Word]]:
    fresh = dict(zip(chosen, _recognise([phrases[n] for n in chosen], look), strict=True))
    return [fresh.get(n, words) for n, words in enumerate(before)]


def _spelling(words: list[Word]) -> str:
    return "".join(word.text for word in words)


def _piece(phrase: Phrase, words: list[Word], letter: int) -> Piece:
    left, top, width, height = phrase.box
    return Piece(" ".join(word.text for word in words), left, left + width, top + height / 2, 1.4 * letter)


def _checked(words: list[Word], every_pass: list[Word], phrase: Phrase, names_patient: bool) -> str:
    def best(word: Word) -> float:
        return max(other.confidence for other in every_pass if other.text == word.text)

    least = SURE if names_patient else UNSURE
    text = " ".join(word.text if best(word) >= least or word.text.endswith(":") else DOUBT for word in words)
    if phrase.dashes > text.count("-"):
        return re.sub(r"(?<![-\d])\d+[.,]\d\d(?= ?dB)", DOUBT, text)  # its sign may be the dash that was lost
    return text


def _recognise(phrases: Sequence[Phrase], look: tuple[int, float]) -> list[list[Word]]:
    """Each phrase's words, from one run on a sheet that has a phrase on each line."""
    if not phrases:
        return []
    height, _ = look
    pitch = 3 * height
    strips = [_strip(phrase, look)[: pitch - 4, :4000] for phrase in phrases]
    sheet = np.full(
        (pitch * len(strips), max(strip.shape[1] for strip in strips) + 2 * height), 255, np.uint8
    )
    for line, strip in enumerate(strips):
        top = line * pitch + (pitch - strip.shape[0]) // 2
        sheet[top : top + strip.shape[0], height : height + strip.shape[1]] = strip
    settings = ("tessedit_create_tsv=1", "tessedit_do_invert=0", "load_system_dawg=0", "load_freq_dawg=0")
    result = programs.run(
        programs.TESSERACT,
        [
            "stdin",
            "stdout",
            "--psm",
            "6",
            "--dpi",
            "300",
            *(part for each in settings for part in ("-c", each)),
        ],
        cv2.imencode(".png", sheet, (cv2.IMWRITE_PNG_COMPRESSION, 1))[1].tobytes(),
        environment={"OMP_THREAD_LIMIT": "1"},
    )
    lines: list[list[Word]] = [[] for _ in strips]
    for row in io.StringIO(result.stdout.decode(errors="replace")):
        cells = row.rstrip("\r\n").split("\t")
        if len(cells) == 12 and cells[0] == "5" and cells[11].strip():
            middle = int(cells[7]) + int(cells[9]) // 2
            lines[middle // pitch].append(Word(re.sub("[~–—]+", "-", cells[11]), float(cells[10])))
    return lines


def _strip(phrase: Phrase, look: tuple[int, float]) -> Pixels:
    height, blur = look
    scale = height / phrase.letter_height
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    strip = cv2.resize(phrase.pixels, None, fx=scale, fy=scale, interpolation=method)
    if blur:
        strip = cv2.GaussianBlur(strip, (0, 0), blur)
    return cv2.normalize(strip, strip, 0, 255, cv2.NORM_MINMAX)
