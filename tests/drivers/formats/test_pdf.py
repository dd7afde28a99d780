import io
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pikepdf
import pytest
from PIL import Image

from drivers import pages, pdfa
from drivers.formats import pdf
from drivers.options import Options
from drivers.picture import Picture
from drivers.reading import Reading, Source, Unreadable
from tests.objects.building import a_pdf
from tests.peers.validators import assert_pdfa

PDF = a_pdf("First page", "Second page")


def read(data, **options):
    assert pdf.recognises(data, Options())
    return pdf.read(Source(data), Options(**options))


@pytest.mark.parametrize(
    "data",
    [
        PDF,
        b"\xef\xbb\xbf" + PDF,
        b"\r\n" + PDF + bytes(3000),
        a_pdf("First page", "Second page", linearize=True),
    ],
    ids=range(4),
)
def test_bytes_are_unchanged_and_text_is_read(data):
    reading = read(data)
    assert (reading.format, reading.document.pdf, reading.pages, reading.warnings) == ("pdf", data, 2, ())
    assert reading.text == "First page\n\fSecond page"


@pytest.mark.parametrize(
    "before", [b"\x1b%-12345X@PJL ENTER LANGUAGE=PDF\r\n", b"@PJL JOB\n", b"%!PS\n", b"<a> ", b"PK\3\4\0"]
)
def test_a_pdf_inside_something_else_is_not_claimed(before):
    assert not pdf.recognises(before + PDF, Options())


@pytest.mark.parametrize("data", [PDF, a_pdf("One", "Two", linearize=True)], ids=["plain", "linearized"])
def test_no_beginning_passes_for_the_whole(data):
    for size in range(1, len(data.rstrip())):
        assert not pdf.is_complete(data[:size]), size
        assert not pdf.is_complete(data[:size].ljust(len(data), b"\0")), size
    with pytest.raises(Unreadable, match="cut off"):
        read(data[:-30])


def test_an_unfinished_update_is_cut_off():
    assert not pdf.is_complete(PDF + b"9 0 obj\n<< /Type /Page")


@pytest.mark.parametrize("password", ["secret", ""])
def test_encryption_is_named(password):
    with pytest.raises(Unreadable, match="encrypted"):
        read(a_pdf("Text", encryption=pikepdf.Encryption(user=password, owner="owner")))


def test_a_pdf_needs_a_page():
    with pytest.raises(Unreadable, match="no pages"):
        read(a_pdf())


def test_a_faulty_index_alone_is_only_a_warning():
    reading = read(re.sub(rb"startxref\n\d+", b"startxref\n17", PDF))
    assert reading.pages == 2
    assert "Check that its pages look whole" in reading.warnings[0]


def test_damage_never_changes_the_pages_unnoticed():
    whole = [pages.render(PDF, page, 30) for page in range(2)]
    for start in range(20, len(PDF) - 80, 7):
        damaged = PDF[:start] + bytes(60) + PDF[start + 60 :]
        try:
            reading = read(damaged)
        except Unreadable:
            continue
        shown = [pages.render(damaged, page, 30) for page in range(reading.pages)]
        assert reading.warnings or shown == whole, start


def test_pdfa_on_request():
    assert_pdfa(read(PDF, pdfa=True).document.pdf)


def test_the_original_goes_on_when_pdfa_fails(monkeypatch):
    def refuse(document):
        raise Unreadable("Install Ghostscript.")

    monkeypatch.setattr(pdfa, "convert", refuse)
    reading = read(PDF, pdfa=True)
    assert reading.document.pdf == PDF
    assert "Install Ghostscript" in reading.warnings[0]


def test_pages_render_at_their_size_and_in_their_colour():
    picture = pages.render(PDF, 1, 300)
    assert (picture.width, picture.height, picture.channels) == (2550, 3300, 1)
    red = pages.render(a_pdf("Text", colour="1 0 0"), 0, 72).array()
    assert red.min(axis=(0, 1)).tolist() == [255, 0, 0]
    with pytest.raises(IndexError):
        pages.render(PDF, 2, 72)
    with pytest.raises(Unreadable, match="200 megapixels"):
        pages.render(PDF, 0, 2000)


def test_previews_from_many_threads_agree():
    reading = read(PDF)
    with ThreadPoolExecutor(4) as pool:
        (preview,) = set(pool.map(lambda _: pages.preview(reading, 0, 400), range(12)))
    assert Image.open(io.BytesIO(preview)).size == (310, 400)
    assert pages.media_type(preview) == "image/png"


def test_a_12_bit_preview_uses_the_whole_scale():
    ramp = np.tile(np.arange(0, 4096, 8, dtype=np.uint16), (64, 1))
    preview = pages.preview(Reading("tiff", pictures=(Picture.of(ramp),)), 0, 256)
    shown = np.asarray(Image.open(io.BytesIO(preview)))
    assert shown.shape == (32, 256)
    assert np.allclose(shown[9, [0, 128, 255]], (0, 128, 255), atol=3)
