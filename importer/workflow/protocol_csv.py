"""A protocol table as a CSV file. An import adds and changes rows; it never takes one away."""

import re
from dataclasses import dataclass
from typing import Literal

from importer.clinic.actor import Actor
from importer.clinic.codes import Protocol
from importer.clinic.rules import Invalid
from importer.workflow import protocol_tables, spreadsheets
from importer.workflow.protocol_tables import Key
from importer.workflow.site import Site

LARGEST_FILE = 256 * 1024

_NEEDED = ("scheme", "code", "meaning")
_BILLING = ("billing_scheme", "billing_code", "billing_meaning")
_COLUMNS = (*_NEEDED, "version", *_BILLING, "default", "retired")
_HEADINGS = {column.replace("_", ""): column for column in _COLUMNS} | {
    "codingschemedesignator": "scheme",
    "codingscheme": "scheme",
    "codevalue": "code",
    "codemeaning": "meaning",
    "codingschemeversion": "version",
}
_TRUTH = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(
    ("no", "n", "false", "0", ""), False
)
_SHORTENED_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(rf"\d\d?[-. ]+{_MONTH}|{_MONTH}[-. ]+\d\d?|\d\d?[/.]\d\d?[/.]\d{{4}}", re.IGNORECASE)
_MOST_PROBLEMS = 5


@dataclass(frozen=True)
class Change:
    protocol: Protocol
    before: Protocol | None

    @property
    def kind(self) -> Literal["new", "changed", "unchanged"]:
        if self.before is None:
            return "new"
        return "unchanged" if self.before == self.protocol else "changed"


@dataclass(frozen=True)
class Preview:
    changes: list[Change]  # one for each row of the file
    warnings: list[str]

    def count(self, kind: str) -> int:
        return sum(change.kind == kind for change in self.changes)

    @property
    def summary(self) -> str:
        return ", ".join(f"{self.count(kind)} {kind}" for kind in ("new", "changed", "unchanged"))


def export_csv(site: Site, instrument: str) -> str:
    """Only the optional columns that some row uses."""
    rows = [cells_of(each) for each in protocol_tables.rows(site, instrument).values()]
    used = [column for column in _COLUMNS if column in _NEEDED or any(row.get(column) for row in rows)]
    return spreadsheets.write([used, *([row.get(column, "") for column in used] for row in rows)])


def preview(site: Site, instrument: str, data: bytes) -> Preview:
    """What importing would do. Raises Invalid, naming the lines, unless every row can be used."""
    if len(data) > LARGEST_FILE:
        raise Invalid(f"The file is larger than {LARGEST_FILE >> 10} kB, so it is no protocol table.")
    known, sheet = protocol_tables.rows(site, instrument), spreadsheets.read(data, _HEADINGS, _NEEDED)
    found: dict[Key, tuple[int, Protocol]] = {}
    problems = []
    for line, cells in sheet.rows:
        try:
            protocol = _protocol(cells, known)
            first, same = found.setdefault(protocol.code.key, (line, protocol))
            if same != protocol:
                raise Invalid(f"It gives {protocol.code.code} other values than line {first}. Remove one.")
        except Invalid as error:
            problems.append(f"Line {line}: {error}")
    if problems:
        more = (
            [f"{len(problems) - _MOST_PROBLEMS} more lines are wrong."] if problems[_MOST_PROBLEMS:] else []
        )
        raise Invalid("\n".join((*problems[:_MOST_PROBLEMS], *more, "Nothing was imported.")))
    doubts = [f"Line {line}: {doubt}" for line, each in found.values() if (doubt := _doubt(each, known))]
    return Preview(
        [Change(each, known.get(key)) for key, (_, each) in found.items()], sheet.warnings + doubts
    )


def import_csv(site: Site, actor: Actor, instrument: str, data: bytes) -> Preview:
    """All of the file or nothing."""
    with site.store.transaction():
        done = preview(site, instrument, data)
        changed = [change.protocol for change in done.changes if change.kind != "unchanged"]
        protocol_tables.save(site, actor, instrument, changed, "imported")
    return done


def cells_of(protocol: Protocol) -> dict[str, str]:
    cells = dict(vars(protocol.code))
    if protocol.billing:
        cells |= {f"billing_{name}": getattr(protocol.billing, name) for name in _NEEDED}
    return cells | {flag: "yes" for flag in ("default", "retired") if getattr(protocol, flag)}


def _protocol(row: dict[str, str], known: dict[Key, Protocol]) -> Protocol:
    """A column that the file lacks keeps its value, except that a listed code is in use."""
    old = known.get(protocol_tables.checked_code(*(row[column] for column in _NEEDED)).key)
    cells = dict.fromkeys(_COLUMNS, "") | (cells_of(old) if old else {}) | {"retired": ""} | row
    for code in filter(_SHORTENED_NUMBER.fullmatch, (cells["code"], cells["billing_code"])):
        raise Invalid(
            f"The spreadsheet shortened a code to {code}. Format the column as text, and type it again."
        )
    for flag in (each for each in ("default", "retired") if cells[each].lower() not in _TRUTH):
        raise Invalid(f'The column {flag} holds "{cells[flag]}". Write yes, or leave it empty.')
    retired = _TRUTH[cells["retired"].lower()]
    return Protocol(
        protocol_tables.checked_code(*(cells[column] for column in (*_NEEDED, "version"))),
        protocol_tables.billing_code(*(cells[column] for column in _BILLING)),
        default=_TRUTH[cells["default"].lower()] and not retired,
        retired=retired,
    )


def _doubt(protocol: Protocol, known: dict[Key, Protocol]) -> str:
    """What a spreadsheet may have done to a code. It could also be meant, so it is not refused."""
    scheme, code = protocol.code.key
    if protocol.code.key in known:
        return ""
    if _DATE.fullmatch(code):
        return (
            f"The code {code} looks like a date. A spreadsheet turns 24-2 into one unless the column is text."
        )
    for longer in (other for its_scheme, other in known if (its_scheme, other.lstrip("0")) == (scheme, code)):
        return f"The table already has {longer}. A spreadsheet drops leading zeros unless the column is text."
    return ""
