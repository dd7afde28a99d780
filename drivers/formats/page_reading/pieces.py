"""Pieces of text with their places on a page, and the rows that they make."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

DOUBT = "\ufffd"  # stands for a word that could not be read with certainty


@dataclass(frozen=True)
class Piece:
    """A word, a phrase or a symbol. y grows downwards."""

    text: str
    left: float
    right: float
    y: float  # of the middle
    size: float  # the font's size, in the same unit

    @property
    def x(self) -> float:
        return (self.left + self.right) / 2


def rows(pieces: Iterable[Piece]) -> list[list[Piece]]:
    """Top to bottom, each from left to right."""
    found: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda each: each.y):
        if (
            found
            and piece.y - found[-1][-1].y < 0.3 * piece.size
            and piece.y - found[-1][0].y < 0.7 * piece.size
        ):
            found[-1].append(piece)
        else:
            found.append([piece])
    return [sorted(row, key=lambda each: each.left) for row in found]


def text_of(pieces: Iterable[Piece]) -> str:
    """A line for each row, with a tab at each wide gap and two where nothing belongs together any more."""
    lines = []
    for row in rows(pieces):
        gaps = (_gap((after.left - before.right) / after.size) for before, after in pairwise(row))
        lines.append("".join(gap + piece.text for gap, piece in zip(("", *gaps), row, strict=True)))
    return "\n".join(lines)


def _gap(ems: float) -> str:
    return "\t\t" if ems > 16 else "\t" if ems > 1.5 else " "
