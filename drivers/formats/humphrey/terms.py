"""One spelling for what Humphrey pages and exports spell in several ways."""

import re
from collections.abc import Iterable
from datetime import time

from drivers.visual_field import Rate

STRATEGIES = (
    "SITA Standard",
    "SITA Fast",
    "SITA Faster",
    "SITA SWAP",
    "Full Threshold",
    "FASTPAC",
    "Full From Prior",
    "Two Zone",
    "Three Zone",
    "Quantify Defects",
)
MONITORS = ("Gaze/Blind Spot", "Blind Spot", "Gaze Track", "Gaze Monitor", "Off")
MESSAGES = ("Low Test Reliability", "Low Patient Reliability", "Excessive High False Positives")
INDEX_RANGES = {"md": (-40, 8), "psd": (0, 22), "sf": (0, 20), "cpsd": (0, 22)}  # dB

# The longer wording comes first where one holds another.
VERDICTS = {
    "outsidenormallimits": "Outside normal limits",
    "withinnormallimits": "Within normal limits",
    "borderline(and)?general": "Borderline and general reduction in sensitivity",
    "generalreduction": "General reduction in sensitivity",
    "abnormallyhigh": "Abnormally high sensitivity",
    "borderline": "Borderline",
}


def letters(text: str) -> str:
    return re.sub("[^a-z]", "", text.lower())


def one_of(terms: Iterable[str], text: str) -> str | None:
    """The term that the text is, whatever its case, spaces and hyphens."""
    return next((term for term in terms if letters(term) == letters(text)), None)


def verdict(text: str) -> str | None:
    """The Glaucoma Hemifield Test's result."""
    found = next((name for wording, name in VERDICTS.items() if re.search(wording, letters(text))), None)
    is_only_half = found == "Borderline" and re.search(r"line ?/|reduction", text, re.IGNORECASE)
    return None if is_only_half else found


def pattern(text: str) -> str | None:
    found = re.search(r"(?<![\d-])(24-2C?|30-2|10-2|60-4)(?![\w-])", text)
    return found[1] if found else None


def probability(text: str) -> float | None:
    """A percentage from "P < 0.5%", or 0 from "Not Significant"."""
    if letters(text) == "notsignificant":
        return 0
    found = re.fullmatch(r"[Pp] ?< ?(10|5|2|1|0[.,]5) ?%", text.strip())
    return number(found[1], 0, 10) if found else None


def number(text: str, low: float, high: float) -> float | None:
    if not re.fullmatch(r"[-+]?\d{1,4}([.,]\d+)?", text):
        return None
    value = float(text.replace(",", "."))
    return value if low <= value <= high else None


def whole(text: str, low: int, high: int) -> int | None:
    value = number(text, low, high)
    return None if value is None else round(value)


def fraction(errors: str, trials: str, excessive: bool = False) -> Rate | None:
    wrong, asked = whole(errors, 0, 200), whole(trials, 0, 200)
    if wrong is None or asked is None or wrong > asked:
        return None
    return Rate(wrong, asked, excessive=excessive)


def percentage(text: str, excessive: bool = False) -> Rate | None:
    """Exports write a negative percentage for one that is not available."""
    percent = whole(text, 0, 100)
    return None if percent is None else Rate(percent=percent, excessive=excessive)


def clock(text: str) -> time | None:
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)? ?([AP]M)?", text.upper())
    if not found or int(found[1]) > (12 if found[4] else 23):
        return None
    hour = int(found[1]) % 12 + 12 * (found[4] == "PM") if found[4] else int(found[1])
    return time(hour, int(found[2]), int(found[3] or 0))
