"""An Epson ESC/P and ESC/P2 printer: the paper's movement, control codes and text."""

import dataclasses
import re
from dataclasses import dataclass, field

import numpy as np

from drivers.formats.printing import escp_graphics, escp_syntax, escp_text, faults
from drivers.formats.printing.escp_syntax import CUT, DENSITIES, TEXT, UNKNOWN, Command
from drivers.formats.printing.sheet import PAPERS, Mark, Sheet
from drivers.pdfa_writer import BLACK, MAX_INCHES, Colour
from drivers.reading import MAX_PAGE_PIXELS

_BORDER = 0.25  # between the paper's edge and the head's first position
_INKS: dict[int, Colour] = {
    **{0: BLACK, 1: (255, 0, 255), 2: (0, 255, 255), 3: (0, 0, 255)},
    **{4: (255, 255, 0), 5: (255, 0, 0), 6: (0, 255, 0)},
}
_VERTICAL = frozenset({*"0123A+JjCBNO", "(U", "(V", "(v", "(C", "(c"})
_HORIZONTAL = frozenset({*"$\\lQDf", "($", "(/", "(\\"})
# Extended commands that tune the print quality or steer the paper.
_HARMLESS = frozenset({"(G", "(i", "(e", "(K", "(S", "(R", "(s", "(D", "(m"})
_NAMES = {
    b"\x1b&": "user-defined characters",
    b"\x1bi": "Stylus photo rasters",
    b"\x1b.\x02": "TIFF-compressed rasters",
    b"\x1b*\x11": "the 16-dot graphics of a thermal printer",
}
_RECEIPT = "the commands of a receipt printer (ESC/POS)"
_WORDS = re.compile(rb"[\0-\x1f\x7f]|[^\0-\x1f\x7f]+")


@dataclass
class _Settings:
    """What ESC @ puts back. Lengths are in inches."""

    face: escp_text.Typeface
    line: float = 1 / 6
    left: float = 0
    right: float = 13.6  # the widest carriage
    top: float = 0
    length: float | None = None
    perforation: float = 0
    units: tuple[float, float, float] | None = None  # of page, vertical and horizontal measures
    tabs: list[float] = field(default_factory=lambda: [0.8 * each for each in range(1, 33)])
    vertical_tabs: list[float] | None = None
    colour: Colour = BLACK


class Printer:
    def __init__(self, sheet: Sheet, paper: str, encoding: str | None) -> None:
        self._sheet, self._encoding = sheet, encoding
        self._paper = PAPERS.get(paper, PAPERS["letter"])
        self._set = _Settings(escp_text.default(encoding))
        self._x = self._y = 0.0
        self._passes: list[escp_graphics.Pass] = []
        self._held = 0
        self._has_nine_pins = True
        self._has_text_in_line = self._feeds_on_return = False

    def print(self, job: bytes) -> None:
        # The same command feeds 1/216 inch on a 9-pin printer and 1/180 on the later ones.
        self._has_nine_pins = not any(map(_needs_more_pins, escp_syntax.commands(job)))
        # Text with only CR between its lines is meant for a printer that is switched to feed on CR.
        self._feeds_on_return = not any(map(_moves_down, escp_syntax.commands(job)))
        self._sheet.least_dpi = 1
        for command in escp_syntax.commands(job):
            self._obey(command)
        self._eject()

    def _obey(self, command: Command) -> None:
        key = command.key
        if key == TEXT:
            for word in _WORDS.findall(command.data):
                self._control(word[0]) if word[0] < 32 or word[0] == 127 else self._characters(word)
        elif key in ("*", "^", "."):
            self._graphics(command)
        elif key in _VERTICAL:
            self._vertical(command)
        elif key in _HORIZONTAL:
            self._horizontal(command)
        elif key in escp_text.KEYS:
            self._set.face.obey(command)
        elif key == "(^":
            self._characters(bytes(max(each, 32) for each in command.arguments))
        elif key in ("r", "(r"):
            self._set.colour = _INKS.get(command.arguments[-1] if command.arguments else 0, BLACK)
        elif key == "@":
            self._x = 0 if self._x == self._set.left else self._x
            self._set = _Settings(escp_text.default(self._encoding))
        elif key == CUT:
            raise faults.cut_off("inside a command or a row")
        elif key == UNKNOWN or (key[0] == "(" and key not in _HARMLESS):
            raise faults.Lacking(_name(command))
        elif key == "%" and command.number & 1:
            raise faults.Lacking(_NAMES[b"\x1b&"])

    def _vertical(self, command: Command) -> None:
        key, number, arguments, settings = command.key, command.number, command.arguments, self._set
        fine, coarse = (216, 72) if self._has_nine_pins else (180, 60)
        page_unit, unit, _ = settings.units or (1 / 360,) * 3
        spacings = {
            "0": 1 / 8,
            "1": 7 / 72,
            "2": 1 / 6,
            "3": number / fine,
            "A": number / coarse,
            "+": number / 360,
        }
        match key:
            case "J" | "j":
                self._y += number / fine * (1 if key == "J" else -1)
            case "(V":
                self._y = settings.top + number % 2**32 * unit
            case "(v":
                self._y += int.from_bytes(arguments[:4], "little", signed=True) * unit
            case "C" | "(C":
                lines = arguments[1] if len(arguments) == 2 and key == "C" else number % 2**32 * settings.line
                settings.length = (lines if key == "C" else number % 2**32 * page_unit) or None
                if (settings.length or 0) > MAX_INCHES:
                    raise faults.too_large()
            case "(c":
                settings.top = (
                    int.from_bytes(arguments[: min(4, len(arguments) // 2)], "little", signed=True)
                    * page_unit
                )
                self._y = max(self._y, settings.top)
            case "(U" if len(arguments) in (1, 5):
                base = int.from_bytes(arguments[3:], "little") or 3600
                page, down, across = arguments[:3] if len(arguments) == 5 else arguments * 3
                settings.units = page / base, down / base, across / base
            case "B":
                settings.vertical_tabs = [each * settings.line for each in arguments]
            case "N" | "O":
                settings.perforation = number * settings.line
            case _:
                settings.line = spacings.get(key, settings.line)

    def _horizontal(self, command: Command) -> None:
        settings, step = self._set, self._set.face.step
        command = command._replace(arguments=command.arguments[: 32 if command.key == "D" else 4])
        number, unit = command.number, settings.units[2] if settings.units else None
        match command.key:
            case "$" | "($":
                self._x = settings.left + number * (unit or 1 / 60)
            case "\\" | "(/":
                self._x += command.signed * (unit or settings.face.fine_unit)
            case "(\\" if number & 0xFFFF:
                self._x += (command.signed >> 16) / (number & 0xFFFF)
            case "l":
                self._x = number * step if self._x == settings.left else self._x
                settings.left = number * step
            case "Q" if number * step > settings.left:
                settings.right = number * step
            case "D":
                settings.tabs = [each * step for each in command.arguments]
            case "f" if command.arguments[0] & 1:
                self._x, self._y = settings.left, self._y + command.arguments[1] * settings.line
            case "f":
                self._x += command.arguments[1] * step

    def _control(self, code: int) -> None:
        settings = self._set
        code = 10 if code == 13 and self._feeds_on_return else code
        if code in b"\n\x0b\x0c\r":
            self._x, self._has_text_in_line = settings.left, False
        if code in b"\n\x0b\x0c\x14":
            settings.face.styles.discard("wide line")
        match code:
            case 8:
                self._x = max(settings.left, self._x - settings.face.step)
            case 9:
                stops = (settings.left + each for each in settings.tabs)
                self._x = next((each for each in stops if each > self._x + 1e-6), self._x)
            case 11 if settings.vertical_tabs is not None:
                below = [each for each in settings.vertical_tabs if settings.top + each > self._y + 1e-6]
                if below:
                    self._y = settings.top + below[0]
                elif settings.vertical_tabs:
                    self._eject()
            case 10 | 11:
                self._y += settings.line
            case 12:
                self._eject()
            case 14 | 15:
                settings.face.obey(Command(chr(code), 0))
            case 18:
                settings.face.styles.discard("condensed")
            case 24 | 127 if self._has_text_in_line:
                raise faults.Lacking("the cancelling of text that it has sent")
            case _ if code not in b"\0\x04\x07\r\x11\x13\x14\x18\x1a\x7f":
                raise faults.Lacking(f"the control code {code:02X}, as receipt printers (ESC/POS) do")

    def _characters(self, data: bytes) -> None:
        settings, face = self._set, self._set.face
        if face.tables[face.table] is None and not data.isascii():
            self._sheet.warn(
                "The print job names no character table and was read as cp437. "
                "If letters look wrong, set the instrument's `encoding`."
            )
        text, start = face.decode(data), 0
        while start < len(text):
            room = int((settings.right - self._x) / face.step + 1e-6)
            if room < 1 and self._x > settings.left:
                self._control(10)
                continue
            part = text[start : start + max(room, 1)]
            if part.strip():
                self._turn_page((settings.length or self._paper[1]) - settings.perforation)
            run = face.run(part, _BORDER + self._x, _BORDER + self._y, settings.colour)
            self._sheet.write(run)
            self._x, self._has_text_in_line = self._x + len(part) * face.step, True
            if "underline" in face.styles:
                box = run.x, run.y + 0.02, _BORDER + self._x, run.y + 0.03
                self._sheet.draw(Mark(np.ones((1, 1), bool), box, (360, 360), settings.colour))
            start += len(part)

    def _graphics(self, command: Command) -> None:
        head = escp_graphics.head_pass(command, self._has_nine_pins)
        if head.dots.any():
            # A picture is not cut at the end of a page whose length is only assumed.
            self._turn_page(self._set.length or 2 * self._paper[1])
            self._passes.append(
                dataclasses.replace(
                    head, left=_BORDER + self._x, top=_BORDER + self._y, colour=self._set.colour
                )
            )
            self._held += head.dots.size
            if self._held > MAX_PAGE_PIXELS:
                raise faults.too_large()
        self._x += head.width

    def _turn_page(self, limit: float) -> None:
        """On continuous paper, what is printed past a page's end is on the next."""
        if self._y > limit - 1e-6:
            length = self._set.length or self._paper[1]
            beyond = 0 if self._y < length else (self._y + 1e-6) % length
            self._eject()
            self._y = max(self._y, beyond)

    def _eject(self) -> None:
        for mark in escp_graphics.marks(self._passes):
            self._sheet.draw(mark)
        self._sheet.size = self._paper[0], max(self._set.length or self._paper[1], 1)
        self._sheet.eject()
        self._passes, self._held, self._y = [], 0, self._set.top


def _needs_more_pins(command: Command) -> bool:
    return command.key[0] in "(.+" or (command.key == "*" and DENSITIES[command.number][1] > 1)


def _moves_down(command: Command) -> bool:
    if command.key == TEXT:
        return b"\n" in command.data or b"\x0b" in command.data
    return command.key in ("J", "f", "(V", "(v", "*", "^", ".")


def _name(command: Command) -> str:
    if command.key != UNKNOWN:
        return (
            "bar codes"
            if command.key == "(B"
            else f"the ESC/P2 command {command.key.encode().hex(' ').upper()}"
        )
    if command.arguments[0] != 0x1B or command.arguments[1] in b"d{V":
        return _RECEIPT
    return _NAMES.get(command.arguments) or f"the unknown ESC/P command {command.arguments.hex(' ').upper()}"
