"""The typeface of an ESC/P printer: pitch, styles and character tables."""

from dataclasses import dataclass, field

from drivers.formats.printing import faults
from drivers.formats.printing.escp_syntax import Command
from drivers.pdfa_writer import Colour, Run

_ITALIC_TABLE = "italic"
# ESC R: what each country prints for these characters.
_NATIONAL_CELLS = "#$@[\\]^`{|}~"
_NATIONAL = (
    _NATIONAL_CELLS,
    "#$à°ç§^`éùè¨",
    "#$§ÄÖÜ^`äöüß",
    "£$@[\\]^`{|}~",
    "#$@ÆØÅ^`æøå~",
    "#¤ÉÄÖÅÜéäöåü",
    "#$@°\\é^ùàòèì",
    "₧$@¡Ñ¿^`¨ñ}~",
    "#$@[¥]^`{|}~",
    "#¤ÉÆØÅÜéæøåü",
    "#$ÉÆØÅÜéæøåü",
    "#$á¡Ñ¿é`íñóú",
    "#$á¡Ñ¿éüíñóú",
)
# ESC ( t
_TABLES = {
    0: _ITALIC_TABLE,
    1: "cp437",
    3: "cp850",
    7: "cp860",
    8: "cp863",
    9: "cp865",
    10: "cp852",
    14: "cp866",
}
_SWITCHES = {"W": "wide", "w": "tall", "-": "underline", "p": "proportional"}
_ON = {"E": "bold", "G": "struck", "4": "italic", "\x0f": "condensed", "\x0e": "wide line"}
_OFF = {"F": {"bold"}, "H": {"struck"}, "5": {"italic"}, "T": {"raised", "lowered"}}
_MASTER_BITS = {
    2: "proportional",
    4: "condensed",
    8: "bold",
    16: "struck",
    32: "wide",
    64: "italic",
    128: "underline",
}
_PITCHES = {"P": 10, "M": 12, "g": 15}
KEYS = frozenset({*_SWITCHES, *_ON, *_OFF, *_PITCHES, *"!SRtXc x", "(t", "(-"})


@dataclass
class Typeface:
    tables: list[str | None]  # None: the printer's default
    table: int = 1
    country: int = 0
    pitch: float = 10
    points: float = 10.5
    fixed_step: float = 0
    spacing: float = 0
    styles: set[str] = field(default_factory=set)

    @property
    def step(self) -> float:
        pitch = 12 if "proportional" in self.styles else self.pitch
        if "condensed" in self.styles:
            pitch = {10: 120 / 7, 12: 20}.get(int(pitch), pitch)
        return self.fixed_step or (1 / pitch + self.spacing) * (
            2 if self.styles & {"wide", "wide line"} else 1
        )

    @property
    def fine_unit(self) -> float:
        return 1 / 180 if "letter quality" in self.styles else 1 / 120

    def obey(self, command: Command) -> None:
        key, arguments, number = command.key, command.arguments, command.number
        if key in _SWITCHES or key == "x":
            self._switch(_SWITCHES.get(key, "letter quality"), number & 1)
        elif key in _ON:
            self.styles.add(_ON[key])
        elif key in _OFF:
            self.styles -= _OFF[key]
        elif key in _PITCHES:
            self.pitch, self.points, self.fixed_step = _PITCHES[key], 10.5, 0
        elif key == "!":
            self.pitch, self.fixed_step = 12 if number & 1 else 10, 0
            for bit, style in _MASTER_BITS.items():
                self._switch(style, number & bit)
        elif key == "S":
            self.styles = self.styles - _OFF["T"] | {"lowered" if number & 1 else "raised"}
        elif key == "X":
            self.pitch = 360 / arguments[0] if arguments[0] >= 5 else self.pitch
            self.points = min((number >> 8) / 2, 128) or self.points
        elif key == "c":
            self.fixed_step = min(number, 1080) / 360
        elif key == " ":
            self.spacing = number * self.fine_unit
        elif key == "(-" and len(arguments) == 3:
            if arguments[1] != 1 and arguments[2]:
                raise faults.Lacking("struck-out or overscored text")
            self._switch("underline", arguments[2])
        else:
            self._choose_characters(key, arguments)

    def decode(self, data: bytes) -> str:
        table = self.tables[self.table] or "cp437"
        if table == _ITALIC_TABLE:
            data, table = bytes(max(each & 127, 32) for each in data), "ascii"
        elif table == "unknown":
            if not data.isascii():
                raise faults.Lacking("a character table of its own")
            table = "ascii"
        text = data.decode(table, "replace").replace("\xa0", " ")
        return text.translate(str.maketrans(_NATIONAL_CELLS, _NATIONAL[self.country]))

    def run(self, text: str, x: float, top: float, colour: Colour) -> Run:
        size = self.points / 72 * (2 if "tall" in self.styles else 1)
        baseline = top + 20 / 180
        if self.styles & _OFF["T"]:
            baseline += size * (-0.25 if "raised" in self.styles else 0.1)
            size *= 2 / 3
        is_bold = bool(self.styles & {"bold", "struck"})
        return Run(text, x, baseline, self.step, size, is_bold, "italic" in self.styles, colour=colour)

    def _switch(self, style: str, is_on: int) -> None:
        self.styles = self.styles | {style} if is_on else self.styles - {style}

    def _choose_characters(self, key: str, arguments: bytes) -> None:
        if key == "R":
            if arguments[0] >= len(_NATIONAL):
                raise faults.Lacking(f"the international character set {arguments[0]}")
            self.country = arguments[0]
        elif key == "t":
            self.table = arguments[0] & 3
        elif key == "(t" and len(arguments) == 3:
            self.tables[arguments[0] & 3] = _TABLES.get(arguments[1], "unknown")


def default(encoding: str | None) -> Typeface:
    return Typeface([_ITALIC_TABLE, encoding, "unknown", encoding])
