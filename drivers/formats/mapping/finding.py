"""The text that a mapping's patterns, columns or paths find in an export."""

import csv
import io
import re
from collections.abc import Iterable

from drivers.formats import safe_xml
from drivers.formats.decoding import decode_text
from drivers.formats.mapping.description import Description, as_typed, split_path
from drivers.formats.measured_reading import repeated
from drivers.formats.page_reading.patterns import EYES
from drivers.reading import Unreadable

Found = dict[str, list[str]]


def find(description: Description, data: bytes, encoding: str | None) -> dict[str, str]:
    """Each field that has a value. Two different values for one field are never chosen between."""
    if description.type == "xml":
        found = _in_xml(description, data, encoding)
    else:
        text = as_typed(decode_text(data, encoding))
        _check_ending(description, text)
        found = _in_csv(description, text) if description.type == "csv" else _in_text(description, text)
    values = {}
    for name, texts in found.items():
        distinct = {each.strip() for each in texts}
        if len(distinct) > 1:
            raise repeated(name)
        values[name] = "".join(distinct)
    return {name: value for name, value in values.items() if value}


def _check_ending(description: Description, text: str) -> None:
    if not description.ends:
        return
    endings = len(re.findall(description.ends, text, re.MULTILINE))
    if endings > 1:
        raise repeated("its ending")
    if not endings:
        raise Unreadable(
            "The export is cut off: the ending that its mapping names is missing. Send the result again."
        )


def _in_text(description: Description, text: str) -> Found:
    return {name: re.findall(pattern, text, re.MULTILINE) for name, pattern in description.fields.items()}


def _in_xml(description: Description, data: bytes, encoding: str | None) -> Found:
    root = safe_xml.without_namespaces(safe_xml.parse_xml(data, encoding))
    found = {}
    for name, written in description.fields.items():
        path, attribute = split_path(written)
        found[name] = [(each.get(attribute) if attribute else each.text) or "" for each in root.findall(path)]
    return found


def _in_csv(description: Description, text: str) -> Found:
    heading, rows = _table(text, filter(None, (*description.fields.values(), description.eye_column)))
    if any(len(row) < len(heading) or any(row[len(heading) :]) for row in rows):
        raise Unreadable(
            "A row of the export has more or fewer columns than the heading. It may be cut off, "
            "or use commas both between and within numbers."
        )

    def eye(row: list[str]) -> str:
        written = row[heading.index(_folded(description.eye_column))]
        found = EYES.get(re.sub(r"[\W_]", "", written.lower()))
        if found is None:
            raise Unreadable(f"{written[:20]!r} in the column {description.eye_column} names no eye.")
        return found

    found = {}
    for name, column in description.fields.items():
        cells = [(row, row[heading.index(_folded(column))]) for row in rows]
        eyes = {"R", "L", "B"}.intersection(name.split("."))
        if description.eye_column:
            # A value for both eyes, or for the patient, may stand in just one of the rows.
            cells = [(row, cell) for row, cell in cells if (eye(row) in eyes if eyes else cell)]
        found[name] = [cell for _, cell in cells]
    return found


def _table(text: str, columns: Iterable[str]) -> tuple[list[str], list[list[str]]]:
    """The first row that has all the columns, whatever stands above it, and the rows below."""
    wanted = {_folded(column): column for column in columns}
    missing = list(wanted)
    for delimiter in ",;\t|":
        try:
            rows = [
                [cell.strip() for cell in row] for row in csv.reader(io.StringIO(text), delimiter=delimiter)
            ]
        except csv.Error:
            continue
        for index, row in enumerate(rows):
            heading = [_folded(cell) for cell in row]
            missing = min(missing, [name for name in wanted if name not in heading], key=len)
            if missing:
                continue
            if twice := [column for name, column in wanted.items() if heading.count(name) > 1]:
                raise Unreadable(f"The export has more than one column named {twice[0]}.")
            while not heading[-1]:
                heading.pop()
            return heading, [each for each in rows[index + 1 :] if any(each) and each != row]
    names = ", ".join(wanted[name] for name in missing)
    raise Unreadable(f"The export has no column named {names}. Check the mapping against its heading.")


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()
