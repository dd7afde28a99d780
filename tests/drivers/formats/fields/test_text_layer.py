"""HFA3 reports whose words and numbers are text."""

import random
from dataclasses import replace

import pytest

from drivers.reading import Claim
from drivers.visual_field import GRIDS, NOT_SEEN
from importer.clinic import identity
from importer.clinic.patient import Patient
from importer.demo.exports import fields
from tests.drivers.formats.fields.invented import BORN, ID, NAME, a_field, edited, pdf_of, read, with_point

PATIENT = Patient(ID, NAME, "", BORN, "F")


def drawn(before=b"", after=b""):
    def edit(pdf):
        page = pdf.pages[0]
        page.Contents = pdf.make_stream(before + page.Contents.read_bytes() + after)

    return edit


@pytest.mark.parametrize("pattern", GRIDS)
@pytest.mark.parametrize("eye", "RL")
def test_every_value_and_point_comes_back(eye, pattern):
    for seed in range(3):
        field = a_field(eye, pattern, seed)
        reading = read(pdf_of(field))
        assert reading.visual_field == replace(field, age=69)
        assert reading.claims == (Claim("the page", ID, NAME, BORN, eye),)
        assert not reading.warnings


def test_the_demos_report_identifies_its_patient():
    reading = read(fields.field_pdf(NAME, ID, BORN, "L", random.Random(7)))
    assert identity.identifies(reading.claims, PATIENT)
    assert (reading.eye, len(reading.visual_field.points)) == ("L", 54)


def test_a_blind_field_has_numbers_that_touch_and_no_pattern_deviation():
    points = (
        replace(point, db=NOT_SEEN, td=-30, td_p=0.5, pd=None, pd_p=None)
        if point.td
        else replace(point, pd=None, pd_p=None)
        for point in a_field().points
    )
    field = a_field(points=tuple(points))
    assert read(pdf_of(field)).visual_field.points == field.points


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        (replace(a_field("L"), eye="R"), "that of the other eye"),
        (replace(a_field("L", "30-2"), eye="R"), "that of the other eye"),
        (a_field(points=a_field().points[1:]), "24-2 grid is not whole"),
        (with_point(a_field(), (3, 3), td=None), "24-2 grid is not whole"),
        (with_point(a_field(), (3, 3), pd=9), "do not differ by one constant"),
        (with_point(a_field(), (3, 3), db=3), "(3, 3) does not fit"),
    ],
)
def test_a_faulty_grid_leaves_the_report_alone_with_a_warning(field, cause):
    reading = read(pdf_of(field))
    assert (reading.pages, reading.visual_field.md, reading.visual_field.points) == (1, field.md, ())
    assert cause in reading.warnings[0]


def test_an_unknown_symbol_costs_the_probabilities_but_not_the_numbers():
    def edit(pdf):
        pdf.pages[0].Resources.XObject.P0.write(b"\xff" * 24 * 24)

    points = read(edited(pdf_of(a_field()), edit=edit)).visual_field.points
    assert points == tuple(replace(point, td_p=None, pd_p=None) for point in a_field().points)


def test_a_report_on_its_side_is_read():
    def edit(pdf):
        drawn(b"0 1 -1 0 842 0 cm ")(pdf)
        pdf.pages[0].MediaBox = [0, 0, 842, 596]

    reading = read(edited(pdf_of(a_field()), edit=edit))
    assert (reading.eye, reading.visual_field.md) == ("R", a_field().md)


def test_both_eyes_in_one_document_give_no_single_tests_numbers():
    reading = read(edited(pdf_of(a_field("R")), pdf_of(a_field("L", seed=2))))
    field = reading.visual_field
    assert (reading.eye, field.tests, field.md, field.points) == ("B", 2, None, ())


def test_a_scanners_invisible_text_is_not_believed():
    assert read(edited(pdf_of(a_field()), edit=drawn(b"3 Tr ")), ocr=False).claims == ()


def test_text_behind_a_scanned_picture_never_identifies_a_patient():
    reading = read(edited(pdf_of(a_field()), edit=drawn(after=b" q 595 0 0 842 0 0 cm /P0 Do Q")))
    assert reading.claims == (Claim("the page", ID, NAME, BORN, "R", recognised=True),)
    assert not identity.identifies(reading.claims, PATIENT)
    assert reading.visual_field.points == ()
