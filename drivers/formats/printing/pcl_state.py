"""What a PCL printer remembers between commands."""

import dataclasses
from dataclasses import dataclass, field
from typing import TypeVar

from drivers.formats.printing.faults import Lacking
from drivers.formats.printing.pcl_colour import Palette
from drivers.formats.printing.pcl_fonts import Request
from drivers.formats.printing.pcl_page import Layout
from drivers.formats.printing.pcl_raster import RasterSettings
from drivers.pdfa_writer import BLACK, WHITE, Colour

Item = TypeVar("Item")

# ESC *l#O: the operations that paint as the default does, for solid ink.
_PLAIN_OPERATIONS = (252, 240, 204)
# The values of font control and of pattern control.
CONTROLS = {0: "delete all", 1: "delete temporary", 2: "delete", 4: "make temporary", 5: "make permanent"}


@dataclass
class State:
    """What a reset puts back, and a macro call restores."""

    layout: Layout
    raster: RasterSettings = field(default_factory=RasterSettings)
    palette: Palette = field(default_factory=Palette)
    units: float = 300
    fonts: list[Request] = field(default_factory=lambda: [Request(), Request()])
    shift: int = 0  # which of the two fonts prints
    column: float | None = None  # the step between characters, where it is not the font's own
    underlines: bool = False
    foreground: Colour = BLACK
    rule: list[float] = field(default_factory=lambda: [0, 0])
    current_pattern: tuple[int, int] = (0, 0)  # kind and number
    pattern_origin: tuple[float, float] = (0, 0)
    # Commands that only note a value for a later one, by their keys.
    noted: dict[str, float] = field(default_factory=lambda: {"&lL": 1, "&sC": 1, "*lO": 252})

    def value(self, key: str) -> int:
        return int(self.noted.get(key, 0))

    @property
    def only_darkens(self) -> bool:
        """Whether the operation is "source and page" under solid black, as Windows drivers often set it."""
        return self.value("*lO") & 15 == 8 and (self.foreground, self.current_pattern[0]) == (BLACK, 0)

    def ink(self) -> Colour:
        if self.value("*lO") not in _PLAIN_OPERATIONS and not self.only_darkens:
            raise Lacking(f"the logical operation {self.value('*lO')}")
        return WHITE if self.current_pattern[0] == 1 else self.foreground

    def copy(self) -> "State":
        return dataclasses.replace(
            self,
            layout=dataclasses.replace(self.layout, margins=list(self.layout.margins)),
            raster=dataclasses.replace(self.raster, scaled_to=list(self.raster.scaled_to)),
            fonts=list(self.fonts),
            rule=list(self.rule),
            noted=dict(self.noted),
        )


class Downloads(dict[int, Item]):
    """Fonts, patterns or macros by their numbers. A reset deletes those not made permanent."""

    def __init__(self) -> None:
        super().__init__()
        self._permanent: set[int] = set()

    def control(self, action: str | None, number: int = 0) -> None:
        match action:
            case "delete all":
                self.clear()
            case "delete temporary":
                for each in self.keys() - self._permanent:
                    del self[each]
            case "delete":
                self.pop(number, None)
            case "make temporary":
                self._permanent.discard(number)
            case "make permanent":
                self._permanent.add(number)
