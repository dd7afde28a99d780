"""The labelled values of a Humphrey page, from its text.

The text has one line for each row of the page and a tab wherever a row has a wide gap, so that a value
is paired with its label by position.
"""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from drivers.formats.humphrey import terms
from drivers.formats.page_reading import dates
from drivers.formats.page_reading.pieces import DOUBT
from drivers.reading import Claim, Eye, Reading
from drivers.visual_field import Rate, VisualField

T = TypeVar("T")

FORMAT = "humphrey-page"
MANUFACTURER = "Carl Zeiss Meditec"
MODEL = "Humphrey Field Analyzer"
REPORT = "Single Field Analysis"
EYES: dict[str, Eye] = {"right": "R", "left": "L", "od": "R", "os": "L"}

# Labels that are followed by a colon. Those that give no value are here because they end another's.
LABELS = {
    "name": "Patient Name|Name|Patient",
    "id": "Patient [I1l|]D|[I1l|]D",
    "birth_date": "DOB|Date of Birth",
    "eye": "Eye",
    "monitor": "Fixation Monitor",
    "losses": "Fixation Losses",
    "positives": "False POS Errors",
    "negatives": "False NEG Errors",
    "duration": "Test Duration",
    "fovea": "Fovea",
    "stimulus": "Stimulus",
    "strategy": "Strategy",
    "pupil": "Pupil Diameter",
    "date": "Date",
    "time": "Time",
    "age": "Age",
    "other": "Fixation Target|Background|Visual Acuity|RX|Gender|Created"
    "|(?:Other|Issuer of|Physician|Doctor|Operator|Clinic|Study|Test) (?:Patient )?(?:ID|Name)s?",
}
LABEL = re.compile(
    r"(?<!\S)(?:{}) ?[:;]".format(
        "|".join(f"(?P<{key}>{words.replace(' ', ' ?')})" for key, words in LABELS.items())
    ),
    re.IGNORECASE,
)
# The HFA3 adds the pattern to an index's name: "MD24-2:".
AFTER_INDEX = r"(?: ?\d\d ?- ?\dC? ?[:;.]| ?[:;]|(?=\s))[ \t]*"

# The phrases of a bitmap that are worth reading twice.
IDENTITY = re.compile(r"(Name|Patient|\b[I1l]D|DOB|Birth|Eye) ?[:;]|^\W*[O0][DS]\b", re.IGNORECASE)
VALUES = re.compile(r"GHT: $|Losses|Errors|Duration|Date|Time|Age|HFA|VF|MD|PS|SF|\d ?(dB|mm|- ?\dC? ?T)")


def is_report(text: str) -> bool:
    words = terms.letters(text)
    if "singlefieldanalysis" in words or re.search(r"Central \d\d ?- ?\dC? Threshold Test", text):
        return True
    return "fixationmonitor" in words and ("falseposerrors" in words or "falsenegerrors" in words)


def read(text: str, date_order: str | None) -> Reading:
    """What the page says. A label that has different values in different places has none."""
    text = re.sub("[‐‑‒–—−]", "-", text.replace("\xa0", " "))
    labelled = _labelled(text)
    values = {key: next(iter(found)) if len(found) == 1 else "" for key, found in labelled.items()}
    (born, tested), warnings = dates.read((values["birth_date"], values["date"]), date_order)
    eye = _eye(text, labelled["eye"])
    claims = [Claim("the page", values["id"] or None, _name(values["name"]), born, eye)]
    if len(labelled["id"]) > 1 or len(labelled["name"]) > 1:
        claims += [Claim("the page", patient_id=each) for each in sorted(labelled["id"])]
        claims += [Claim("the page", name=_name(each)) for each in sorted(labelled["name"])]
    tests = sum(bool(found["losses"]) for found in LABEL.finditer(text))
    analysis = "singlefieldanalysis" in terms.letters(text)
    # Overviews and progression reports list several tests, whose values must not pass for one test's.
    single = tests == 1 or (analysis and tests == 0)
    field = VisualField(
        eye=eye,
        pattern=_only(r"Central ?(\d\d ?- ?\dC?)(?![\d-])|(?:MD|PSD|VFI)(\d\d-\dC?):", text, _pattern),
        strategy=terms.one_of(terms.STRATEGIES, values["strategy"]),
        tests=max(tests, 1),
        **({"test_date": tested, **_conditions(values), **_results(text)} if single else {}),
    )
    return Reading(
        FORMAT,
        manufacturer=MANUFACTURER,
        title=REPORT if analysis else None,
        claims=tuple(claims),
        visual_field=field,
        warnings=warnings,
        **_instrument(text),
    )


def _labelled(text: str) -> dict[str, set[str]]:
    """Each label's values: what follows it on its row, up to a wide gap or the next label."""
    values: dict[str, set[str]] = {key: set() for key in LABELS}
    for row in text.splitlines():
        labels = list(LABEL.finditer(row))
        for label, following in zip(labels, (*labels[1:], None), strict=False):
            value = row[label.end() : following.start() if following else None].split("\t\t")[0].strip()
            value = re.sub(r"\t(?=XX|[AP]M\b)", " ", value).split("\t")[0].strip()
            if value and DOUBT not in value and label.lastgroup:
                values[label.lastgroup].add(value)
    return values


def _only(pattern: str, text: str, convert: Callable[[re.Match[str]], T | None]) -> T | None:
    found = {convert(match) for match in re.finditer(pattern, text, re.MULTILINE)} - {None}
    return found.pop() if len(found) == 1 else None


def _pattern(found: re.Match[str]) -> str | None:
    return terms.pattern((found[1] or found[2]).replace(" ", ""))


def _eye(text: str, labelled: set[str]) -> Eye | None:
    in_bar = re.findall(r"(?<!\w)[O0]([DS])\W+(?:Single|Central \d\d ?-)", text, re.IGNORECASE)
    eyes = {EYES.get(terms.letters(word)) for word in (*labelled, *(f"O{side}" for side in in_bar))} - {None}
    return "B" if len(eyes) > 1 else next(iter(eyes), None)


def _name(printed: str) -> str | None:
    return "^".join(part.strip() for part in printed.split(",", 1)).rstrip("^") or None


def _conditions(values: dict[str, str]) -> dict[str, Any]:
    def part(key: str, pattern: str) -> str:
        found = re.match(pattern, values[key])
        return found[1] if found else ""

    duration = re.fullmatch(r"(\d\d):([0-5]\d)", values["duration"].replace(" ", ""))
    stimulus = re.fullmatch(
        r"(I{1,3}|IV|V), ?(White|Red|Blue)", re.sub(r"[l1|](?=\S*,)", "I", values["stimulus"])
    )
    losses = _rate(values["losses"])
    return {
        "test_time": terms.clock(values["time"]),
        "age": terms.whole(values["age"], 0, 120),
        "stimulus": ", ".join(stimulus.groups()) if stimulus else None,
        "fixation_monitor": terms.one_of(terms.MONITORS, values["monitor"]),
        "fixation_losses": losses if losses and losses.percent is None else None,
        "false_positives": _rate(values["positives"]),
        "false_negatives": _rate(values["negatives"]),
        "duration_s": 60 * int(duration[1]) + int(duration[2]) if duration else None,
        "fovea_db": terms.whole(part("fovea", r"(\d\d?) ?dB"), 0, 51),
        "pupil_mm": terms.number(part("pupil", r"(\d\d?[.,]\d) ?mm"), 1, 12),
    }


def _rate(printed: str) -> Rate | None:
    found = re.fullmatch(r"(?:(\d+) ?/ ?(\d+)|(\d+) ?%)[ .]?(X ?X|X)?", printed.upper())
    if not found:
        return None
    excessive = bool(found[4])
    return (
        terms.percentage(found[3], excessive) if found[3] else terms.fraction(found[1], found[2], excessive)
    )


def _results(text: str) -> dict[str, Any]:
    words = terms.letters(text)
    results: dict[str, Any] = {
        # The HFA II prints the verdict under the label, where a row of a plot may come between.
        "ght": _only(r"(?<!\S)GHT((?:.*\n?){1,5})", text, lambda found: terms.verdict(found[1])),
        "vfi": _only(
            rf"(?<!\S)VF ?[I1l|]{AFTER_INDEX}(\d+) ?%", text, lambda found: terms.whole(found[1], 0, 100)
        ),
        "message": next((each for each in terms.MESSAGES if terms.letters(each) in words), None),
    }
    for key, (low, high) in terms.INDEX_RANGES.items():
        pattern = rf"(?<!\S){key.upper()}{AFTER_INDEX}([-+]? ?\d\d?[.,]\d\d) ?dB(.*)"
        printed, rest = _only(pattern, text, lambda found: (found[1], found[2].strip())) or ("", "")
        results[key] = terms.number(printed.replace(" ", ""), low, high)
        if results[key] is not None:
            # Nothing after the value is how the page says "not significant".
            results[f"{key}_p"] = terms.probability(rest.split("\t")[0]) if rest else 0
    return results


def _instrument(text: str) -> dict[str, Any]:
    """From the foot: "HFA II 750-12345-5.1/5.1" or "HFA 3 860-12345/1.4.1.5"."""
    found = re.search(r"HFA ?(3|[Il1|]{2}(?:-i)?) ?(\d{3}i?) ?- ?(\d+) ?[-/] ?(\d+(?:\.\d+)+)", text)
    if found:
        family = "HFA3" if found[1] == "3" else f"HFA II{found[1][2:]}"
        return {"model": f"{family} {found[2]}", "serial_number": found[3], "software": found[4]}
    return {}
