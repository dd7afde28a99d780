"""Plain text on pages, as a line printer sets it."""

import re
import unicodedata

from drivers.formats.decoding import code_page_warnings, decode_text
from drivers.formats.printing.sheet import PAPERS
from drivers.options import Options
from drivers.pdfa_writer import Run, Writer
from drivers.reading import Reading, Unreadable

_MARGIN = 0.5
_LINES = 66
_COLUMNS, _MOST_COLUMNS = 80, 132
_OVERSTRUCK = re.compile(r"([^\x08\n])\x08_|[^\x08\n]\x08")
# Separators of serial records end a line; other control codes print nothing.
_CONTROLS: dict[int, str | None] = {
    **{code: None for code in (*range(32), *range(127, 160), 0xAD, 0xFEFF) if chr(code) not in "\t\n\f"},
    **dict.fromkeys((0x0B, 0x1C, 0x1D, 0x1E, 0x85, 0x2028, 0x2029), "\n"),
    **dict.fromkeys((0x1F, 0xA0), " "),
}
_FRAMING = re.compile(r"(?<=[^\0-\x1f])[\x01-\x04\x17]+(?=[^\0-\x1f])")


def read(data: bytes, options: Options) -> Reading:
    text = _FRAMING.sub("\n", decode_text(data, options.encoding))
    text = _OVERSTRUCK.sub(lambda found: found[1] or "", text).translate(_CONTROLS)
    sheets = [each for each in unicodedata.normalize("NFC", text).split("\f") if each.strip()]
    if not sheets:
        raise Unreadable("The file holds no text. Export or print the result again.")
    width, height = PAPERS[options.paper]
    writer = Writer()
    for sheet in sheets:
        lines = [line.expandtabs().rstrip() for line in sheet.rstrip().split("\n")]
        # Wide tables are set smaller so that their columns stay; only longer lines wrap.
        columns = max(_COLUMNS, *(len(line) * (len(line) <= _MOST_COLUMNS) for line in lines))
        lines = [part for line in lines for part in _wrapped(line, columns)]
        advance, leading = (width - 2 * _MARGIN) / columns, (height - 2 * _MARGIN) / _LINES
        for first in range(0, len(lines), _LINES):
            runs = [
                Run(line, _MARGIN, _MARGIN + (row + 0.75) * leading, advance, 1.55 * advance)
                for row, line in enumerate(lines[first : first + _LINES])
                if line
            ]
            if runs:
                writer.add_page(width, height, None, runs)
    document = writer.finish()
    return Reading(
        "text",
        document=document,
        text="\n\f".join(sheet.strip("\n") for sheet in sheets),
        warnings=code_page_warnings(data, options.encoding) + writer.warnings,
    )


def _wrapped(line: str, columns: int) -> list[str]:
    """At spaces where there are any, so that a number keeps its sign and its digits."""
    if len(line) <= columns:
        return [line]
    parts, start = [], 0
    while len(line) - start > columns:
        end = next(
            (found + 1 for mark in " ;," if (found := line.rfind(mark, start + 1, start + columns)) > 0),
            start + columns,
        )
        parts.append(line[start:end])
        start = end
    return [*parts, line[start:]]
