"""CSV as spreadsheets save it, and CSV that a spreadsheet cannot take for formulas."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from drivers.formats.decoding import code_page_warnings
from drivers.reading import Unreadable
from importer.clinic.rules import Invalid
from importer.config import saved_text

_DELIMITERS = ",;\t|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Leading apostrophes count too, so that taking one away again gives back exactly the text.
_FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r\n]|'+\d+$")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


@dataclass(frozen=True)
class Sheet:
    rows: list[tuple[int, dict[str, str]]]  # each with its line number, by the columns that the file has
    warnings: list[str]


def write(rows: Iterable[Sequence[str]]) -> str:
    """A cell that would start a formula gets an apostrophe, which `read` takes away again."""
    out = io.StringIO()
    for row in rows:
        cells = [f"'{cell}" if _FORMULA.match(cell) else cell for cell in row]
        # A spreadsheet that splits at semicolons or tabs must not find a formula after one.
        quoting = csv.QUOTE_ALL if any(set(cell) & set(";\t") for cell in cells) else csv.QUOTE_MINIMAL
        csv.writer(out, quoting=quoting).writerow(cells)  # type: ignore[arg-type]
    return out.getvalue()


def read(data: bytes, headings: Mapping[str, str], needed: Collection[str]) -> Sheet:
    """The rows below the header. `headings` gives the column for each heading, in bare lower case."""
    if data.startswith(_WORKBOOKS):
        raise Invalid('This is a workbook, not a CSV file. In the spreadsheet, use Save As and choose "CSV".')
    try:
        lines = saved_text.decode(data).split("\n")
    except Unreadable as error:
        raise Invalid(str(error)) from None
    start, delimiter, header = _find_header(lines, headings, needed)
    columns = [headings.get(_bare(cell), "") for cell in header]
    for column in (each for each in columns if each and columns.count(each) > 1):
        raise Invalid(f'Line {start + 1} has the column "{column}" twice. Remove one.')
    warnings = [
        f'The column "{cell}" is not used.' for cell in header if cell and _bare(cell) not in headings
    ]
    if code_page_warnings(data, None):
        warnings.append('The file names no code page. If letters look wrong, save it as "CSV UTF-8".')
    rows = []
    for number, cells in _records(lines, start, delimiter):
        if any(cell for place, cell in enumerate(cells) if place >= len(header) or not header[place]):
            raise Invalid(
                f"Line {number} has a value in a column with no heading. "
                f'Put text that holds a "{delimiter}" in double quotes.'
            )
        if any(cells) and [headings.get(_bare(cell), "") for cell in cells] != columns:
            padded = zip(columns, [*cells, *[""] * len(columns)], strict=False)
            rows.append((number, {column: cell for column, cell in padded if column}))
    return Sheet(rows, warnings)


def _find_header(
    lines: list[str], headings: Mapping[str, str], needed: Collection[str]
) -> tuple[int, str, list[str]]:
    """Title rows may stand above it, and it tells the delimiter."""
    for number, line in enumerate(lines[:100]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:4096]], delimiter=delimiter, skipinitialspace=True), [])
            if {headings.get(_bare(cell)) for cell in cells}.issuperset(needed):
                return number, delimiter, [_plain(cell) for cell in cells]
    raise Invalid(f"The file has no header row with the columns {', '.join(needed)}. Add one above the rows.")


def _records(lines: list[str], start: int, delimiter: str) -> list[tuple[int, list[str]]]:
    # Spaces between a closing quote and the delimiter would trip the strict reader.
    padding = re.compile(rf'(?<=") +(?={re.escape(delimiter)}|$)')
    reader = csv.reader(
        (padding.sub("", line) + "\n" for line in lines[start:]),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    records, number = [], start + 1
    try:
        for cells in reader:
            records.append((number, [_plain(cell) for cell in cells]))
            number = start + reader.line_num + 1
    except csv.Error:
        raise Invalid(f"Line {number} has a double quote that is not closed, or is misplaced.") from None
    return records


def _bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _plain(cell: str) -> str:
    text = " ".join(_INVISIBLE.sub("", cell).split())
    if as_text := re.fullmatch(r'="([^"]*)"', text):  # how people keep a spreadsheet from dropping zeros
        return as_text[1]
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
