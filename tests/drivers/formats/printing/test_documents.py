"""What a job becomes: PDF/A, or Secondary Capture."""

import numpy as np
import pytest
from PIL import Image

from drivers import pages, pdfa
from drivers.picture import Picture
from drivers.reading import Unreadable
from importer.objects import catalog
from importer.objects.context import Profile
from tests.drivers.formats.printing.printed import (
    UEL,
    bitmaps,
    black,
    cropped,
    drawing,
    pcl,
    pictures,
    raster,
    read,
    row,
    through,
)
from tests.objects.building import a_context, a_pdf, a_picture, reread
from tests.peers.validators import assert_pdfa, assert_valid_dicom

STYLED = pcl(b"\x1b(10UM\x81ller \x1b(s3Bbold \x1b(s1Sboth\r\n", raster(row(b"\xaa")), b"\x0c")
COLOURED = pcl(b"\x1b*r-3U", raster(b"\x1b*b1V\xff", row(b"\x0f")))


@pytest.mark.parametrize(
    "job",
    [
        STYLED + COLOURED,
        drawing(2, "0 1 1 0 setcmykcolor"),
        UEL + STYLED + UEL + drawing(1) + UEL + "Zoë 山田".encode() + UEL,
    ],
    ids=["pcl", "postscript", "three languages"],
)
def test_what_we_make_is_pdfa(job):
    assert_pdfa(read(job).document.pdf)


def test_pictures_become_pdfa():
    assert_pdfa(pdfa.from_pictures([a_picture(), a_picture(1, 16), a_picture(jpeg=True)]).pdf)


def test_a_printed_pdf_is_as_it_came_unless_pdfa_is_set():
    own = a_pdf("Invented", "pages")
    job = UEL + b"@PJL ENTER LANGUAGE=PDF\r\n" + own + UEL
    assert read(job).document.pdf == own
    converted = read(job, pdfa=True)
    assert_pdfa(converted.document.pdf)
    assert read(converted.document.pdf).text.split() == ["Invented", "pages"]


def test_the_same_job_gives_the_same_bytes():
    assert read(STYLED).document == read(STYLED).document


@pytest.mark.parametrize(("device", "dpi"), [("ljet3", "300"), ("st800", "360")])
def test_secondary_capture_holds_the_dots(device, dpi):
    profile = Profile(store_as="secondary-capture")
    reading = catalog.prepare(read(through(device, drawing(), f"-r{dpi}")), profile)
    (part,) = catalog.plan(reading, profile)
    dataset = catalog.build(reading, part, a_context(profile=profile))
    assert_valid_dicom(dataset)
    _, second = reread(dataset).pixel_array
    assert np.array_equal(cropped(second < 255), cropped(bitmaps(drawing(), dpi)[1]))


@pytest.mark.parametrize(
    ("device", "resolution", "dpi"),
    [("ljet4", "600", 600), ("lq850", "180x360", 360), ("epson", "60x72", 360)],
)
def test_a_page_is_rendered_on_its_own_grid(device, resolution, dpi):
    reading = read(through(device, drawing(), f"-r{resolution}"))
    assert pages.own_dpi(reading.document.pdf, 300, 10**8) == dpi
    assert pages.own_dpi(reading.document.pdf, 300, 10**7) == 300
    rendered = pages.render(reading.document.pdf, 0, dpi).array()
    expected = pictures(reading)[0].resize(rendered.shape[::-1], Image.Resampling.NEAREST)
    assert np.array_equal(rendered < 128, black(expected))


@pytest.mark.parametrize("shape", [(3507, 2480), (2480, 3507), (3300, 2636), (601, 997), (1013, 311)])
def test_dots_stay_sharp_on_any_paper(shape):
    pixels = np.full(shape, 255, np.uint8)
    pixels[::7, ::5] = 0
    document = pdfa.from_pictures([Picture.of(pixels, dpi=(300, 300))])
    assert np.array_equal(pages.render(document.pdf, 0, 300).array(), pixels)


def test_a_page_of_text_has_no_grid_of_its_own():
    assert pages.own_dpi(a_pdf("Invented"), 300, 10**9) == 300


def test_only_our_limit_on_pixels_applies(monkeypatch):
    picture = a_picture(jpeg=True)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert picture.array().shape == (45, 63, 3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_plain_text_is_on_the_page_however_it_was_saved(encoding, line_end):
    reading = read(f"Zoë Exämple{line_end}SPH\t-1.25{line_end}\fPage two".encode(encoding))
    assert (reading.format, reading.pages, reading.warnings) == ("text", 2, ())
    assert read(reading.document.pdf).text.split() == ["Zoë", "Exämple", "SPH", "-1.25", "Page", "two"]


def test_long_text_loses_nothing_and_splits_no_number():
    words = [f"-{each}.25" for each in range(1500)]
    reading = read(" ".join(words).encode())
    assert reading.pages == 3
    assert read(reading.document.pdf).text.split() == words


def test_a_letter_that_the_font_lacks_is_a_warning():
    assert "not in the built-in font" in read("Name: 山田".encode()).warnings[0]


@pytest.mark.parametrize(("data", "message"), [(b"<a><b>1</b></a>", "mapping"), (b"{\\rtf1 a}", "RTF")])
def test_markup_is_not_printed_as_text(data, message):
    with pytest.raises(Unreadable, match=message):
        read(data)
