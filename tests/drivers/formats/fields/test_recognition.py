"""Bitmap pages and print jobs, through the real Tesseract."""

import random
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from drivers import pages
from drivers.reading import Claim
from importer.clinic import identity
from importer.clinic.patient import Patient
from importer.demo.exports import fields, pcl
from tests.drivers.formats.fields.invented import (
    BORN,
    ID,
    NAME,
    a_field,
    image_of,
    pdf_of,
    read,
    saved,
)
from tests.peers.programs import require

FIELD = a_field("L", seed=2)
HEADER = replace(FIELD, age=69, stimulus=None, points=())
CLAIM = Claim("the page", ID, NAME, BORN, "L", recognised=True)


@pytest.fixture
def tesseract():
    require("tesseract")


@pytest.fixture
def no_programs(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a program was run"))


@pytest.fixture(scope="module")
def page():
    return image_of(FIELD)


def test_the_demos_print_job_is_read_back_and_can_hold_but_not_match(tesseract):
    printed = fields.invented_field("L", random.Random(2))
    reading = read(pcl.print_job(fields.page_of(printed, NAME, ID, BORN)), date_order=fields.DATE_ORDER)
    assert replace(reading.visual_field, age=None) == replace(printed, stimulus=None, points=())
    assert reading.claims == (CLAIM,)
    assert not identity.identifies(reading.claims, Patient(ID, NAME, "", BORN, "F"))
    assert identity.contradictions(CLAIM, Patient("DEMO-1002", NAME, "", BORN, "F"))


def test_a_picture_of_an_hfa3_report_is_read(tesseract):
    reading = read(saved(Image.fromarray(pages.render(pdf_of(FIELD), 0, 200).array())))
    assert (reading.visual_field, reading.claims) == (HEADER, (CLAIM,))


@pytest.mark.parametrize("angle", [1.5, 90, 180])
def test_a_skewed_or_turned_scan_is_read(tesseract, page, angle):
    scan = page.reduce(2).rotate(angle, Image.BICUBIC, expand=True, fillcolor=255)
    reading = read(saved(scan, "JPEG", quality=70))
    assert (reading.visual_field, reading.claims) == (HEADER, (CLAIM,))


def test_a_page_that_is_barely_legible_loses_values_but_gets_none_wrong(tesseract, page):
    reading = read(saved(page.reduce(3), "JPEG", quality=40), date_order="dmy")
    for whole, found in ((HEADER, reading.visual_field), (CLAIM, reading.claims[0])):
        assert all(value in (getattr(whole, key), None) for key, value in vars(found).items())


def test_letters_that_look_alike_and_a_lost_minus_sign_are_left_out(tesseract):
    dots = fields.page_of(replace(FIELD, md=3.52, md_p=1), "Example^lucy", ID, BORN)
    reading = read(saved(Image.fromarray(~dots)))
    assert (reading.claims[0].name, reading.visual_field.md, reading.visual_field.md_p) == (None, None, None)
    assert reading.visual_field.psd == FIELD.psd


def test_patterns_find_the_patient_on_another_instruments_bitmap(tesseract):
    image = Image.new("L", (1200, 1600), 255)
    text = "Biometry report\nRecord number 48213\nMeasured side OS"
    ImageDraw.Draw(image).multiline_text((100, 100), text, 0, ImageFont.load_default(30), spacing=20)
    reading = read(saved(image), text_patterns=(r"number (?P<id>\d+)", r"side (?P<eye>\w+)"))
    assert reading.claims == (Claim("the page", "48213", eye="L", recognised=True),)
    assert reading.visual_field is None


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_a_fundus_photograph_is_not_searched_for_text(no_programs, kind):
    y, x = np.indices((600, 800))
    fundus = np.where((np.hypot(x - 400, y - 300) < 290)[..., None], (240, 130, 60), 0).astype(np.uint8)
    reading = read(saved(Image.fromarray(fundus), kind), text_patterns=(r"ID (?P<id>\d+)",))
    assert (reading.pages, reading.claims, reading.warnings) == (1, (), ())


def test_recognition_can_be_turned_off(no_programs, page):
    reading = read(saved(page), ocr=False)
    assert (reading.visual_field, reading.warnings) == (None, ())


@pytest.mark.parametrize("script", ["exit 1", "read name; read name; read never"], ids=["fails", "hangs"])
def test_a_broken_tesseract_leaves_the_page_with_a_warning(monkeypatch, tmp_path, page, script):
    (tmp_path / "tesseract").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "tesseract").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("drivers.formats.page_reading.tesseract.SECONDS", 1)
    reading = read(saved(page.reduce(3)))
    assert (reading.pages, reading.visual_field) == (1, None)
    assert "Tesseract failed or took too long" in reading.warnings[0]


def test_without_tesseract_the_page_is_kept_and_the_remedy_named(monkeypatch, tmp_path, page):
    monkeypatch.setenv("PATH", str(tmp_path))
    reading = read(saved(page))
    assert reading.pages == 1
    assert "Install the package tesseract-ocr" in reading.warnings[0]
