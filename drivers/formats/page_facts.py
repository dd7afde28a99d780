"""What a capture's pages and its file name say about the patient, the eye and a visual field."""

from dataclasses import replace

from drivers.formats.humphrey import file_names, header
from drivers.formats.page_reading import patterns, statements
from drivers.options import Options
from drivers.reading import Claim, Eye, Reading, Source, base_name
from drivers.visual_field import NO_MEASUREMENTS, VisualField

_COMPARED = {
    "tests": "the number of tests",
    "eye": "the eye",
    "pattern": "the pattern",
    "strategy": "the strategy",
    "test_date": "the date",
    "fixation_losses": "fixation losses",
    "false_positives": "false positives",
    "false_negatives": "false negatives",
    "ght": "GHT",
    "vfi": "VFI",
    "md": "MD",
    "psd": "PSD",
}
# An export has no XX marks, and may only imply the stimulus and the monitor.
_FULLER_ON_THE_PAGE = (
    "fixation_losses",
    "false_positives",
    "false_negatives",
    "stimulus",
    "fixation_monitor",
)


def add_to(reading: Reading, source: Source, options: Options) -> Reading:
    """The reading, with what its pages and its name add. Nothing here makes a capture unreadable."""
    found = list(statements.of(reading, options))
    name = base_name(source.name)
    for_name = (options.name_pattern,) if options.name_pattern else ()
    claims, warnings = patterns.find(for_name, name, "the file name", options.date_order)
    reading = _with_report(reading, [page for page in found if page.visual_field])
    if reading.visual_field and not any(claim.eye for claim in claims):
        warnings += file_names.warnings(name, reading.visual_field.eye)
    return replace(
        reading,
        claims=tuple(
            dict.fromkeys((*reading.claims, *_page_claims(found), *file_names.claims(name), *claims))
        ),
        warnings=tuple(
            dict.fromkeys((*reading.warnings, *(w for page in found for w in page.warnings), *warnings))
        ),
    )


def reconcile(merged: Reading, sidecar: Reading) -> Reading:
    """Settle the visual field of a page and its sidecar: both as one if they agree, else the page's alone."""
    page, stated = merged.visual_field, sidecar.visual_field
    if page is None or stated is None:
        return replace(merged, visual_field=page or stated)
    if differences := [label for key, label in _COMPARED.items() if _differ(page, stated, key)]:
        warning = (
            f"The sidecar and the page disagree on {', '.join(differences)}: they may be of different tests. "
            "Only the page's values are shown. Check the page, or export the test again."
        )
        return replace(merged, taken_at=page.taken_at, warnings=(*merged.warnings, warning))
    # The sidecar's values are data, where the page's may have been recognised.
    known = {
        key: value
        for key, value in vars(page).items()
        if value not in (None, ()) and (key in _FULLER_ON_THE_PAGE or getattr(stated, key) in (None, ()))
    }
    field = replace(stated, **known)
    # What one of the two lacked, the other may have had.
    kept = (each for each in merged.warnings if field.measurement_fault() or NO_MEASUREMENTS not in each)
    return replace(merged, visual_field=field, warnings=tuple(dict.fromkeys(kept)))


def _differ(page: VisualField, sidecar: VisualField, key: str) -> bool:
    one, other = getattr(page, key), getattr(sidecar, key)
    if one is None or other is None:
        return False
    # An export may hold more decimals than the page prints.
    return abs(one - other) > 0.011 if isinstance(one, float) else str(one) != str(other)


def _with_report(reading: Reading, reports: list[Reading]) -> Reading:
    tests = list(dict.fromkeys(page.visual_field for page in reports if page.visual_field))
    if not tests or reading.visual_field:
        return reading
    field = tests[0] if len(tests) == 1 else _in_common(tests)
    first = reports[0]
    return replace(
        reading,
        manufacturer=reading.manufacturer or first.manufacturer,
        model=first.model or reading.model or header.MODEL,
        serial_number=first.serial_number or reading.serial_number,
        software=first.software or reading.software,
        taken_at=tests[0].taken_at or reading.taken_at,
        title=field.title(first.title or "Visual Field"),
        visual_field=field,
    )


def _in_common(tests: list[VisualField]) -> VisualField:
    patterns, strategies = {test.pattern for test in tests}, {test.strategy for test in tests}
    return VisualField(
        eye=_eye_of_all({test.eye for test in tests}),
        pattern=patterns.pop() if len(patterns) == 1 else None,
        strategy=strategies.pop() if len(strategies) == 1 else None,
        tests=sum(test.tests for test in tests),
    )


def _eye_of_all(eyes: set[Eye | None]) -> Eye | None:
    """A page whose eye could not be read may be of the other eye."""
    if "B" in eyes or {"R", "L"} <= eyes:
        return "B"
    return next(iter(eyes)) if len(eyes) == 1 else None


def _page_claims(found: list[Reading]) -> list[Claim]:
    """Every patient that a page names, each with the eye of the document as a whole."""
    claims = [claim for page in found for claim in page.claims]
    eyes = {claim.eye for claim in claims if claim.eye} | {
        None for page in found if page.visual_field and not page.stated_eyes
    }
    whole = (replace(claim, eye=_eye_of_all(eyes)) for claim in claims)
    return [claim for claim in whole if claim != Claim(claim.where, recognised=claim.recognised)]
