"""Printed characters back into lines of text, however the job ordered and placed them."""

from collections.abc import Sequence
from typing import NamedTuple

from drivers.pdfa_writer import Run

_WIDEST_GAP = 300


class _Placed(NamedTuple):
    turn: int
    baseline: float
    start: float
    run: Run


def laid_out(runs: Sequence[Run]) -> str:
    lines: list[list[_Placed]] = []
    for placed in sorted(map(_placed, runs), key=lambda each: each[:2]):
        first = lines[-1][0] if lines else None
        if first and first.turn == placed.turn and placed.baseline - first.baseline < 0.45 * placed.run.size:
            lines[-1].append(placed)
        else:
            lines.append([placed])
    margins: dict[int, float] = {}
    for line in lines:
        margins[line[0].turn] = min(margins.get(line[0].turn, line[0].start), *(each.start for each in line))
    text, above = [], None
    for line in lines:
        if above and not 0 < line[0].baseline - above.baseline < 1.9 * line[0].run.size:
            text.append("")
        text.append(_line(line, margins[line[0].turn]))
        above = line[0]
    return "\n".join(text)


def _placed(run: Run) -> _Placed:
    across, down = run.direction
    return _Placed(run.turn, run.y * across - run.x * down, run.x * across + run.y * down, run)


def _line(line: list[_Placed], margin: float) -> str:
    cells = sorted(
        (each.start + place * each.run.advance, character, each.run.advance)
        for each in line
        for place, character in enumerate(each.run.text)
        if character != " "
    )
    text: list[str] = []
    previous, end = None, margin
    for start, character, advance in cells:
        # Impact printers embolden and underline by striking a cell again.
        if previous is not None and start - previous < 0.3 * advance:
            if character in (text[-1], "_"):
                continue
            if text[-1] == "_":
                text.pop()
        text += [" " * min(round((start - end) / advance), _WIDEST_GAP), character]
        previous, end = start, start + advance
    return "".join(text)
