"""PCL, command by command. Expected dots are worked out by hand from the language's rules."""

import struct

import numpy as np
import pytest

from drivers import pages
from tests.drivers.formats.printing.printed import (
    UEL,
    box,
    dots,
    inches,
    pcl,
    pictures,
    raster,
    read,
    row,
    sketch,
)

HOME = b"\x1b*p0x0Y"  # 75 dots from the paper's left edge and 150 from its top


def shown(job):
    return pages.render(read(job).document.pdf, 0, 300).array() < 128


def rule(width, height, fill=0):
    return b"\x1b*c%da%db%dP" % (width, height, fill)


@pytest.mark.parametrize(
    ("mode", "rows", "expected"),
    [
        (0, ["ff01", "", "1b0c"], ["ff01", "0000", "1b0c"]),
        (1, ["02ff 0001", "0081"], ["ffffff01", "81000000"]),
        (2, ["feff 80 01 5501"], ["ffffff5501"]),
        (3, ["20ffaa 0101", "", "0155"], ["ffaa0001", "ffaa0001", "ff550001"]),
        (3, ["00ff 1fff02 01"], ["ff" + "00" * (31 + 255 + 2) + "01"]),
        (9, ["81ff 09aa01", "", "0855"], ["ffffff00aa01", "ffffff00aa01", "ff55ff00aa01"]),
        (9, ["9f02ff 7801 01"], ["ff" * 35 + "00" * 16 + "01"]),
        (
            5,
            ["000002ff01 050001 040001 01000201aa 030002 0155 020002ff81"],
            ["ff01", "ff01", "0000", "aaaa", "aa55", "8181"],
        ),
    ],
)
def test_each_compression(mode, rows, expected):
    printed = dots(pcl(HOME, raster(b"\x1b*b%dM" % mode, *(row(bytes.fromhex(each)) for each in rows))))
    wanted = np.unpackbits(np.array([list(bytes.fromhex(each)) for each in expected], np.uint8), axis=1)
    assert np.array_equal(np.argwhere(printed), np.argwhere(wanted) + np.array([150, 75]))


def test_skipped_rows_are_blank_and_clear_the_seed():
    job = pcl(raster(b"\x1b*b3M", row(b"\0\xf0"), b"\x1b*b1Y", row(b""), row(b"\0\x90")))
    assert sketch(dots(job)) == ["####", "....", "....", "#..#"]


def test_commands_combine_around_their_data():
    assert sketch(dots(pcl(raster(b"\x1b*b0m1w\xa01y1m2W\0\xe0")))) == ["#.#", "...", "###"]


@pytest.mark.parametrize(("setting", "side"), [(b"", 4), (b"\x1b*t100R", 3), (b"\x1b*t150R", 2)])
def test_coarse_dots_are_squares(setting, side):
    assert box(dots(setting + b"\x1b*r0A" + row(b"\x80") + b"\x1b*rB"))[2:] == (side, side)


def test_a_declared_width_and_height_clip():
    assert sketch(dots(pcl(b"\x1b*r3s1T", raster(row(b"\xff"), row(b"\xff"))))) == ["###"]


@pytest.mark.parametrize(
    ("set_up", "planes", "colours"),
    [
        (b"\x1b*r3U", [b"\x9f", b"\x5f", b"\x3f"], [(255, 0, 0), (0, 255, 0), (0, 0, 255)]),
        (b"\x1b*r-3U", [b"\x80", b"\x40", b"\x20"], [(0, 255, 255), (255, 0, 255), (255, 255, 0)]),
        (b"\x1b*r-4U", [b"\x80", b"\x40", b"", b"\x60"], [(0, 0, 0), (0, 255, 0), (255, 255, 0)]),
        (b"\x1b*v6W\0\3\0\x08\x08\x08", [bytes(range(1, 10))], [(1, 2, 3), (4, 5, 6), (7, 8, 9)]),
        (
            b"\x1b*v6W\0\1\4\x08\x08\x08\x1b*v10a20b30c9I",
            [b"\x91\x90"],
            [(10, 20, 30), (255, 0, 0), (10, 20, 30)],
        ),
    ],
)
def test_colour(set_up, planes, colours):
    sent = [b"\x1b*b%dV%b" % (len(each), each) for each in planes[:-1]]
    (picture,) = pictures(read(pcl(HOME, set_up, raster(*sent, row(planes[-1])))))
    assert [picture.getpixel((75 + each, 150)) for each in range(3)] == colours


@pytest.mark.parametrize(
    ("moves", "place"),
    [
        (b"\x1b*p100x200Y", (175, 350)),
        (b"\x1b*p100x200Y\x1b*p-10x+5Y", (165, 355)),
        (b"\x1b&a720h1440V", (375, 750)),
        (b"\x1b&u150D\x1b*p100x200Y\x1b&u300D", (275, 550)),
        (b"\x1b&a10C\x1b*p0Y\n\x1b=", (375, 225)),
        (HOME + b"\t", (315, 150)),
        (b"\x1b&l0E" + HOME, (75, 0)),
        (b"\x1b&l-180u36Z" + HOME, (0, 165)),
        (b"\x1b*p7x9Y\x1b&f0S\x1b*p500x500Y\x1b&f1S", (82, 159)),
    ],
)
def test_positioning(moves, place):
    assert box(dots(pcl(moves, rule(30, 2)))) == (*place, 30, 2)


def test_a_white_rule_erases_dots_and_text():
    assert sketch(dots(pcl(HOME, rule(4, 2), b"\x1b*p+1X", rule(2, 1, 1)))) == ["#..#", "####"]
    assert read(pcl(b"\x1b*p0x100YOS OD\x1b*p0x50Y", rule(60, 70, 1))).text.split() == ["OD"]


def test_shades_and_patterns():
    assert dots(pcl(HOME, b"\x1b*c50G", rule(160, 160, 2))).sum() / 160**2 == pytest.approx(0.45, abs=0.01)
    tile = struct.pack(">4B2H", 0, 0, 1, 0, 2, 2) + b"\x80\x40"
    assert sketch(dots(pcl(HOME, b"\x1b*c7g10W", tile, rule(4, 2, 4)))) == ["#.#.", ".#.#"]


@pytest.mark.parametrize("operation", [184, 136])
def test_operations_that_only_darken_are_drawn(operation):
    job = pcl(HOME, rule(2, 1), b"\x1b*v1N\x1b*l%dO" % operation, raster(row(b"\x10")))
    assert sketch(dots(job)) == ["##.#"]


def test_an_opaque_raster_whitens():
    assert sketch(dots(pcl(HOME, rule(4, 1), b"\x1b*v1N", raster(row(b"\x90"))))) == ["#..#"]


@pytest.mark.parametrize(
    ("start", "options", "size"),
    [
        (b"\x1bE", {}, (8.5, 11)),
        (b"\x1bE", {"paper": "a4"}, (8.27, 11.69)),
        (b"\x1b&l3A", {"paper": "a4"}, (8.5, 14)),
        (b"\x1b&l26a1O", {}, (11.69, 8.27)),
        (UEL + b"@PJL SET PAPER=A4\n@PJL SET ORIENTATION = LANDSCAPE\n\x1bE", {}, (11.69, 8.27)),
    ],
)
def test_paper(start, options, size):
    assert inches(read(start + b"Text\x1bE", **options)) == [size]


@pytest.mark.parametrize(
    ("set_up", "expected"),
    [
        (b"\x1b&l1O\x1b*r0F", ["###", "#.."]),
        (b"\x1b&l2O\x1b*r0F", ["###", "#.."]),
        (b"\x1b&l1O\x1b*r3F", ["##", ".#", ".#"]),  # rows run across the paper, which is shown turned
        (b"\x1b&a90P\x1b*r0F", ["#.", "#.", "##"]),
        (b"\x1b&a180P\x1b*r0F", ["..#", "###"]),
    ],
)
def test_orientation_turns_and_never_mirrors(set_up, expected):
    assert sketch(dots(pcl(set_up, b"\x1b*p300x300Y", raster(row(b"\xe0"), row(b"\x80"))))) == expected


@pytest.mark.parametrize(
    ("font", "step"), [(b"", 30), (b"\x1b(s12H", 25), (b"\x1b&k2S", 18), (b"\x1b&k8H", 20)]
)
def test_text_keeps_its_pitch(font, step):
    one, eleven = (box(shown(pcl(font, b"H" * count))) for count in (1, 11))
    assert eleven[2] - one[2] == pytest.approx(10 * step, abs=1)


def test_text_is_read_by_its_place_and_not_its_order():
    assert read(pcl(b"\x1b&a1r4C-1.25\x1b&a0r0CEye: OD\x1b&a1r0CSPH")).text == "Eye: OD\nSPH -1.25"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"\x1b(10UM\x81ller \x18", "Müller ↑"),
        (b"\x1b(8UM\xcfller", "Müller"),
        (b"\x1b(0NM\xfcller \xad1.25", "Müller -1.25"),
        (b"\x1b(1GM}ller", "Müller"),
        (b"\x1b(0U\x1b)0NM\x0e\xfc\x0fller", "Müller"),
    ],
)
def test_symbol_sets(text, expected):
    reading = read(pcl(text))
    assert (reading.text, reading.warnings) == (expected, ())


@pytest.mark.parametrize(
    "job", [pcl(b"OD\rOS\r"), pcl(b"\x1b&k2GOD\nOS\n"), b"\xef\xbb\xbf" + pcl(b"OD\rOD\r\nOS\r\n")]
)
def test_lines_however_they_end(job):
    assert read(job).text == "OD\nOS"


def test_an_unnamed_symbol_set_is_a_setting():
    assert "`encoding`" in read(pcl(b"M\xfcller")).warnings[0]
    assert read(pcl(b"M\xfcller"), encoding="cp1252").text == "Müller"


def test_long_text_goes_on_to_the_next_page():
    text = read(pcl(*(b"line %d\r\n" % each for each in range(61)))).text
    assert [len(page.strip().splitlines()) for page in text.split("\f")] == [60, 1]


def font(*characters, orientation=0, proportional=1):
    """Font 5, in the symbol set 0N, 10 characters an inch, 12 points."""
    header = struct.pack(">HBB8xBBHHH", 64, 0, 1, orientation, proportional, 14, 120, 200).ljust(64, b"\0")
    return b"\x1b*c5D\x1b)s64W" + header + b"\x1b*c76E" + b"".join(characters) + b"\x1b(5X"


def character(body, *, kind=1, orientation=0, place=(1, 2), size=(2, 3)):
    data = struct.pack(">6BhhHHh", 4, 0, 14, kind, orientation, 0, *place, *size, 16) + body
    return b"\x1b(s%dW%b" % (len(data), data)


@pytest.mark.parametrize(
    "download",
    [
        font(character(b"\x80\x80\xc0")),
        font(character(b"\x80"), b"\x1b(s4W\4\1\x80\xc0"),
        font(character(bytes([1, 0, 1, 1, 0, 0, 2]), kind=2)),
        font(character(b"\x20\xe0", orientation=1, place=(-2, 2), size=(3, 2)), orientation=1),
    ],
    ids=["plain", "continued", "compressed", "landscape"],
)
def test_a_downloaded_font_prints_its_own_dots_and_can_be_searched(download):
    job = pcl(download, b"\x1b*p100x100YLL")
    assert sketch(dots(job)) == ["#...#.", "#...#.", "##..##"]
    assert box(dots(job))[:2] == (176, 248)
    assert read(job).text == "LL"


def test_a_permanent_font_outlives_a_reset():
    job = pcl(font(character(b"\x80\x80\xc0"), proportional=0), b"\x1b*c5FL\x1bE\x1b(5XLL")
    assert [box(~np.asarray(each))[2] for each in pictures(read(job))] == [2, 32]


def test_a_character_that_the_font_lacks_is_a_warning():
    assert "its own font lacks" in read(pcl(font(character(b"\x80\x80\xc0")), b"LX")).warnings[0]


def test_a_form_is_laid_over_every_page():
    form = b"\x1b&f1y0X\x1b&a0r0CClinic\x1b&f1X\x1b&f4X"
    assert read(pcl(form, b"\nOD\r\x0c\nOS\r\x0c")).text == "Clinic\nOD\n\fClinic\nOS"
