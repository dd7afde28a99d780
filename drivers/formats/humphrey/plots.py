"""The points of an HFA3 PDF: numbers from its text layer, probabilities from its symbols.

Plots are found by their shape, since their place on the page is known for 24-2 only.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.formats.page_reading.pieces import Piece, rows
from drivers.formats.page_reading.text_layer import Layer
from drivers.picture import Picture
from drivers.reading import Eye
from drivers.visual_field import GRIDS, NOT_SEEN, Location, Point, blind_spot, locations

Plot = dict[Location, Piece]

NEIGHBOUR = 21  # points; thresholds are 17.6 apart, and the plots are twice that from each other
SYMBOL_SIZES = (5, 10)  # points
# The share of a symbol's square that is ink: one dot, four dots, light hatch, dense hatch, solid.
SYMBOL_INK = {0: (0.004, 0.045), 5: (0.055, 0.16), 2: (0.22, 0.47), 1: (0.53, 0.82), 0.5: (0.88, 1)}


def read(layer: Layer, pattern: str, eye: Eye, render: Callable[[], Picture]) -> tuple[Point, ...]:
    """No points unless every plot of numbers is whole. They may be the other eye's, for the caller to see."""
    numbers = [word for word in layer.words if re.fullmatch(r"<0|[-−+]?\d\d?", word.text)]
    groups = _groups(numbers) if pattern in GRIDS else []
    if not groups:
        return ()
    upper, *lower = groups
    lower.sort(key=_middle)
    if len(lower) > 2 or (lower and _middle(lower[0]) > _middle(upper)):
        return ()
    sides: tuple[Eye, Eye] = ("L", "R") if eye == "L" else ("R", "L")
    for side in sides:
        whole = locations(pattern, side)
        analysed = [at for at in whole if at not in blind_spot(side)]
        plots = [_fitted(upper, whole), *(_fitted(group, analysed) for group in lower)]
        if all(plots) and not any(word.text == "<0" for group in lower for word in group):
            symbols = _symbols(layer, lower, analysed, render)
            return _points(plots, symbols)
    return ()


def _points(plots: list[Plot], symbols: list[dict[Location, float]]) -> tuple[Point, ...]:
    values = (
        {at: NOT_SEEN if word.text == "<0" else int(word.text.replace("−", "-")) for at, word in plot.items()}
        for plot in plots
    )
    db, td, pd, *_ = (*values, dict[Location, int](), dict[Location, int]())
    td_p, pd_p, *_ = (*symbols, dict[Location, float](), dict[Location, float]())
    return tuple(Point(*at, db[at], None, td.get(at), td_p.get(at), pd.get(at), pd_p.get(at)) for at in db)


def _middle(group: Sequence[Piece]) -> float:
    return sum(piece.x for piece in group) / len(group)


def _groups(pieces: Iterable[Piece]) -> list[list[Piece]]:
    """The large groups of pieces that are neighbours in a row or a column, the highest first."""
    ordered = sorted(pieces, key=lambda piece: piece.y)[:2000]
    x, y = np.array([piece.x for piece in ordered]), np.array([piece.y for piece in ordered])
    across, down = abs(x[:, None] - x), abs(y[:, None] - y)
    beside = (np.maximum(across, down) < NEIGHBOUR) & ((across < 5) | (down < 2))
    groups, free = [], set(range(len(ordered)))
    while free:
        members = [min(free)]
        free.remove(members[0])
        for member in members:
            joining = free.intersection(np.flatnonzero(beside[member]).tolist())
            free -= joining
            members.extend(joining)
        if len(members) > 12:
            groups.append([ordered[member] for member in members])
    return groups


def _fitted(group: Sequence[Piece], wanted: Sequence[Location]) -> Plot:
    """Empty unless there is one piece at each location, and none elsewhere."""
    ordered = [piece for row in rows(group) for piece in row]
    if len(ordered) != len(wanted):
        return {}
    degrees = np.array(wanted, float)
    step = np.diff(np.unique(degrees[:, 0])).min()
    for axis, placed in enumerate(([piece.x for piece in ordered], [-piece.y for piece in ordered])):
        scale, origin = np.polyfit(degrees[:, axis], placed, 1)
        if np.abs(degrees[:, axis] * scale + origin - placed).max() >= 0.4 * step * scale:
            return {}
    return dict(zip(wanted, ordered, strict=True))


def _symbols(
    layer: Layer, deviations: list[list[Piece]], wanted: Sequence[Location], render: Callable[[], Picture]
) -> list[dict[Location, float]]:
    """The probability plot under each deviation plot; none unless every symbol is beyond doubt."""
    if not deviations:
        return []
    low, high = SYMBOL_SIZES
    foot = max(word.y for group in deviations for word in group)
    squares = (image for image in layer.images if low < image.size < high and image.y > foot)
    plots = [_fitted(group, wanted) for group in sorted(_groups(squares), key=_middle)]
    if len(plots) != len(deviations) or not all(plots):
        return []
    picture = render()
    grey = picture.array().reshape(picture.height, picture.width, -1)[..., 0]
    scale = max(grey.shape) / layer.longest_side
    levels = [{at: _level(grey, square, scale) for at, square in plot.items()} for plot in plots]
    known = [{at: level for at, level in plot.items() if level is not None} for plot in levels]
    return known if all(len(plot) == len(wanted) for plot in known) else []


def _level(grey: NDArray[Any], square: Piece, scale: float) -> float | None:
    edges = (square.y - square.size / 2, square.y + square.size / 2, square.left, square.right)
    top, bottom, left, right = (max(round(edge * scale), 0) for edge in edges)
    inside = grey[top:bottom, left:right]
    share = 1 - inside.mean() / 255 if inside.size else 0
    return next((level for level, (least, most) in SYMBOL_INK.items() if least <= share <= most), None)
