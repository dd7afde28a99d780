"""Dates as people and programs type them. Only year-first forms, which cannot be misread."""

import re
from datetime import date

from importer.clinic.rules import Invalid

_DATE = r"\d{4}-?\d\d-?\d\d"


def parse_date(text: str) -> date:
    try:
        if re.fullmatch(_DATE, text.strip()):
            return date.fromisoformat(text.strip().replace("-", ""))
    except ValueError:
        pass
    raise Invalid(f"{text} is not a date. Write it as YYYY-MM-DD.")


def parse_range(text: str) -> tuple[date | None, date | None]:
    """One day, or FIRST..LAST or DICOM's FIRST-LAST, of which either may be left out."""
    if match := re.fullmatch(rf"({_DATE})?(?:\.\.|-|/)({_DATE})?", text.strip()):
        first, last = (parse_date(end) if end else None for end in match.groups())
        if first and last and first > last:
            raise Invalid(f"The date range {text} ends before it begins.")
        return first, last
    day = parse_date(text) if text.strip() else None
    return day, day
