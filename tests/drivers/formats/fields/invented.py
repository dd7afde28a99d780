"""Invented visual field tests, written as each kind of export would hold them."""

import io
import random
from dataclasses import replace
from datetime import date, time

import numpy as np
import pikepdf
from PIL import Image

from drivers import formats
from drivers.options import Options
from drivers.reading import Source
from drivers.visual_field import NOT_SEEN
from importer.demo.exports import fields

NAME, ID, BORN = "Example^Alice", "DEMO-1001", date(1956, 3, 14)

CZM_XML = """<?xml version="1.0" encoding="UTF-8"?>
<CZM-XML xmlns="http://www.meditec.zeiss.com/czm"><DataSet><CZM_HFA_EMR_IOD>
<Patient_M>
  <patients_name><family_name>Exämple</family_name><given_name>Alice</given_name></patients_name>
  <patient_id>007</patient_id><patients_birth_date>1956-03-14</patients_birth_date>
</Patient_M>
<GeneralStudy_M>
  <study_date>2025-09-30</study_date>
  <referring_physicians_name><family_name>Referrer</family_name></referring_physicians_name>
</GeneralStudy_M>
<GeneralSeries_M><laterality>R</laterality></GeneralSeries_M>
<GeneralEquipment_M><manufacturers_model_name>750</manufacturers_model_name></GeneralEquipment_M>
<CZM_HFA_Series_M>
  <test_date>2025-04-03</test_date><test_time>14:05:09.000</test_time>
  <test_name>24-2 SITA-Fast</test_name><test_strategy>SITA-Fast</test_strategy>
  <pupil_diameter>4.5</pupil_diameter>
  <fixation_trials>14</fixation_trials><fixation_errors>5</fixation_errors>
  <false_positives><false_positive_percent>3</false_positive_percent></false_positives>
  <false_negatives><false_negative_percent>-1</false_negative_percent></false_negatives>
</CZM_HFA_Series_M>
<CZM_HFA_Analysis_M>
  <mean_deviation>-4.21</mean_deviation><mean_deviation_probability>p &lt; 1%</mean_deviation_probability>
  <pattern_standard_deviation>1.90</pattern_standard_deviation>
  <pattern_standard_deviation_probability>Not Significant</pattern_standard_deviation_probability>
  <glaucoma_hemifield_test>Borderline</glaucoma_hemifield_test>
</CZM_HFA_Analysis_M>
<ReferencedImage_M><file_reference>C:\\export\\page.tif</file_reference></ReferencedImage_M>
</CZM_HFA_EMR_IOD></DataSet></CZM-XML>
"""

# The text of the page that CZM_XML describes.
PAGE = """Single Field Analysis\t\tEye: Right
Name: Exämple, Alice\t\tDOB: 14-03-1956
ID: 007
Central 24-2 Threshold Test
Fixation Monitor: Gaze/Blind Spot\tStimulus: III, White\tPupil Diameter: 4.5 mm\tDate: 03-04-2025
Fixation Losses: 5/14 xx\tStrategy: SITA-Fast\tRX: +1.75 DS -1.50 DC X 105\tTime: 2:05 PM
False POS Errors: 3 %\t\tAge: 69
False NEG Errors: N/A
Test Duration: 04:12
Fovea: 35 dB
GHT
-1 -2 0 -3
Borderline
VFI\t94%
MD\t-4.21 dB P < 1%
PSD\t1.90 dB
HFA II 750-12345-5.1/5.1
"""


def read(data, name="", **options):
    return formats.read(Source(data.encode() if isinstance(data, str) else data, name), Options(**options))


def a_field(eye="R", pattern="24-2", seed=1, **changes):
    field = fields.invented_field(eye, random.Random(seed), pattern)
    return replace(field, **{"test_date": date(2025, 4, 3), "test_time": time(14, 5), **changes})


def with_point(field, at, **changes):
    points = (replace(point, **changes) if (point.x, point.y) == at else point for point in field.points)
    return replace(field, points=tuple(points))


def pdf_of(field, name=NAME, patient_id=ID):
    return fields.pdf_of(field, name, patient_id, BORN)


def image_of(field, name=NAME):
    return Image.fromarray(~fields.page_of(field, name, ID, BORN)).convert("L")


def saved(image, kind="PNG", **settings):
    file = io.BytesIO()
    image.save(file, kind, **settings)
    return file.getvalue()


def bilevel(image):
    return np.asarray(image.convert("L")) < 175


def edited(*documents, edit=lambda pdf: None):
    """The documents as one, after `edit`."""
    first, *others = (pikepdf.open(io.BytesIO(each)) for each in documents)
    for other in others:
        first.pages.extend(other.pages)
    edit(first)
    file = io.BytesIO()
    first.save(file)
    return file.getvalue()


def _tags(**children):
    return "".join(f"<{tag}>{value}</{tag}>\n" for tag, value in children.items() if value is not None)


def _measured(number, db):
    result = {f"RESULT_{number}": 2 if db == NOT_SEEN else 0, f"THRESHOLD_{number}": max(db or 0, 0)}
    return {} if db is None else result


def _plot(field, key, tag):
    code = {0: 0, 5: 1, 2: 2, 1: 3, 0.5: 4}.get if key.endswith("_p") else int
    values = ((point, getattr(point, key)) for point in field.points if getattr(point, key) is not None)
    sites = (_tags(XY_LOCATION=_tags(X=at.x, Y=at.y, **{tag: code(value)})) for at, value in values)
    return _tags(**{f"{tag}_LIST": "".join(sites)})


def hfa_export(field):
    plots = (
        _plot(field, key + suffix, f"{kind}_DEVIATION_{what}")
        for key, kind in (("td", "TOTAL"), ("pd", "PATTERN"))
        for suffix, what in (("", "VALUE"), ("_p", "PROBABILITY"))
    )
    sites = (
        _tags(X=point.x, Y=point.y, **_measured(1, point.db), **_measured(2, point.retest_db))
        for point in reversed(field.points)
    )
    test = _tags(
        TEST_PATTERN={"24-2": 25, "30-2": 2, "10-2": 10}[field.pattern],
        TEST_STRATEGY=4,
        EXAM_DURATION=f"00:{field.duration}",
        FALSE_POSITIVE_METHOD=1,
        FALSE_POSITIVE_PERCENT=field.false_positives.percent,
        FALSE_NEGATIVE_METHOD=1,
        FALSE_NEGATIVE_PERCENT=field.false_negatives.percent,
        FALSE_NEGATIVES=_tags(TRIALS=9, ERRORS=1),
        FIXATION_CHECK=_tags(TRIALS=field.fixation_losses.trials, ERRORS=field.fixation_losses.errors),
        THRESHOLD_TEST=_tags(
            NUM_THRESHOLD_POINTS=len(field.points),
            THRESHOLD_SITE_LIST="".join(_tags(THRESHOLD_XY_LOCATION=site) for site in sites),
            STATPAC=_tags(GHT=2, GLOBAL_INDICES=_tags(MD=field.md, PSD=field.psd, VFI=field.vfi))
            + "".join(plots),
        ),
    )
    series = _tags(
        SITE=int(field.eye == "R"),
        DISPLAY_NAME=f"SS-{field.pattern} Thr",
        FIELD_EXAM=_tags(EXAM_TIME=field.test_time, STATIC_TEST=test),
    )
    study = _tags(VISIT_DATE=field.test_date, SERIES=series)
    patient = _tags(LAST_NAME="Example", GIVEN_NAME="Alice", PATIENT_ID=ID, BIRTH_DATE=BORN, STUDY=study)
    return _tags(HFA_EXPORT=_tags(PATIENT=patient))
