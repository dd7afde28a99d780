"""Text from a bitmap page, through Tesseract. What matters is read more than once."""

import re
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import cv2
import numpy as np

from drivers.formats.page_reading import layout, tesseract
from drivers.formats.page_reading.layout import Phrase, Pixels
from drivers.formats.page_reading.pieces import DOUBT, Piece, rows, text_of
from drivers.formats.page_reading.tesseract import Reader, Word
from drivers.picture import Picture

MAX_PHRASES = 300
SURE_OF_IDENTITY = 80  # Tesseract's confidence, below which a word about the patient is left out
SURE_OF_NUMBER = 50  # below this, a number counts only if all three passes spell its phrase alike
# Words of a closed vocabulary, which a misreading does not turn into another of them.
FIXED = re.compile(r"\S*:|[O0][DS]|Right|Left|(dB)?P?<.*|(10|5|2|1|0[.,]5)%", re.IGNORECASE)
# Shapes that the font does not tell apart: O, I or l beside a digit, and an I or l of the unexpected case.
LOOKS_ALIKE = re.compile(r"\d[OoIl]|[OoIl]\d|\||^l|[A-Z]l[A-Z]|[A-Z]{2}l|[abd-z]I")


@dataclass(frozen=True)
class Look:
    height: int  # of a capital, in pixels
    width: float  # as a share of the true one; Tesseract's time goes by the length of a line
    blur: float


# Each pass shows Tesseract the letters in another way, so that it errs differently.
PASSES = (Look(26, 0.8, 0.7), Look(19, 1, 0), Look(33, 1, 1.6))


def read(
    picture: Picture, is_wanted: Callable[[str], bool], identity: re.Pattern[str], values: re.Pattern[str]
) -> tuple[str, ...]:
    """Three versions of the page's text, or none if the first shows that the page is not wanted.

    `identity` and `values` find the phrases that matter, by their own words or their label's. Those are
    read again for the second version, and once more for the third where two readings leave a doubt.
    """
    page = layout.page_of(picture)
    if page is None:
        return ()
    with tesseract.started() as reader:
        phrases, first = _first_pass(reader, page)
        pieces = [_piece(phrase, words, page.letter) for phrase, words in zip(phrases, first, strict=True)]
        if not is_wanted(text_of(pieces)):
            return ()
        labelled = _with_labels(pieces)
        naming = [bool(identity.search(text)) for text in labelled]
        again = [n for n, text in enumerate(labelled) if text and (naming[n] or values.search(text))]
        second = _read_again(reader, phrases, first, again, PASSES[1])
        unsettled = [n for n in again if not _is_settled(first[n], second[n], naming[n])]
        third = _read_again(reader, phrases, second, unsettled, PASSES[2])
    checked = [
        _checked(passes, phrase, names)
        for phrase, names, *passes in zip(phrases, naming, first, second, third, strict=True)
    ]
    return tuple(
        text_of(replace(piece, text=text) for piece, text in zip(pieces, version, strict=True))
        for version in zip(*checked, strict=True)
    )


def _first_pass(reader: Reader, page: layout.Page) -> tuple[list[Phrase], list[list[Word]]]:
    """Of the page the likelier way up, or the other way if that reads better."""
    attempts = []
    for phrases in layout.either_way_up(page):
        lines = _recognise(reader, phrases[:MAX_PHRASES], PASSES[0])
        words = [word for line in lines for word in line if len(word.text) > 3]
        sure = sum(word.confidence > SURE_OF_IDENTITY for word in words)
        attempts.append((sure, phrases[:MAX_PHRASES], lines))
        if 2 * sure >= len(words):
            break
    return max(attempts, key=lambda attempt: attempt[0])[1:]


def _with_labels(pieces: list[Piece]) -> list[str]:
    """Each phrase, after its label where that stands apart. Empty for a label alone."""
    before = {piece: left.text for row in rows(pieces) for left, piece in pairwise(row)}
    texts = []
    for piece in pieces:
        label = before.get(piece, "")
        is_index = label.replace("l", "I").isupper() and re.search(r"\d", piece.text)  # "VFI  80%"
        is_label = label.endswith((":", ";")) or is_index
        texts.append("" if piece.text.endswith(":") else f"{label} {piece.text}" if is_label else piece.text)
    return texts


def _read_again(
    reader: Reader, phrases: list[Phrase], before: list[list[Word]], chosen: list[int], look: Look
) -> list[list[Word]]:
    fresh = dict(zip(chosen, _recognise(reader, [phrases[n] for n in chosen], look), strict=True))
    return [fresh.get(n, words) for n, words in enumerate(before)]


def _spelling(words: list[Word]) -> str:
    return "".join(word.text for word in words)


def _piece(phrase: Phrase, words: list[Word], letter: int) -> Piece:
    left, top, width, height = phrase.box
    return Piece(" ".join(word.text for word in words), left, left + width, top + height / 2, 1.4 * letter)


def _doubtful(passes: Sequence[list[Word]], names_patient: bool) -> set[str]:
    """The words that no pass is sure of."""
    least = SURE_OF_IDENTITY if names_patient else SURE_OF_NUMBER
    words = [word for each in passes for word in each if not FIXED.fullmatch(word.text)]
    open_ended = {word.text for word in words if names_patient or re.search(r"\d", word.text)}
    return open_ended - {word.text for word in words if word.confidence >= least}


def _is_settled(first: list[Word], second: list[Word], names_patient: bool) -> bool:
    return _spelling(first) == _spelling(second) and not _doubtful((first, second), names_patient)


def _checked(passes: Sequence[list[Word]], phrase: Phrase, names_patient: bool) -> list[str]:
    """The phrase as each pass read it, with its doubtful words marked."""
    doubtful = _doubtful(passes, names_patient)
    if names_patient:
        words = (word.text for each in passes for word in each if not FIXED.fullmatch(word.text))
        doubtful |= set(filter(LOOKS_ALIKE.search, words))
    elif len(set(map(_spelling, passes))) == 1:
        doubtful = set()
    texts = (" ".join(DOUBT if word.text in doubtful else word.text for word in each) for each in passes)
    # Where a dash was seen but not read, it may be the sign of a number that has none.
    unsigned = re.compile(r"(?<![-\d])\d+[.,]\d\d(?= ?dB)")
    return [unsigned.sub(DOUBT, text) if phrase.dashes > text.count("-") else text for text in texts]


def _recognise(reader: Reader, phrases: Sequence[Phrase], look: Look) -> list[list[Word]]:
    """Each phrase's words, from a sheet that has a phrase on each line."""
    if not phrases:
        return []
    strips = [_strip(phrase, look)[:, :4000] for phrase in phrases]
    margin, widest = look.height // 2, max(strip.shape[1] for strip in strips)
    padded = [
        np.pad(strip, ((margin, margin), (margin, margin + widest - strip.shape[1])), constant_values=255)
        for strip in strips
    ]
    feet = list(accumulate(len(strip) for strip in padded))
    lines: list[list[Word]] = [[] for _ in strips]
    for word in reader(np.vstack(padded)):
        lines[bisect(feet, word.y)].append(replace(word, text=_tidied(word.text)))
    return lines


def _tidied(word: str) -> str:
    """Where two characters look alike, Tesseract may write both for one shape: "PS$D", "OSs"."""
    if re.fullmatch(r"(O|Oo|oO|O0|0O)(D|Ss|sS)|(Oo|oO|O0|0O)[Ss]", word):
        return f"O{word[-1].upper()}"
    return re.sub("[~–—]+", "-", re.sub(r"S\$|\$S", "S", word))


def _strip(phrase: Phrase, look: Look) -> Pixels:
    scale = look.height / phrase.letter_height
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    strip = cv2.resize(phrase.pixels, None, fx=scale * look.width, fy=scale, interpolation=method)
    if look.blur:
        strip = cv2.GaussianBlur(strip, (0, 0), look.blur)
    return cv2.normalize(strip, strip, 0, 255, cv2.NORM_MINMAX)
