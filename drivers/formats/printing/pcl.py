"""A PCL 3 and PCL 5 printer: pages, the cursor, control codes and macros."""

import re
from collections.abc import Iterable

from drivers.formats.printing import faults, pcl_graphics, pcl_syntax
from drivers.formats.printing.pcl_page import PAPER_CODES, PAPER_NAMES, Layout
from drivers.formats.printing.pcl_state import Downloads, State
from drivers.formats.printing.pcl_syntax import CUT, TEXT, Command
from drivers.formats.printing.pcl_text import Typesetter
from drivers.formats.printing.sheet import Sheet
from drivers.pdfa_writer import MAX_INCHES

_NOTED = frozenset(
    {"&kG", "&lL", "&sC", "&fY", "*cD", "*cE", "*cG", "*lO", "*vA", "*vB", "*vC", "*vN", "*vO"}
)
_MOVES = frozenset({"*pX", "*pY", "&aH", "&aV", "&aC", "&aR", "=", "&fS"})
_PAGE_SET_UP = frozenset({"&lA", "&lO", "&lP", "&lH", "&lS", "&aG", "&aP", "&lU", "&lZ"})
_SPACING = frozenset({"&lE", "&lF", "&lC", "&lD", "&aL", "&aM", "9", "&kH", "&uD", "&dD", "&d@"})
_ENDING_RASTER = _MOVES | _PAGE_SET_UP | pcl_graphics.FILL_KEYS | pcl_graphics.COLOUR_KEYS | {"E", "&pX"}
# These change what is drawn unless their value is zero. Other unknown commands are ignored, as on a printer.
_LACKING = {
    "&cT": "vertical text",
    "&tP": "two-byte text",
    "&pS": "stored palettes",
    "*bX": "shifted raster rows",
    "*bS": "seed rows from another plane",
}
# Data that only steers the paper path or tunes the colours.
_HARMLESS_DATA = frozenset({"&bW", "&nW", "&aW", "*oW", "*iW", "*mW", "*lW", "(fW", "&iW"})
_MACRO_CONTROLS = {
    6: "delete all",
    7: "delete temporary",
    8: "delete",
    9: "make temporary",
    10: "make permanent",
}
_MOST_REPLAYED = 20_000_000  # bytes of macros, as they can call each other
_HPGL_SET_UP = re.compile(rb"(?:[\0\s;]|(?:IN|DF|SP|PW|WU|TR|IP|SC|LA|LT|NP|PC|PU|PA)[-+\d., ]*+)*+", re.I)
_WORDS = re.compile(rb"[\0-\x1f]|[^\0-\x1f]+")


class Printer:
    def __init__(self, sheet: Sheet, encoding: str | None) -> None:
        self._sheet = sheet
        self._painter = pcl_graphics.Painter(sheet)
        self._typesetter = Typesetter(sheet, encoding)
        self._macros: Downloads[list[Command]] = Downloads()
        self._paper, self._orientation = "letter", 0
        self._depth = self._replayed = self._termination = 0
        self._reset()

    def print(self, job: bytes, paper: str, is_landscape: bool = False) -> bool:
        """Print to the sheet. False if the job stops within a picture."""
        self._paper, self._orientation, self._sheet.least_dpi = paper, int(is_landscape), 300
        # Text with only CR between its lines is meant for a printer that is switched to feed on CR.
        self._termination = int(not any(map(_moves_down, pcl_syntax.commands(job))))
        self._reset()
        self._run(pcl_syntax.commands(job))
        raster = self._painter.raster
        if self._recording is not None or (raster and raster.is_inside_row):
            raise faults.cut_off("inside a row or a macro")
        self._eject()
        return raster is None

    def _reset(self) -> None:
        self._state = State(Layout(PAPER_NAMES[self._paper], orientation=self._orientation))
        self._state.noted["&kG"] = self._termination
        self._cursors: list[tuple[float, float, int]] = []
        self._recording: list[Command] | None = None
        self._overlay: int | None = None
        self._is_plotting = False
        for downloads in (self._macros, self._painter.patterns, self._typesetter.fonts):
            downloads.control("delete temporary")

    def _run(self, commands: Iterable[Command]) -> None:
        for command in commands:
            key = command.key
            if key == CUT:
                raise faults.cut_off("inside a command or a row")
            if self._recording is not None and key != "E" and (key, command.value) != ("&fX", 1):
                self._recording.append(command)
            elif key in pcl_graphics.RASTER_KEYS:
                self._painter.obey_raster(self._state, command)
            elif key in _NOTED:
                self._state.noted[key] = command.value
            elif key == TEXT:
                self._text(command.data)
            else:
                self._obey(command)

    def _obey(self, command: Command) -> None:
        key, state = command.key, self._state
        if key == "Y" or (key in _LACKING and command.value not in ((0, 1) if key == "&tP" else (0,))):
            raise faults.Lacking(_LACKING.get(key, "the display of control codes"))
        if key[0] in "()" or key in ("*cF", "&kS"):
            self._typesetter.obey(state, command)
        elif key in _ENDING_RASTER:
            self._painter.end_raster(state)
            self._act(command)
        elif key in _SPACING:
            self._space(key, command.value)
        elif key == "&fX":
            self._macro(int(command.value))
        elif key in ("%A", "%B"):
            self._is_plotting = key == "%B"
        elif key.startswith("*z"):
            raise faults.Lacking("bar codes")
        elif command.data and (key not in _HARMLESS_DATA or (key == "&nW" and command.data[0] != 100)):
            raise faults.Lacking(f"the command ESC {key[:-1]}#{key[-1]}")

    def _act(self, command: Command) -> None:
        key, state = command.key, self._state
        if key in _MOVES:
            self._move(command)
        elif key in _PAGE_SET_UP:
            self._set_up_page(key, command.value)
        elif key in pcl_graphics.FILL_KEYS:
            self._painter.obey_fill(state, command)
        elif key in pcl_graphics.COLOUR_KEYS:
            self._painter.obey_colour(state, command)
        elif key == "&pX":
            self._characters(command.data)
        else:
            self._eject()
            self._reset()

    def _move(self, command: Command) -> None:
        key, value, state, layout = command.key, command.value, self._state, self._state.layout
        if key in ("*pX", "&aH", "&aC"):
            start = layout.x
            unit = {"*pX": 1 / state.units, "&aH": 1 / 720, "&aC": self._typesetter.step(state)}[key]
            layout.move(x=value * unit + (start if command.is_relative else 0))
            if state.underlines:
                self._typesetter.underline(state, start)
        elif key in ("*pY", "&aV", "&aR"):
            unit = {"*pY": 1 / state.units, "&aV": 1 / 720, "&aR": layout.line}[key]
            origin = layout.margins[1] + (0.75 * layout.line if key == "&aR" else 0)
            layout.move(y=value * unit + (layout.y if command.is_relative else origin))
        elif key == "=":
            self._feed(layout.line / 2)
        elif value == 0:
            self._cursors = [*self._cursors[-19:], (layout.x, layout.y, layout.turn)]
        elif self._cursors:
            layout.x, layout.placed_y = layout.converted(*self._cursors.pop(), layout.turn)

    def _set_up_page(self, key: str, value: float) -> None:
        layout = self._state.layout
        if key == "&aP":
            if value in (0, 90, 180, 270):
                layout.set_direction(int(value) // 90)
        elif key == "&lU":
            layout.registration = value / 720, layout.registration[1]
        elif key == "&lZ":
            layout.registration = layout.registration[0], value / 720
        elif key != "&lO" or value != layout.orientation:
            if key == "&lP" and value * layout.line > MAX_INCHES:
                raise faults.too_large()
            if self._sheet.is_marked:
                self._eject()
            if key == "&lA" and value in PAPER_CODES:
                layout.paper, layout.is_paper_named = int(value), True
            elif key == "&lO" and value in (0, 1, 2, 3):
                layout.orientation, layout.line, self._state.column = int(value), 1 / 6, None
            if key in ("&lA", "&lO", "&lP"):
                layout.home()
            if key == "&lP" and value > 0:
                layout.margins[3] = layout.size(0)[1] - value * layout.line + 0.5

    def _space(self, key: str, value: float) -> None:
        state, layout, step = self._state, self._state.layout, self._typesetter.step(self._state)
        (width, height), margins, value = layout.size(layout.turn), layout.margins, abs(value)
        match key:
            case "&lE" if value * layout.line <= height:
                margins[1], margins[3] = value * layout.line, 0.5
            case "&lF" if value:
                margins[3] = height - margins[1] - value * layout.line
            case "&lC" if value / 48 <= height:
                layout.line = value / 48
            case "&lD" if value >= 1:
                layout.line = 1 / value
            case "&aL" if value * step < width - margins[2]:
                margins[0] = value * step
                layout.x = max(layout.x, margins[0])
            case "&aM" if (value + 1) * step > margins[0]:
                margins[2] = max(0, width - (value + 1) * step)
            case "9":
                margins[0] = margins[2] = 0
            case "&kH":
                state.column = value / 120
            case "&uD":
                state.units = min(max(value, 96), 7200)
            case "&dD" | "&d@":
                state.underlines = key == "&dD"

    def _text(self, data: bytes) -> None:
        if self._is_plotting:
            if not _HPGL_SET_UP.fullmatch(data):
                raise faults.Lacking("HP-GL/2 vector graphics")
            return
        for word in _WORDS.findall(data):
            if word[0] in b"\0\x07\x0b":
                continue
            self._painter.end_raster(self._state)
            if word[0] < 32:
                self._control(word[0])
            else:
                self._characters(word)

    def _characters(self, data: bytes) -> None:
        start = 0
        while start < len(data):
            state, layout, count = self._state, self._state.layout, len(data)
            step = self._typesetter.step(state)
            if state.value("&sC") == 0 and step:  # lines wrap
                count = int((layout.size(layout.turn)[0] - layout.margins[2] - layout.x) / step + 1e-6)
                if count < 1 and layout.x > layout.margins[0]:
                    layout.x = layout.margins[0]
                    self._feed(layout.line)
                    continue
            self._typesetter.print(state, data[start : start + max(count, 1)])
            start += max(count, 1)

    def _control(self, code: int) -> None:
        state, layout, step = self._state, self._state.layout, self._typesetter.step(self._state)
        termination = state.value("&kG")
        if code == 13 or (code in (10, 12) and termination & 2):
            layout.x = layout.margins[0]
        if code == 10 or (code == 13 and termination & 1):
            self._feed(layout.line)
        elif code == 12:
            self._eject()
        elif code == 8:
            layout.x = max(layout.x - step, min(layout.x, layout.margins[0]))
        elif code == 9:
            if step:
                layout.x += 8 * step - (layout.x - layout.margins[0] + 1e-9) % (8 * step)
        elif code in (14, 15):
            state.shift, state.column = 15 - code, None
        elif code != 13:
            self._typesetter.print_control(state, code)

    def _feed(self, distance: float) -> None:
        layout = self._state.layout
        layout.placed_y = layout.y + distance
        skips_perforation = self._state.value("&lL") == 1
        if layout.y > layout.size(layout.turn)[1] - skips_perforation * layout.margins[3] + 1e-6:
            self._eject()
            if not skips_perforation:
                layout.placed_y = 0.75 * layout.line

    def _eject(self) -> None:
        state = self._state
        self._painter.end_raster(state)
        if self._overlay is not None and self._sheet.is_marked:
            overlay, self._overlay = self._overlay, None
            self._state = State(state.copy().layout)
            self._state.layout.home()
            self._replay(overlay)
            self._state, self._overlay = state, overlay
        self._sheet.size = state.layout.sheet_size
        self._sheet.eject()
        state.layout.placed_y = None

    def _macro(self, action: int) -> None:
        number = self._state.value("&fY")
        if action == 0:
            self._macros[number] = self._recording = []
        elif action == 1:
            self._recording = None
        elif action == 2:
            self._replay(number)
        elif action == 3:  # a call restores all but the cursor
            saved = self._state.copy()
            self._replay(number)
            layout = self._state.layout
            saved.layout.x, saved.layout.placed_y = layout.converted(
                layout.x, layout.y, layout.turn, saved.layout.turn
            )
            self._state = saved
        elif action in (4, 5):
            self._overlay = number if action == 4 else None
        else:
            self._macros.control(_MACRO_CONTROLS.get(action), number)

    def _replay(self, number: int) -> None:
        if number not in self._macros:
            raise faults.Lacking("a stored form (macro) that it does not contain")
        commands = list(self._macros[number])
        self._replayed += sum(100 + len(each.data) for each in commands)
        if self._replayed > _MOST_REPLAYED:
            raise faults.too_large()
        if self._depth < 3:  # PCL allows two levels of nesting
            self._depth += 1
            self._run(commands)
            self._painter.end_raster(self._state)
            self._depth -= 1


def _moves_down(command: Command) -> bool:
    return b"\n" in command.data if command.key == TEXT else command.key in ("*pY", "&aV", "&aR", "=", "*bW")
