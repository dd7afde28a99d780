"""CZM-XML: the Humphrey HFA II's sidecar. It has summary values and the name of a picture, but no points."""

import re
from dataclasses import replace
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

from drivers.formats import safe_xml
from drivers.formats.humphrey import exports, header, terms
from drivers.formats.page_reading import dates
from drivers.options import Options
from drivers.reading import Claim, Eye, Reading, Source, Unreadable
from drivers.visual_field import VisualField

EYES: dict[str, Eye] = {"R": "R", "L": "L", "B": "B"}
INDICES = {
    "md": "mean_deviation",
    "psd": "pattern_standard_deviation",
    "sf": "short_term_fluctuation",
    "cpsd": "corrected_pattern_standard_deviation",
}

is_complete = safe_xml.is_complete


def recognises(data: bytes, options: Options) -> bool:
    # Also behind a damaged start, so that the file is refused and does not pass for plain text.
    damaged = re.match(rb"[^<]{0,200}<CZM-XML[\s>]", data)
    return safe_xml.root_name(data) == "CZM-XML" or damaged is not None


def read(source: Source, options: Options) -> Reading:
    test = _only_test(exports.parse(source.data, options))
    text = partial(exports.text, test)
    written_dates = text("patients_birth_date"), text("test_date")
    (born, tested), warnings = dates.read(written_dates, options.date_order)
    eye = EYES.get(text("laterality").upper())
    indices: dict[str, Any] = {
        key: terms.number(text(tag), *terms.INDEX_RANGES[key]) for key, tag in INDICES.items()
    }
    field = VisualField(
        eye=eye,
        pattern=terms.pattern(text("test_name")),
        strategy=terms.one_of(terms.STRATEGIES, text("test_strategy")),
        test_date=tested,
        test_time=terms.clock(text("test_time")),
        stimulus=", ".join(filter(None, (text("stimulus_size"), text("stimulus_color")))) or None,
        fixation_monitor=terms.one_of(terms.MONITORS, text("fixation_monitor")),
        fixation_losses=terms.fraction(text("fixation_errors"), text("fixation_trials")),
        false_positives=terms.percentage(text("false_positive_percent")),
        false_negatives=terms.percentage(text("false_negative_percent")),
        pupil_mm=terms.number(text("pupil_diameter"), 1, 12),
        ght=terms.verdict(text("glaucoma_hemifield_test")),
        vfi=terms.whole(text("visual_field_index").rstrip(" %"), 0, 100),
    )
    indices |= {f"{key}_p": terms.probability(text(f"{tag}_probability")) for key, tag in INDICES.items()}
    field = replace(field, **indices)
    parts = ("family_name", "given_name", "middle_name", "name_prefix", "name_suffix")
    name = exports.person_name(text(f"patients_name/{part}") for part in parts)
    stated = {
        "birth date": (written_dates[0], born),
        "eye": (text("laterality"), eye),
        "strategy": (text("test_strategy"), field.strategy),
        "GHT": (text("glaucoma_hemifield_test"), field.ght),
        **{key.upper(): (text(tag), indices[key]) for key, tag in INDICES.items()},
    }
    return Reading(
        "czm-xml",
        manufacturer=text("manufacturer") or header.MANUFACTURER,
        model=text("manufacturers_model_name") or None,
        serial_number=text("device_serial_number") or None,
        software=text("software_versions/value") or None,
        taken_at=field.taken_at,
        title=field.title(header.REPORT) if text("derivation_description") == "SFA" else field.title(),
        claims=(Claim("the file", text("patient_id") or None, name, born, eye),),
        visual_field=field,
        refers_to=exports.file_name(text("file_reference")),
        warnings=warnings + exports.unread(stated),
    )


def _only_test(root: Element) -> Element:
    tests = root.findall(".//CZM_HFA_EMR_IOD")
    if not tests:
        raise Unreadable(
            "The CZM-XML file holds no visual field test. Export the report as PDF or as a picture."
        )
    if any(
        len(root.findall(f".//{tag}")) > 1 for tag in ("CZM_HFA_EMR_IOD", "Patient_M", "CZM_HFA_Series_M")
    ):
        raise Unreadable(
            "The CZM-XML file holds several patients or tests. Export each test to its own file."
        )
    return tests[0]
