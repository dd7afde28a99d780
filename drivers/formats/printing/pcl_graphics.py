"""PCL's drawing commands: rasters, rules and their colours."""

import dataclasses

import numpy as np

from drivers.formats.printing import faults, pcl_colour, pcl_fills
from drivers.formats.printing.pcl_fills import Pattern
from drivers.formats.printing.pcl_raster import Raster
from drivers.formats.printing.pcl_state import CONTROLS, Downloads, State
from drivers.formats.printing.pcl_syntax import Command
from drivers.formats.printing.sheet import Mark, Sheet

# These leave a picture open; every other command that has an effect ends it.
RASTER_KEYS = frozenset(
    {"*bW", "*bV", "*bY", "*bM", "*rA", "*rB", "*rC", "*rS", "*rT", "*rF", "*rU", "*tR", "*tH", "*tV", "*gW"}
)
FILL_KEYS = frozenset({"*cA", "*cB", "*cH", "*cV", "*cP", "*cW", "*cQ", "*vT", "*pR"})
COLOUR_KEYS = frozenset({"*vW", "*vI", "*vS", "*pP"})


class Painter:
    def __init__(self, sheet: Sheet) -> None:
        self.patterns: Downloads[Pattern] = Downloads()
        self.raster: Raster | None = None
        self._sheet = sheet
        self._palettes: list[pcl_colour.Palette] = []

    def obey_raster(self, state: State, command: Command) -> None:
        key, value, settings = command.key, int(command.value), state.raster
        if key in ("*bW", "*bV", "*bY", "*rA") and self.raster is None:
            self.raster = Raster(settings, state.palette, state.layout, value if key == "*rA" else None)
        if key == "*bM":
            settings.compression = value
        elif key in ("*rB", "*rC"):
            self.end_raster(state)
            if key == "*rC":
                settings.compression, settings.left = 0, 0
        elif self.raster is None:  # a printer ignores these within a picture
            _set_up_raster(state, command)
        elif key == "*bW":
            self.raster.add_row(command.data)
        elif key == "*bV":
            self.raster.add_plane(command.data)
        elif key == "*bY":
            self.raster.skip(abs(value))

    def end_raster(self, state: State) -> None:
        raster, self.raster = self.raster, None
        if raster is None:
            return
        if raster.is_inside_row:
            raster.add_row(b"")
        mark = raster.finish()
        if state.current_pattern[0] > 1 and mark.dots.size:
            raise faults.Lacking("a raster printed through a pattern")
        is_opaque = state.value("*vN") == 1 and not state.only_darkens
        mark = dataclasses.replace(mark, colour=state.ink(), is_opaque=is_opaque, is_ink=state.only_darkens)
        self._sheet.draw(state.layout.placed(mark, raster.turn))

    def obey_fill(self, state: State, command: Command) -> None:
        key, value, number = command.key, command.value, state.value("*cG")
        match key:
            case "*cA" | "*cB":
                state.rule["AB".index(key[2])] = value / state.units
            case "*cH" | "*cV":
                state.rule["HV".index(key[2])] = value / 720
            case "*cW":
                self.patterns[number] = pcl_fills.downloaded(command.data)
            case "*cQ":
                self.patterns.control(CONTROLS.get(int(value)), number)
            case "*vT" if 0 <= value <= 4:
                state.current_pattern = int(value), number
            case "*pR":
                state.pattern_origin = state.layout.x, state.layout.y
            case "*cP" if 0 <= value <= 5:
                self._fill(state, *(state.current_pattern if value == 5 else (int(value), number)))

    def obey_colour(self, state: State, command: Command) -> None:
        value, palette = int(command.value), state.palette
        match command.key:
            case "*vW":
                state.palette = pcl_colour.configured(command.data) or palette
            case "*vI":
                components = tuple(state.noted.pop(key, 0) for key in ("*vA", "*vB", "*vC"))
                state.palette = palette.assigned(value, components)
            case "*vS":
                state.foreground = palette.colours[value % len(palette.colours)]
            case "*pP" if value == 0:
                self._palettes = [*self._palettes[-63:], palette]
            case "*pP" if self._palettes:
                state.palette = self._palettes.pop()

    def _fill(self, state: State, kind: int, number: int) -> None:
        layout = state.layout
        left, top = layout.x, layout.y
        width, height = min(state.rule[0], layout.reach[0] - left), min(state.rule[1], layout.reach[1] - top)
        if min(width, height) <= 0:
            return
        box, dpi = (left, top, left + width, top + height), 600 if state.units > 300 else 300
        colour = dataclasses.replace(state, current_pattern=(kind, number)).ink()
        mark = Mark(np.ones((1, 1), bool), box, (dpi, dpi), colour)
        if kind > 1:
            pattern = self._pattern(kind, number)
            dots = pattern.over(left - state.pattern_origin[0], top - state.pattern_origin[1], width, height)
            box = left, top, left + dots.shape[1] / pattern.dpi, top + dots.shape[0] / pattern.dpi
            mark = Mark(dots, box, (pattern.dpi, pattern.dpi), colour, is_opaque=state.value("*vO") == 1)
        self._sheet.draw(layout.placed(mark, layout.turn))

    def _pattern(self, kind: int, number: int) -> Pattern:
        if kind < 4:
            return pcl_fills.shade(number) if kind == 2 else pcl_fills.hatch(number)
        if number not in self.patterns:
            raise faults.Lacking("a fill pattern that it does not contain")
        return self.patterns[number]


def _set_up_raster(state: State, command: Command) -> None:
    value, settings = abs(command.value), state.raster
    match command.key:
        case "*tR":
            settings.dpi = min(max(int(value), 75), 1200)
        case "*rS":
            settings.width = int(value)
        case "*rT":
            settings.height = int(value)
        case "*rF" if value in (0, 3):
            settings.follows_paper = value == 3
        case "*tH" | "*tV":
            settings.scaled_to["HV".index(command.key[2])] = value / 720
        case "*rU":
            state.palette = pcl_colour.simple(int(command.value))
        case "*gW":
            state.palette = pcl_colour.for_inkjet(command.data) if command.data else pcl_colour.Palette()
