import struct

import pytest

from drivers import formats, pdfa
from drivers.options import Options
from drivers.reading import Unreadable
from tests.drivers.formats.printing.printed import UEL, drawing, inches, read, through
from tests.peers.programs import require

FONT = b"/Courier findfont 12 scalefont setfont 72 72 moveto "
EPS = b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 200 100\n" + FONT + b"(Invented) show\n%%EOF\n"


@pytest.fixture(autouse=True)
def _ghostscript():
    require("gs")


@pytest.mark.parametrize(
    "job",
    [
        b"\x04" + drawing(1) + b"\x04",
        drawing(1).replace(b"\n", b"\r"),
        UEL + b"@PJL JOB\r\n@PJL ENTER LANGUAGE = POSTSCRIPT\r\n" + drawing(1) + UEL + b"@PJL EOJ\r\n" + UEL,
        EPS,
        b"\xc5\xd0\xd3\xc6" + struct.pack("<2I", 30, len(EPS)).ljust(26, b"\0") + EPS + b"II*\0preview",
    ],
    ids=["ctrl-d", "cr", "pjl", "eps", "eps with preview"],
)
def test_each_wrapping_gives_the_page(job):
    reading = read(job, paper="a4")
    assert (reading.format, inches(reading), reading.warnings) == ("postscript", [(8.26, 11.69)], ())
    assert reading.text.startswith("Invented")


def test_quoted_binary_data_is_unquoted():
    job = b"\x01M%!PS\n" + FONT + b"(\x01A\x01[) {3 string cvs show} forall showpage\n"
    assert read(UEL + b"@PJL ENTER LANGUAGE=POSTSCRIPT\n" + job + UEL).text == "127"


def test_a_page_without_showpage_is_kept_with_a_warning():
    reading = read(b"%!\n" + FONT + b"(Invented) show")
    assert reading.text == "Invented"
    assert "did not end its last page" in reading.warnings[0]


def test_a_job_cut_between_its_pages_is_refused():
    job = through("ps2write", drawing())
    job = job[: job.index(b"%%Page: 2")]
    assert not formats.is_complete(job, Options())
    with pytest.raises(Unreadable, match="cut off"):
        read(job)


def test_blank_pages_alone_are_no_result():
    with pytest.raises(Unreadable, match="prints nothing"):
        read(b"%!\nshowpage showpage")


def test_an_error_gives_no_pages_and_quotes_nothing():
    with pytest.raises(Unreadable, match="PostScript error “undefined”") as refusal:
        read(drawing(1) + b"Testperson")
    assert "Testperson" not in str(refusal.value)


@pytest.mark.parametrize("action", ["(r) file", "(w) file", "deletefile"])
def test_a_job_cannot_touch_files(action, tmp_path):
    (tmp_path / "kept").write_text("kept")
    with pytest.raises(Unreadable, match=r"invalidfileaccess|ioerror"):
        read(drawing(1) + f"({tmp_path}/kept) {action}".encode())
    assert (tmp_path / "kept").read_text() == "kept"


def test_a_job_that_never_ends_is_stopped(monkeypatch):
    monkeypatch.setattr(pdfa, "SECONDS", 0.3)
    with pytest.raises(Unreadable, match="did not finish"):
        read(b"%!\n{} loop")


def test_a_job_cannot_take_all_memory(monkeypatch):
    monkeypatch.setattr(pdfa, "MEGABYTES", 200)
    with pytest.raises(Unreadable, match="out of memory"):
        read(drawing(1) + b"[ 50 {8000000 string} repeat ]")


def test_a_huge_paper_is_refused():
    with pytest.raises(Unreadable, match="too large"):
        read(b"%!\n<< /PageSize [20000 20000] >> setpagedevice 0 0 9 9 rectfill showpage")


def test_without_ghostscript_the_package_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(Unreadable, match=r"Install the package ghostscript.*read again"):
        read(drawing())
