"""PCL text: chooses the font, and prints characters at the cursor."""

import dataclasses
import re

import numpy as np

from drivers.formats.printing import faults, pcl_fills, pcl_fonts
from drivers.formats.printing.pcl_fonts import Request, SoftFont
from drivers.formats.printing.pcl_state import CONTROLS, Downloads, State
from drivers.formats.printing.pcl_syntax import Command
from drivers.formats.printing.sheet import Mark, Sheet
from drivers.pdfa_writer import Colour, Run

_PITCH_MODES = {0: 10, 2: 16.67, 4: 12}
_MOST_STRAY_BYTES = 8
_EM = 1.55  # a font's size in character widths; the built-in font then stands as high as Courier


class Typesetter:
    def __init__(self, sheet: Sheet, encoding: str | None) -> None:
        self.fonts: Downloads[SoftFont] = Downloads()
        self._sheet, self._encoding = sheet, encoding
        self._stray_bytes = 0

    def obey(self, state: State, command: Command) -> None:
        """A command that starts with ESC ( or ESC ), font control, or a pitch mode."""
        key, value, number = command.key, command.value, state.value("*cD")
        if key == ")sW":
            self.fonts[number] = pcl_fonts.soft_font(command.data)
        elif key == "(sW" and number in self.fonts:
            self.fonts[number].download(state.value("*cE"), command.data)
        elif key == "*cF":
            self.fonts.control(CONTROLS.get(int(value)), number)
        elif key == "&kS" and value in _PITCH_MODES:
            state.fonts[0] = dataclasses.replace(state.fonts[0], pitch=_PITCH_MODES[int(value)], font_id=None)
            state.column = None
        elif key[0] in "()":
            which = "()".index(key[0])
            if request := self._requested(state.fonts[which], key[1:], value):
                state.fonts[which] = request
                state.column = None if which == state.shift else state.column

    def step(self, state: State) -> float:
        return 1 / state.fonts[state.shift].pitch if state.column is None else state.column

    def print(self, state: State, data: bytes) -> None:
        layout, request = state.layout, state.fonts[state.shift]
        start = layout.x
        if not data.strip(b" "):
            font = None if request.font_id is None else self.fonts.get(request.font_id)
        else:
            font = self._font(request)
        if font and font.dpi:
            self._print_bitmaps(state, font, font.dpi, data)
        else:
            self._print_resident(state, request, data)
        layout.placed_y = layout.y
        if state.underlines:
            self.underline(state, start)

    def underline(self, state: State, start: float) -> None:
        layout = state.layout
        if layout.x > start:
            box = start, layout.y + 5 / 300, layout.x, layout.y + 8 / 300
            self._sheet.draw(
                layout.placed(Mark(np.ones((1, 1), bool), box, (300, 300), state.ink()), layout.turn)
            )

    def _requested(self, request: Request, key: str, value: float) -> Request | None:
        request = dataclasses.replace(request, font_id=None)
        match key:
            case "sP":
                return dataclasses.replace(request, is_proportional=value == 1)
            case "sH" if value > 0:
                return dataclasses.replace(request, pitch=min(max(value, 0.1), 576))
            case "sV" if value > 0:
                return dataclasses.replace(request, points=value)
            case "sS":
                return dataclasses.replace(request, style=int(value))
            case "sB":
                return dataclasses.replace(request, weight=int(value))
            case "sT":
                return dataclasses.replace(request, typeface=int(value))
            case "X":
                font = self.fonts.get(int(value))
                return dataclasses.replace(font.traits if font else request, font_id=int(value))
            case "@":
                return Request()
        if len(key) == 1 and key.isupper():
            return dataclasses.replace(request, symbol_set=f"{value:.0f}{key}")
        return None

    def _font(self, request: Request) -> SoftFont | None:
        """None for the printer's own fixed-pitch font."""
        if request.font_id is None:
            font = pcl_fonts.best_match(request, self.fonts.values())
        elif (font := self.fonts.get(request.font_id)) is None:
            raise faults.Lacking("a font that it does not contain")
        if font.dpi is None if font else request.is_proportional:
            raise faults.Lacking("scalable fonts")
        return font

    def _print_resident(self, state: State, request: Request, data: bytes) -> None:
        if request.symbol_set and not request.code_page and data.strip(b" "):
            raise faults.Lacking(f"the symbol set {request.symbol_set}")
        if not (request.code_page or self._encoding or data.isascii()):
            self._sheet.warn(
                "The print job names no symbol set and was read as cp437. "
                "If letters look wrong, set the instrument's `encoding`."
            )
        text = request.decode(data, self._encoding or "cp437")
        layout, step, width = state.layout, self.step(state), 1 / request.pitch
        # Characters set further apart than their width keep their shape.
        is_even = 0.5 * width < step < 1.3 * width
        for part in [text] if is_even else text:
            x, y = layout.on_sheet(layout.x, layout.y, layout.turn)
            is_bold, is_italic = request.weight > 0, request.style % 4 > 0
            advance = step if is_even else width
            self._sheet.write(
                Run(part, x, y, advance, _EM * width, is_bold, is_italic, layout.turn, _colour(state))
            )
            layout.x += step * len(part)

    def _print_bitmaps(self, state: State, font: SoftFont, dpi: int, data: bytes) -> None:
        layout, colour = state.layout, _colour(state)
        for word in re.findall(rb" +|[^ ]+", data):
            start = layout.x
            for code in word:
                glyph = font.glyph(code)
                if glyph:
                    left, top = layout.x + glyph.left / dpi, layout.y - glyph.top / dpi
                    box = left, top, left + glyph.dots.shape[1] / dpi, top + glyph.dots.shape[0] / dpi
                    self._sheet.draw(layout.placed(Mark(glyph.dots, box, (dpi, dpi), colour), layout.turn))
                elif code > 32:
                    self._sheet.warn("The print job uses characters that its own font lacks; they are blank.")
                layout.x += glyph.advance / dpi if glyph and font.traits.is_proportional else self.step(state)
            # Without a known symbol set the codes say nothing of the shapes.
            if font.traits.code_page and layout.x > start:
                text = font.traits.decode(word)
                x, y = layout.on_sheet(start, layout.y, layout.turn)
                advance, size = (layout.x - start) / len(word), font.traits.points / 72
                self._sheet.write(Run(text, x, y, advance, size, turn=layout.turn, colour=None))

    def print_control(self, state: State, code: int) -> None:
        """A control code without a meaning. Many of them are row data that lost its command."""
        request = state.fonts[state.shift]
        if request.font_id is None:
            font = pcl_fonts.best_match(request, self.fonts.values())
        else:
            font = self.fonts.get(request.font_id)
        if font and code in font.characters:
            self.print(state, bytes([code]))
        elif code not in b"\x04\x11\x13\x1a":  # end-of-job, flow-control and end-of-file marks
            self._stray_bytes += 1
            if self._stray_bytes > _MOST_STRAY_BYTES:
                raise faults.damaged("it holds binary data outside its commands")
            if request.symbol_set in pcl_fonts.PC_SETS:
                self.print(state, bytes([code]))
            else:
                self._sheet.warn("The print job holds stray control codes. Check that the page is whole.")


def _colour(state: State) -> Colour:
    kind, number = state.current_pattern
    if kind > 2:
        raise faults.Lacking("text filled with a pattern")
    share = pcl_fills.darkness(number) if kind == 2 else 1
    red, green, blue = (round(255 - (255 - each) * share) for each in state.ink())
    return red, green, blue
