"""Jobs that Ghostscript's printer drivers and real instruments wrote."""

import numpy as np
import pytest
from PIL import Image

from drivers import formats, pages
from drivers.options import Options
from drivers.reading import Unreadable
from importer.demo.exports.pcl import print_job
from tests.drivers.formats.printing.printed import (
    bitmaps,
    black,
    box,
    cropped,
    dots,
    drawing,
    inches,
    pictures,
    read,
    through,
)


def shown(reading, page=0, dpi=300):
    return np.asarray(Image.fromarray(pages.render(reading.document.pdf, page, dpi).array()).convert("L"))


@pytest.mark.parametrize(
    ("device", "resolution"),
    [
        *((device, "300") for device in ("laserjet", "ljet2p", "ljet3", "deskjet", "djet500")),
        *(("ljet4", "600"), ("ljet4pjl", "300")),
        *(("epson", each) for each in ("60x72", "120x72", "240x72", "180x180", "360x180")),
        *(("lq850", "180x180"), ("lq850", "180x360"), ("eps9high", "240x216")),
        *(("st800", "360"), ("stcolor", "360")),
    ],
)
def test_pages_come_back_dot_for_dot(device, resolution):
    # The first page is left out where a driver moves it by a fraction of a dot.
    first = int(device in ("epson", "eps9high", "st800"))
    job = through(device, drawing(), f"-r{resolution}")
    reading = read(job)
    assert inches(reading) == [(8.5, 11), (8.5, 11)]
    assert formats.is_complete(job, Options())
    for ours, theirs in list(zip(pictures(reading), bitmaps(drawing(), resolution), strict=True))[first:]:
        assert np.array_equal(cropped(black(ours)), cropped(theirs))


def test_the_cdj550_differs_only_by_its_drivers_dithering():
    ours = cropped(black(pictures(read(through("cdj550", drawing())))[1]))
    theirs = cropped(bitmaps(drawing(), "300")[1])
    assert np.count_nonzero(ours != theirs) < theirs.sum() / 1000


def test_the_lq850_at_its_finest_lacks_only_the_dots_that_its_driver_leaves_out():
    """Its pins cannot fire in neighbouring columns, so the driver drops the last dot but one of each run."""
    for ours, theirs in zip(
        pictures(read(through("lq850", drawing()))), bitmaps(drawing(), 360), strict=True
    ):
        ours, theirs = cropped(black(ours)), cropped(theirs)
        assert not (ours & ~theirs).any()
        lacking = theirs & ~ours
        assert not (lacking[:, :-1] & ~ours[:, 1:]).any()


def test_postscript_comes_back_dot_for_dot():
    job = through("ps2write", drawing())
    reading = read(job)
    assert (reading.format, reading.pages, reading.warnings) == ("postscript", 2, ())
    assert "Invented page 2: MD -2.25 dB" in reading.text
    assert through("pbmraw", reading.document.pdf, "-r150") == through("pbmraw", job, "-r150")


@pytest.mark.parametrize("device", ["cdj550", "cljet5c", "epsonc"])
def test_colours_stay(device):
    page = b"%!\n1 0 0 setrgbcolor 144 144 72 72 rectfill 0 0 1 setrgbcolor 288 144 144 72 rectfill showpage"
    (picture,) = pictures(read(through(device, page)))
    inks = {colour: count / (picture.width / 8.5) ** 2 for count, colour in picture.getcolors()}
    inks = {colour: area for colour, area in inks.items() if area > 0.01}  # drivers dither the edges
    assert inks == pytest.approx({(255, 0, 0): 1, (0, 0, 255): 2, (255, 255, 255): 90.5}, abs=0.03)


def test_a_bilevel_page_is_small_and_in_group_4():
    document = read(through("laserjet", drawing(), "-r300")).document
    assert document.pdf.count(b"/CCITTFaxDecode") == 2
    assert len(document.pdf) < 20_000


@pytest.mark.parametrize(("shape", "paper"), [((3180, 2400), (8.5, 11)), ((3500, 2400), (8.27, 11.69))])
def test_the_demo_prints_from_the_corner(shape, paper):
    page = np.zeros(shape, bool)
    page[5::97, 3::89] = page[-1] = True
    assert inches(read(print_job(page))) == [paper]
    assert np.array_equal(np.argwhere(dots(print_job(page))), np.argwhere(page))


@pytest.fixture
def captures(samples):
    return samples / "fields-and-print"


def beside_ghostpcl(captures, name):
    reading = read((captures / f"print_pcl/{name}.pcl").read_bytes())
    assert (reading.pages, reading.warnings) == (1, ())
    return shown(reading), np.asarray(Image.open(captures / f"print_pcl/rendered/{name}.png"))


@pytest.mark.parametrize(
    "name", ["fonts", "pattern", "r3273_pcl_gray_0", "r3273_pcl_mono_s_0", "tds420a_laserjet_0"]
)
def test_a_capture_is_ghostpcls_page(captures, name):
    assert np.array_equal(*beside_ghostpcl(captures, name))


def test_a_colour_capture_inks_the_same_dots(captures):
    ours, theirs = beside_ghostpcl(captures, "r3273_pcl_s_color_s_0")
    assert np.array_equal(ours < 255, theirs < 255)
    # GhostPCL makes other greys of the colours, but one for each.
    assert len(np.unique(ours.astype(int) * 256 + theirs)) == len(np.unique(ours)) == 5


def test_what_falls_off_the_paper_is_kept(captures):
    ours, theirs = beside_ghostpcl(captures, "tds420a_thinkjet_0")
    assert np.array_equal(ours[:, :2547], theirs[:, :2547])
    assert box(ours < 128)[2:] == (640 * 4, 480 * 4)


def test_shaded_rules_have_ghostpcls_places_and_darkness(captures):
    ours, theirs = (
        np.asarray(Image.fromarray(each).reduce(75), int) for each in beside_ghostpcl(captures, "fills")
    )
    assert np.array_equal(ours < 250, theirs < 250)
    assert np.abs(ours - theirs).max() <= 3


def test_resident_text_stands_where_ghostpcl_sets_it(captures):
    ours, theirs = beside_ghostpcl(captures, "lineprinter")
    # The typeface differs, and GhostPCL's Line Printer is a little wider than the pitch asked for.
    assert box(ours < 128) == pytest.approx(box(theirs < 128), abs=4, rel=0.01)
    lines = read((captures / "print_pcl/lineprinter.pcl").read_bytes()).text.splitlines()
    assert lines[0] == ("0123456789" * 13)[:128]
    assert "►◄↕‼¶§▬↨↑↓→←∟↔▲▼ !" in lines[1]


@pytest.mark.parametrize("name", ["r3273_esc_p_mono_s_0.esc_p", "r3273_esc_p_raster_mono_s_0.esc_p_rast"])
def test_one_screen_in_three_languages_is_one_picture(captures, name):
    in_pcl = cropped(dots((captures / "print_pcl/r3273_pcl_mono_s_0.pcl").read_bytes()))[::2, ::2]
    in_escp = cropped(dots((captures / "print_escp" / name).read_bytes()))
    assert in_escp.shape == in_pcl.shape == (477, 639)
    assert np.mean(in_escp == in_pcl) > 0.9  # the screen's menu and clock differ


def test_real_escp_text_has_the_words_of_another_renderer(captures):
    ours, theirs = (read((captures / f"print_escp/escp2_1.{end}").read_bytes()) for end in ("prn", "pdf"))
    assert "".join(ours.text.split()) == "".join(theirs.text.split())


@pytest.mark.parametrize("name", ["tds420a_eps_mono_img_0.eps", "tds420a_eps_mono_plt_0.eps"])
def test_real_postscript_gives_one_page(captures, name):
    reading = read((captures / "print_postscript" / name).read_bytes())
    assert (reading.pages, reading.warnings) == (1, ())
    assert min(box(shown(reading, dpi=72) < 200)[2:]) > 200


@pytest.mark.parametrize(
    ("name", "feature"),
    [
        ("print_pcl/grid.pcl", "HP-GL/2"),
        ("print_pcl/owl.pcl", "HP-GL/2"),
        ("print_pclxl/fonts.pxl", "PCL XL"),
        ("print_pclxl/pattern.pxl", "PCL XL"),
        ("print_hpgl/tds420a_hpgl_color_plot_0.hpgl", "HP-GL"),
        ("print_thermal/receipt-with-logo.bin", "ESC/POS"),
        ("print_thermal/tds420a_dpu411_0.prtcap", "thermal printer"),
        ("print_thermal/tds420a_dpu412_0.prtcap", "thermal printer"),
    ],
)
def test_a_real_job_that_we_cannot_draw_is_named(captures, name, feature, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(Unreadable, match=feature):
        read((captures / name).read_bytes())
