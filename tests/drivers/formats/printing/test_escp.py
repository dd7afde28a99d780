"""ESC/P and ESC/P2, command by command."""

import numpy as np
import pytest

from tests.drivers.formats.printing.printed import box, dots, inches, pictures, read, sketch

DOT = b"\x1b*\x27\1\0\x80\0\0"  # one dot of 1/180 inch; the head starts 45 such from the paper's corner


def escp(*parts):
    return b"\x1b@" + b"".join(parts) + b"\r\x0c"


@pytest.mark.parametrize(
    ("command", "across"),
    [(b"K", 60), (b"L", 120), (b"Y", 120), (b"Z", 240), (b"*\5", 72), (b"?K\6\x1bK", 90)],
)
def test_bit_images_have_their_density_and_the_top_pin_first(command, across):
    printed = dots(escp(b"\x1b", command, b"\3\0\xe0\x80\x80"))
    assert printed.shape == (11 * 72, 8.5 * across)
    assert sketch(printed) == ["###", "#..", "#.."]


def test_the_ninth_pin():
    assert sketch(dots(escp(b"\x1b^\0\1\0\x80\x80"))) == ["#", *"." * 7, "#"]


@pytest.mark.parametrize(
    "rows", [b"\0\x14\x14\2\x10\0\xff\xff\x80\x01", b"\1\x14\x14\2\x10\0\xff\xff\1\x80\x01"]
)
def test_rasters_plain_and_compressed(rows):
    assert sketch(dots(escp(b"\x1b(G\1\0\1\x1b.", rows))) == ["#" * 16, "#" + "." * 14 + "#"]


@pytest.mark.parametrize(
    ("moves", "place"),
    [
        (b"\x1bJ\x1e", (0, 30)),
        (b"\x1b3\x18\n\n", (0, 48)),
        (b"\x1bA\x08\n", (0, 24)),
        (b"\x1b$\x3c\0", (180, 0)),
        (b"\x1bl\5\r", (90, 0)),
        (b"\x1bD\2\7\0\t\t", (126, 0)),
        (b"\x1bB\3\0\x0b", (0, 90)),
        (b"\x1b(U\1\0\x14\x1b(V\2\0\x64\0\x1b(v\2\0\xf6\xff\x1b\\\5\0", (5, 90)),
    ],
)
def test_positioning(moves, place):
    assert box(dots(escp(moves, DOT))) == (45 + place[0], 45 + place[1], 1, 1)


def test_inks_mix():
    (picture,) = pictures(read(escp(b"\x1br\1", DOT, DOT, b"\r\x1br\4", DOT)))
    assert np.asarray(picture)[45, 45:48].tolist() == [[255, 0, 0], [255, 0, 255], [255, 255, 255]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"\x1bEOD\x1bF\t-1.25\r\n\x1b4OS\x1b5\t+0.50", "OD      -1.25\nOS      +0.50"),
        (b"\x1bR\2M}ller", "Müller"),
        (b"\x1b(t\3\0\1\3\0\x1bt\1S\x9bren", "Søren"),
        (b"OD\rOD\r__\n", "OD"),
        (b"OD -1.25\rOS +0.50", "OD -1.25\nOS +0.50"),
    ],
)
def test_text(text, expected):
    reading = read(escp(text))
    assert (reading.format, reading.text, reading.warnings) == ("escp", expected, ())


def test_continuous_paper_is_cut_at_the_page_length():
    reading = read(escp(b"\x1bC\0\2", *(b"line %d\r\n" % each for each in range(13))))
    assert [len(page.strip().splitlines()) for page in reading.text.split("\f")] == [12, 1]
    assert [width for width, _ in inches(reading)] == [8.5, 8.5]


def test_the_language_is_a_setting_where_the_job_cannot_tell():
    job = b"Name\x1bEBold\r\n"  # a reset in PCL
    assert (read(job).pages, read(job, language="escp").pages) == (2, 1)
