"""HFA_EXPORT XML: the Humphrey's licensed export, which has every point of a test as data."""

from dataclasses import replace
from datetime import date
from functools import partial
from xml.etree.ElementTree import Element

from drivers.formats import safe_xml
from drivers.formats.humphrey import exports, header, terms
from drivers.formats.page_reading import dates
from drivers.options import Options
from drivers.reading import Claim, Eye, Reading, Source, Unreadable
from drivers.visual_field import NOT_SEEN, Location, Point, Rate, VisualField, blind_spot

EYES: dict[str, Eye] = {"0": "L", "1": "R"}
PATTERNS = {"25": "24-2", "2": "30-2", "10": "10-2"}
STRATEGIES = {
    "1": "Full Threshold",
    "2": "FASTPAC",
    "4": "SITA Standard",
    "5": "Full From Prior",
    "6": "SITA Fast",
}
NAME_PREFIXES = {
    "SS": "SITA Standard",
    "SF": "SITA Fast",
    "FT": "Full Threshold",
    "FP": "FASTPAC",
    "SSW": "SITA SWAP",
}
POINT_LEVELS = {0: 0, 1: 5, 2: 2, 3: 1, 4: 0.5}
INDEX_LEVELS = {"0": 0, "2": 5, "3": 2, "4": 1, "5": 0.5}  # what 1 means is not confirmed
UNSEEN_RESULT = "2"

is_complete = safe_xml.is_complete


def recognises(data: bytes, options: Options) -> bool:
    return safe_xml.root_name(data) == "HFA_EXPORT"


def read(source: Source, options: Options) -> Reading:
    root = exports.parse(source.data, options)
    _check_one_test(root)
    text = partial(exports.text, root)
    written_dates = text("BIRTH_DATE"), text("VISIT_DATE") or text("SERIES_DATE_TIME")
    (born, tested), warnings = dates.read(written_dates, options.date_order)
    field = _summary(root, tested)
    field = replace(field, points=_points(root, field.eye))
    stated = {
        "birth date": (written_dates[0], born),
        "eye": (text("SITE"), field.eye),
        "strategy": (f"{text('DISPLAY_NAME')} {text('TEST_STRATEGY')}".strip(), field.strategy),
        "MD": (text("MD"), field.md),
        "PSD": (text("PSD"), field.psd),
    }
    parts = ("LAST_NAME", "GIVEN_NAME", "MIDDLE_NAME", "NAME_PREFIX", "NAME_SUFFIX")
    name = exports.person_name(map(text, parts)) or text("FULL_NAME") or None
    return Reading(
        "hfa-export",
        manufacturer=header.MANUFACTURER,
        model=text("INSTRUMENT_NAME") or header.MODEL,
        taken_at=field.taken_at,
        title=field.title(),
        claims=(Claim("the file", text("PATIENT_ID") or None, name, born, field.eye),),
        visual_field=replace(field, points=()) if field.grid_fault() else field,
        refers_to=exports.file_name(text("IMAGE_FILE_NAME")),
        warnings=warnings + exports.unread(stated) + field.grid_warnings(),
    )


def _check_one_test(root: Element) -> None:
    for what, tags in (
        ("patients", ("PATIENT",)),
        ("tests", ("STUDY", "SERIES", "FIELD_EXAM", "STATIC_TEST")),
    ):
        if (count := max(len(root.findall(f".//{tag}")) for tag in tags)) > 1:
            raise Unreadable(f"The HFA export holds {count} {what}. Export each test to a file of its own.")
    if root.find(".//THRESHOLD_TEST") is None:
        raise Unreadable("The HFA export holds no threshold test. Export the report as PDF or as a picture.")


def _summary(root: Element, tested: date | None) -> VisualField:
    text = partial(exports.text, root)

    def agreed(*values: str | None) -> str | None:
        given = set(values) - {None}
        return given.pop() if len(given) == 1 else None

    prefix, _, rest = text("DISPLAY_NAME").partition("-")
    duration = terms.clock(text("EXAM_DURATION"))
    field = VisualField(
        eye=EYES.get(text("SITE")),
        pattern=agreed(
            PATTERNS.get(text("TEST_PATTERN")),
            terms.pattern(rest if prefix.isalpha() else text("DISPLAY_NAME")),
        ),
        strategy=agreed(STRATEGIES.get(text("TEST_STRATEGY")), NAME_PREFIXES.get(prefix)),
        test_date=tested,
        test_time=terms.clock(text("EXAM_TIME") or text("SERIES_DATE_TIME").partition("T")[2]),
        fixation_losses=terms.fraction(text("FIXATION_CHECK/ERRORS"), text("FIXATION_CHECK/TRIALS")),
        false_positives=_rate(root, "FALSE_POSITIVE"),
        false_negatives=_rate(root, "FALSE_NEGATIVE"),
        duration_s=3600 * duration.hour + 60 * duration.minute + duration.second if duration else None,
        fovea_db=terms.whole(text("FOVEAL_THRESHOLD"), 1, 51),
        pupil_mm=terms.number(text("PUPIL_DIAMETER"), 1, 12),
        ght=terms.verdict(text("GHT")),
        vfi=terms.whole(text("VFI"), 0, 100),
        md=terms.number(text("MD"), *terms.INDEX_RANGES["md"]),
        md_p=INDEX_LEVELS.get(text("MD_PROBABILITY")),
        psd=terms.number(text("PSD"), *terms.INDEX_RANGES["psd"]),
        psd_p=INDEX_LEVELS.get(text("PSD_PROBABILITY")),
    )
    # The meanings of the stimulus and monitor codes are not public. These two strategies, and the normal
    # values behind STATPAC's analysis of the others, exist for the white size III stimulus; and fixation
    # is checked by presenting a stimulus in the blind spot.
    standard = field.strategy in ("SITA Standard", "SITA Fast") or (
        field.strategy in STRATEGIES.values() and field.md is not None
    )
    colour, size = text("STIMULUS_COLOR").lower(), text("STIMULUS_SIZE").upper()
    spelled_otherwise = (colour.isalpha() and colour != "white") or (size.isalpha() and size != "III")
    checked = field.fixation_losses is not None and bool(field.fixation_losses.trials)
    return replace(
        field,
        stimulus="III, White" if standard and not spelled_otherwise else None,
        fixation_monitor=terms.one_of(terms.MONITORS, text("FIXATION_MONITOR"))
        or ("Blind Spot" if checked else None),
    )


def _rate(root: Element, kind: str) -> Rate | None:
    text = partial(exports.text, root)
    percent = terms.percentage(text(f"{kind}_PERCENT"))
    counted = terms.fraction(text(f"{kind}S/ERRORS"), text(f"{kind}S/TRIALS"))
    return {"1": percent, "0": counted}.get(text(f"{kind}_METHOD"), percent or counted)


def _points(root: Element, eye: Eye | None) -> tuple[Point, ...]:
    """None at all if any is malformed, repeated or missing."""
    try:
        td, pd = _plot(root, "TOTAL_DEVIATION_VALUE"), _plot(root, "PATTERN_DEVIATION_VALUE")
        td_p, pd_p = (
            {
                at: POINT_LEVELS[code]
                for at, code in _plot(root, f"{kind}_DEVIATION_PROBABILITY").items()
                if code in POINT_LEVELS
            }
            for kind in ("TOTAL", "PATTERN")
        )
        # An export may list the blind spot too. A gap elsewhere stays, as it tells the eye.
        sites = list(root.iter("THRESHOLD_XY_LOCATION"))
        blank = blind_spot(eye) if eye and len(td) == len(sites) else frozenset()
        points = []
        for site in sites:
            at = _location(site)
            repeated = exports.text(site, "THRESHOLD_2") or exports.text(site, "RESULT_2") == UNSEEN_RESULT
            point = Point(*at, _threshold(site, 1), _threshold(site, 2) if repeated else None)
            if at not in blank:
                point = replace(point, td=td.get(at), td_p=td_p.get(at), pd=pd.get(at), pd_p=pd_p.get(at))
            points.append(point)
    except ValueError:
        return ()
    if exports.text(root, "NUM_THRESHOLD_POINTS") not in ("", str(len(points))):
        return ()
    return tuple(sorted(points, key=lambda point: (-point.y, point.x)))


def _integer(site: Element, tag: str) -> int:
    value = terms.whole(exports.text(site, tag), -99, 99)
    if value is None:
        raise ValueError(tag)
    return value


def _location(site: Element) -> Location:
    return _integer(site, "X"), _integer(site, "Y")


def _threshold(site: Element, number: int) -> int:
    if exports.text(site, f"RESULT_{number}") == UNSEEN_RESULT:
        return NOT_SEEN
    return _integer(site, f"THRESHOLD_{number}")


def _plot(root: Element, tag: str) -> dict[Location, int]:
    sites = root.findall(f".//{tag}_LIST/*")
    values = {_location(site): _integer(site, tag) for site in sites}
    if len(values) != len(sites):
        raise ValueError(tag)
    return values
