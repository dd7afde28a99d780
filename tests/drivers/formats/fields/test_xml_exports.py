"""The CZM-XML sidecar, with and without its page, and the HFA_EXPORT file."""

import contextlib
import re
from dataclasses import replace
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import formats
from drivers.options import Options
from drivers.reading import Claim, Reading, Unreadable
from drivers.visual_field import GRIDS, NOT_SEEN, Rate, blind_spot
from tests.drivers.formats.fields.invented import (
    BORN,
    CZM_XML,
    ID,
    NAME,
    PAGE,
    a_field,
    hfa_export,
    pdf_of,
    read,
    with_point,
)

EXPORT = hfa_export(a_field())
each_file = pytest.mark.parametrize("text", [CZM_XML, EXPORT], ids=["czm-xml", "hfa-export"])
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=50)


def test_a_sidecar_gives_the_patient_the_summary_and_its_pictures_name():
    reading = read(CZM_XML)
    field = reading.visual_field
    assert reading.claims == (Claim("the file", "007", "Exämple^Alice", BORN, "R"),)
    assert (reading.refers_to, reading.taken_at) == ("page.tif", datetime(2025, 4, 3, 14, 5, 9))
    assert (field.pattern, field.strategy, field.ght) == ("24-2", "SITA Fast", "Borderline")
    assert (field.md, field.md_p, field.psd, field.psd_p) == (-4.21, 1, 1.9, 0)
    assert (field.fixation_losses, field.false_positives) == (Rate(5, 14), Rate(percent=3))
    assert (field.false_negatives, field.points, reading.warnings) == (None, (), ())


def test_a_value_that_is_not_understood_is_named():
    reading = read(CZM_XML.replace("-4.21", "-421"))
    assert reading.visual_field.md is None
    assert "MD “-421”" in reading.warnings[0]


def test_a_page_and_its_sidecar_complete_each_other():
    page = read(PAGE.replace("4.5 mm", "4.8 mm").replace("-4.21", ""))
    both = formats.combine(page, read(CZM_XML))
    field = both.visual_field
    assert [claim.where for claim in both.claims] == ["the page", "the sidecar"]
    assert (field.md, field.pupil_mm, field.vfi, field.fixation_losses.excessive) == (-4.21, 4.5, 94, True)
    assert (both.eye, both.document, both.warnings) == ("R", page.document, ())


def test_a_picture_that_says_nothing_takes_the_sidecars_word():
    both = formats.combine(Reading("tiff"), read(CZM_XML))
    assert (both.eye, both.visual_field) == ("R", read(CZM_XML).visual_field)


@pytest.mark.parametrize(
    ("old", "new", "subject", "eye"), [(">R<", ">L<", "the eye", None), ("-4.21", "-4.31", "MD", "R")]
)
def test_a_sidecar_of_another_test_is_not_mixed_in(old, new, subject, eye):
    both = formats.combine(read(PAGE), read(CZM_XML.replace(old, new)))
    assert (both.eye, both.visual_field) == (eye, read(PAGE).visual_field)
    assert f"disagree on {subject}:" in both.warnings[0]


def test_an_export_gives_its_points_to_the_page_that_it_describes():
    page = read(pdf_of(a_field(points=())))
    both = formats.combine(page, read(EXPORT))
    assert both.visual_field == replace(a_field(), age=69)
    assert not both.warnings


@settings(seeded, max_examples=20)
@given(st.sampled_from("RL"), st.sampled_from(list(GRIDS)), st.integers(0, 10**6))
def test_an_export_gives_every_point(eye, pattern, seed):
    field = a_field(eye, pattern, seed)
    reading = read(hfa_export(field))
    unstated = {"ght": None, "md_p": None, "psd_p": None, "fixation_monitor": "Blind Spot"}
    assert reading.visual_field == replace(field, **unstated)
    assert reading.claims == (Claim("the file", ID, NAME, BORN, eye),)
    assert not reading.warnings


def test_not_seen_differs_from_zero_also_in_a_repeat():
    field = with_point(a_field(), (15, 3), db=0, retest_db=NOT_SEEN)
    text = hfa_export(field)
    assert read(text).visual_field.points == field.points
    assert read(text.replace("<THRESHOLD_2>0<", "<THRESHOLD_2><")).visual_field.points == field.points


def test_deviations_listed_for_the_blind_spot_are_passed_over():
    listed = a_field()
    for at in blind_spot("R"):
        listed = with_point(listed, at, td=0, td_p=0, pd=0, pd_p=0)
    assert read(hfa_export(listed)).visual_field.points == a_field().points


def test_the_method_chooses_between_a_count_and_a_percentage():
    counted = EXPORT.replace("<FALSE_NEGATIVE_METHOD>1", "<FALSE_NEGATIVE_METHOD>0")
    assert read(counted).visual_field.false_negatives == Rate(1, 9)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<SITE>1", "<SITE>0", "that of the other eye"),
        ("<SITE>1", "<SITE>", "does not state one eye"),
        ("<TEST_PATTERN>25", "<TEST_PATTERN>2", "the pattern is not"),
        ("<TEST_STRATEGY>4", "<TEST_STRATEGY>6", "strategy"),
        ("<NUM_THRESHOLD_POINTS>54", "<NUM_THRESHOLD_POINTS>55", "not whole"),
        ("<X>9<", "<X>3<", "not whole"),
        ("<THRESHOLD_1>", "<THRESHOLD_1>x", "not whole"),
        ("<EXAM_DURATION>", "<STIMULUS_COLOR>Blue</STIMULUS_COLOR><EXAM_DURATION>", "size III, white"),
    ],
)
def test_an_export_that_contradicts_itself_gives_no_measurements(old, new, cause):
    reading = read(EXPORT.replace(old, new, 1))
    assert reading.visual_field.measurement_fault()
    assert reading.visual_field.md == a_field().md
    assert cause in " ".join(reading.warnings)


@pytest.mark.parametrize(
    ("text", "tag"), [(CZM_XML, "Patient_M"), (EXPORT, "PATIENT"), (EXPORT, "SERIES")], ids=range(3)
)
def test_several_patients_or_tests_in_one_file_are_refused(text, tag):
    with pytest.raises(Unreadable, match="Export each test"):
        read(re.sub(rf"(?s)<{tag}>.*</{tag}>", r"\g<0>\g<0>", text))


@each_file
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(text, encoding):
    declared = text.replace("UTF-8", "windows-1252") if encoding == "cp1252" else text
    assert read(declared.replace("\n", "\r\n").encode(encoding)) == read(text)


@each_file
def test_a_file_that_is_not_the_utf_8_it_should_be_warns(text):
    data = text.replace("Alice", "Zoë").encode("cp1252")
    assert "set the instrument's encoding" in read(data).warnings[0]
    assert not read(data, encoding="cp1252").warnings


@each_file
@seeded
@given(st.floats(0.1, 0.99))
def test_a_cut_off_file_is_waited_for_and_then_refused(text, share):
    data = text.encode()[: int(share * len(text))]
    assert formats.is_complete(text.encode(), Options())
    assert not formats.is_complete(data, Options())
    with pytest.raises(Unreadable, match="cut off"):
        read(data)


@each_file
@seeded
@given(st.integers(0, 30), st.text("0123456789-+.,:TeEnaif %²٣", max_size=12))
def test_any_value_is_read_or_refused_but_never_crashes(text, index, value):
    leaves = list(re.finditer(r">([^<\n]+)</", text))
    start, end = leaves[index % len(leaves)].span(1)
    with contextlib.suppress(Unreadable):
        assert read(text[:start] + value + text[end:]).tables()
