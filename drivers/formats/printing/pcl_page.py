"""PCL's logical page: paper, orientation, margins and the cursor. Lengths are in inches."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from drivers.formats.printing.sheet import PAPERS, Mark

# ESC &l#A: size, and how far the logical page lies from the paper's edge in portrait, in 300ths of an inch.
PAPER_CODES = {
    1: (2175, 3150, 75),
    2: (2550, 3300, 75),
    3: (2550, 4200, 75),
    6: (3300, 5100, 75),
    25: (1748, 2480, 71),
    26: (2480, 3507, 71),
    27: (3507, 4960, 71),
    45: (2150, 3035, 71),
    46: (3035, 4299, 71),
}
PAPER_NAMES = {"executive": 1, "letter": 2, "legal": 3, "ledger": 6, "a5": 25, "a4": 26, "a3": 27}


@dataclass
class Layout:
    """The cursor is measured in the frame of the print direction, from the logical page's corner."""

    paper: int
    is_paper_named: bool = False
    orientation: int = 0
    turn: int = 0  # print direction, in quarter turns counter-clockwise
    registration: tuple[float, float] = (0, 0)
    margins: list[float] = field(default_factory=lambda: [0, 0.5, 0, 0.5])  # left, top, right, bottom
    line: float = 1 / 6
    x: float = 0
    placed_y: float | None = None  # until something is placed, the cursor follows the top margin

    @property
    def y(self) -> float:
        return self.margins[1] + 0.75 * self.line if self.placed_y is None else self.placed_y

    @property
    def sheet_size(self) -> tuple[float, float]:
        """As the page is read."""
        width, height, _ = PAPER_CODES[self.paper]
        return (height / 300, width / 300) if self.orientation % 2 else (width / 300, height / 300)

    def size(self, turn: int) -> tuple[float, float]:
        width, height = self.sheet_size
        width -= 2 * self._inset
        return (height, width) if turn % 2 else (width, height)

    @property
    def reach(self) -> tuple[float, float]:
        """How far the cursor can go. A job that names no paper may be meant for either usual one."""
        width, height = self.size(self.turn)
        if self.is_paper_named:
            return width, height
        short, long = PAPERS["letter"][0], PAPERS["a4"][1]
        if width < height:
            return max(width, short - 2 * self._inset), max(height, long)
        return max(width, long - 2 * self._inset), max(height, short)

    def move(self, x: float | None = None, y: float | None = None) -> None:
        width, height = self.reach
        if x is not None:
            self.x = min(max(x, 0), width)
        if y is not None:
            self.placed_y = min(max(y, 0), max(height, self.y))

    def home(self) -> None:
        self.turn, self.margins = 0, [0, 0.5, 0, 0.5]
        self.x, self.placed_y = 0, None

    def set_direction(self, turn: int) -> None:
        """The cursor and the margins stay where they are on the paper."""
        steps = (self.turn - turn) % 4
        self.margins = self.margins[steps:] + self.margins[:steps]
        self.x, self.placed_y = self.converted(self.x, self.y, self.turn, turn)
        self.turn = turn

    def converted(self, x: float, y: float, source: int, target: int) -> tuple[float, float]:
        """A point of one frame in another."""
        while source != target:
            source = (source - 1) % 4
            x, y = y, self.size(source)[1] - x
        return x, y

    def on_sheet(self, x: float, y: float, turn: int) -> tuple[float, float]:
        x, y = self.converted(x, y, turn, 0)
        right, down = self.registration
        for _ in range(self.orientation):  # registration is along the paper, whatever the orientation
            right, down = -down, right
        return x + self._inset + right, y + down

    def placed(self, mark: Mark, turn: int) -> Mark:
        """A mark of that frame, on the sheet."""
        (x0, y0), (x1, y1) = self.on_sheet(*mark.box[:2], turn), self.on_sheet(*mark.box[2:], turn)
        return dataclasses.replace(
            mark,
            dots=np.rot90(mark.dots, turn) if turn else mark.dots,
            box=(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)),
            dpi=mark.dpi[::-1] if turn % 2 else mark.dpi,
        )

    @property
    def _inset(self) -> float:
        portrait = PAPER_CODES[self.paper][2]
        return ({75: 60, 71: 59}[portrait] if self.orientation % 2 else portrait) / 300
