"""Dates as pages and file names spell them. Day and month are never guessed."""

import re
from collections.abc import Sequence
from datetime import date

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
AMBIGUOUS = (
    "A date was left out because it could be day-first or month-first. "
    "Set date_order to dmy or mdy for this instrument."
)
CONTRADICTED = "A date was left out because it does not fit this instrument's date_order. Check that setting."


def read(texts: Sequence[str], order: str | None) -> tuple[list[date | None], tuple[str, ...]]:
    """The dates of one page, and warnings. One date that fits a single order settles the others."""
    meanings = [_meanings(text) for text in texts]
    possible = {"dmy", "mdy"}.intersection(*(each for each in meanings if each))
    orders = possible & {order} if order else possible
    choices = [{each[name] for name in orders or ("dmy", "mdy") if name in each} for each in meanings]
    if not orders:
        choices = [found if len(each) == 2 else set() for found, each in zip(choices, meanings, strict=True)]
    dates = [next(iter(found)) if len(found) == 1 else None for found in choices]
    left_out = any(each and not day for each, day in zip(meanings, dates, strict=True))
    return dates, (CONTRADICTED if order else AMBIGUOUS,) if left_out else ()


def _calendar_date(year: int | str, month: int | str, day: int | str) -> date | None:
    try:
        return date(int(year), int(month), int(day)) if 1880 <= int(year) <= 2100 else None
    except ValueError:
        return None


def iso_date(text: str) -> date | None:
    """Year first. An export may drop a leading zero."""
    found = re.match(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    )
    return _calendar_date(*found.groups()) if found else None


def _meanings(text: str) -> dict[str, date]:
    """The date under each order that gives one."""
    if found := re.fullmatch(r"(\d\d?) ?[-/.] ?(\d\d?) ?[-/.] ?(\d{4})", text):
        first, second, year = found.groups()
        either = {"dmy": _calendar_date(year, second, first), "mdy": _calendar_date(year, first, second)}
        return {name: day for name, day in either.items() if day}
    certain = iso_date(text) or _with_month_name(text)
    return {"dmy": certain, "mdy": certain} if certain else {}


def _with_month_name(text: str) -> date | None:
    month, day, year = r"(?P<month>[a-z]{3})[a-z]*", r"(?P<day>\d\d?)", r"(?P<year>\d{4})"
    for form in (rf"{month}\.? ?{day}[,. ] ?{year}", rf"{day}[-. ]*{month}[-,. ]*{year}"):
        found = re.fullmatch(form, text.lower())
        if found and found["month"] in MONTHS:
            return _calendar_date(found["year"], MONTHS.index(found["month"]) + 1, found["day"])
    return None
