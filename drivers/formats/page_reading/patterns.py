"""An admin's regular expressions, which find the patient and the eye in a file name or on a page."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from drivers.formats.page_reading import dates
from drivers.formats.page_reading.pieces import DOUBT
from drivers.reading import Claim, Eye

EYES: dict[str, Eye] = {
    **dict.fromkeys(("r", "od", "re", "right", "righteye"), "R"),
    **dict.fromkeys(("l", "os", "le", "left", "lefteye"), "L"),
    **dict.fromkeys(("b", "ou", "both", "botheyes"), "B"),
}


def find(
    patterns: Iterable[str], text: str, where: str, date_order: str | None
) -> tuple[tuple[Claim, ...], tuple[str, ...]]:
    """Claims and warnings. A second value of a group makes a second claim, so no patient is overlooked."""
    found: dict[str, list[str]] = {}
    text = re.sub(r"\t+", "\t", text)
    for pattern in patterns:
        # A wide gap matches a space, and still ends the value.
        for match in re.finditer(
            pattern, text if "\\t" in pattern else text.replace("\t", " "), re.MULTILINE
        ):
            for group in match.groupdict():
                start, end = match.span(group)
                value = text[start:end].strip().split("\t")[0]
                # A name must not lose its doubtful last word and pass for whole.
                if value and DOUBT not in text[start : start + len(value) + 2].split("\t")[0]:
                    found.setdefault(group, []).append(value)
    rows = [dict(zip(found, values, strict=True)) for values in zip_longest(*found.values(), fillvalue="")]
    births, warnings = dates.read([row.get("birth_date", "") for row in rows], date_order)
    claims = (
        Claim(where, row.get("id") or None, _name(row), born, _eye(row.get("eye", "")))
        for row, born in zip(rows, births, strict=True)
    )
    return tuple(dict.fromkeys(claim for claim in claims if claim != Claim(where))), warnings


def _name(row: dict[str, str]) -> str | None:
    return f"{row.get('family', '')}^{row.get('given', '')}".rstrip("^") or row.get("name") or None


def _eye(written: str) -> Eye | None:
    return EYES.get(re.sub(r"[\W_]", "", written.lower()))
