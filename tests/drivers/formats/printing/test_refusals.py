"""A page is never silently incomplete, and no job takes the machine with it."""

import json
import sys
import tracemalloc

import pytest

from drivers import formats, programs
from drivers.options import Options
from drivers.reading import Unreadable
from tests.drivers.formats.printing.printed import UEL, drawing, pcl, raster, read, row, through

PLOT = pcl(b"Text\x1b%0BIN;SP1;PD100,100;\x1b%0A")
XL = UEL + b"@PJL ENTER LANGUAGE=PCLXL\n) HP-PCL XL;2;0\n\xd1X\x02" + UEL
FOR_GHOSTPCL = [
    (PLOT, "HP-GL/2"),
    (XL, "PCL XL"),
    (b"IN;SP1;PU0,0;PD100,100;", "HP-GL"),
    (pcl(b"\x1b(s1p12v4101TText"), "scalable fonts"),
    (pcl(b"\x1b)s64W" + b"\0\x40\x0f".ljust(64, b"\0") + b"\x1b(0XText"), "scalable fonts"),
    (pcl(b"\x1b(9XText"), "a font that it does not contain"),
    (pcl(b"\x1b(579LText"), "symbol set 579L"),
    (pcl(b"Text\x1b&f3y2X"), "macro"),
    (pcl(raster(b"\x1b*b10M", row(b"\1"))), "compression mode 10"),
    (pcl(b"\x1b*l102O", raster(row(b"\1"))), "logical operation 102"),
    (pcl(raster(b"\x1b*b1V\1", row(b"\1"))), "colour planes"),
    (pcl(b"\x1b*c9g9a9b4P"), "fill pattern"),
    (pcl(b"Text\x1b*x2Wab"), r"ESC \*x#W"),
]


@pytest.fixture
def ghostpcl(tmp_path, monkeypatch):
    """Installs a stand-in that notes its call, then runs the given line of Python."""

    def install(line):
        program = tmp_path / "gpcl6"
        program.write_text(
            f"#!{sys.executable}\nimport json, pathlib, shutil, sys\n"
            f"notes = pathlib.Path({str(tmp_path)!r})\n"
            "(notes / 'arguments').write_text(json.dumps(sys.argv[1:]))\n"
            "shutil.copy(sys.argv[-1], notes / 'job')\n"
            "(output,) = [each.partition('=')[2] for each in sys.argv if each.startswith('-sOutputFile=')]\n"
            f"{line}\n"
        )
        program.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=":")

    return install


@pytest.mark.parametrize(("job", "feature"), FOR_GHOSTPCL)
def test_without_ghostpcl_the_feature_and_the_remedy_are_named(job, feature, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(Unreadable, match=f"{feature}.*Install GhostPCL.*read again"):
        read(job)


@pytest.mark.parametrize(("job", "language"), [(PLOT, "pcl"), (XL, "pclxl")])
def test_ghostpcl_gets_the_whole_job_and_its_pages_become_pdfa(job, language, ghostpcl, tmp_path):
    (tmp_path / "made.pdf").write_bytes(through("pdfwrite", drawing()))
    ghostpcl("shutil.copy(notes / 'made.pdf', output)")
    reading = read(job)
    assert (reading.format, reading.pages, reading.warnings) == (language, 2, ())
    assert b"pdfaid:part" in reading.document.pdf
    assert job in (tmp_path / "job").read_bytes()
    assert {"-dSAFER", "-sDEVICE=pdfwrite"} <= set(json.loads((tmp_path / "arguments").read_text()))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sys.exit(3)", "GhostPCL failed"),
        ("pass", "made no pages"),
        ("pathlib.Path(output).write_text('%PDF-1.7')", "cut off"),
    ],
)
def test_a_failure_of_ghostpcl_gives_no_page(line, message, ghostpcl):
    ghostpcl(line)
    with pytest.raises(Unreadable, match=message):
        read(PLOT)


def test_what_we_can_draw_does_not_go_to_ghostpcl(ghostpcl):
    ghostpcl("sys.exit(3)")
    assert read(pcl(b"\x1b%0BIN;SP1;\x1b%0A\x1b(s1P\x1b(s0PText")).text == "Text"


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (b"\x1b@Text\x1b&\0AA", "user-defined characters"),
        (b"\x1b@\x1b.\2\x0a\x0a\1\0\0", "TIFF-compressed"),
        (b"\x1b@Text\x1b(B\2\0ab", "bar codes"),
        (b"\x1b@Text\x1dV\0", "ESC/POS"),
        (b"\x1b@Text\x1b~1", "1B 7E"),
        (b"\x1b@-1.25\x18", "cancelling"),
        (UEL + b"@PJL ENTER LANGUAGE=ZJS\nJZJZ\0\1" + UEL, "language ZJS"),
        (pcl(b"\x1b*t300R" + bytes(range(1, 7)) * 2), "binary data"),
        (pcl(b"\x1b&l1X\x0c"), "prints nothing"),
    ],
)
def test_other_jobs_that_give_no_page_say_why(job, message):
    with pytest.raises(Unreadable, match=message):
        read(job)


def test_a_few_stray_bytes_are_a_warning():
    assert "stray control codes" in read(pcl(b"\x1b&l0OText\x02")).warnings[0]


@pytest.mark.parametrize("wrapper", [b"", UEL + b"@PJL ENTER LANGUAGE=PCL\n"])
def test_a_pcl_picture_cut_anywhere_is_refused_or_warned_of(wrapper):
    start = wrapper + b"\x1bE\x1b*r1A"
    rows = row(b"\xff\x0c") + b"\x1b*b2Y" + row(b"\x1bE")
    for length in range(3, len(rows) + 1):
        job = start + rows[:length]
        assert not formats.is_complete(job, Options())
        try:
            said = " ".join(read(job).warnings)
        except Unreadable as error:
            said = str(error)
        assert "cut off" in said or "Check that the page is whole" in said


def test_an_escp_picture_that_is_cut_is_refused_or_warned_of():
    job = b"\x1b@\x1bK\3\0\xff\x0c\xff"
    assert not formats.is_complete(job, Options())
    assert "Check that the page is whole" in read(job).warnings[0]
    for length in range(3, len(job)):
        with pytest.raises(Unreadable, match="cut off"):
            read(job[:length])


def test_a_wrapped_job_without_its_ending_may_lack_pages():
    job = UEL + b"@PJL JOB\n@PJL ENTER LANGUAGE=PCL\n\x1bE\x1b&l0OPage one\x0c"
    assert not formats.is_complete(job, Options())
    assert "no page is missing" in read(job).warnings[0]


@pytest.mark.parametrize(
    "job",
    [
        pcl(b"\x1b*r32767s32767T", raster(row(b"\xff"))),
        pcl(b"\x1b*r2000000000S", raster(row(b"\xff"))),
        pcl(raster(row(b"\xff"), b"\x1b*b2000000000Y", row(b"\xff"))),
        pcl(raster(b"\x1b*b5M", row(b"\0\0\1\xff" + b"\5\xff\xff" * 1000))),
        pcl(raster(b"\x1b*b1M", row(b"\xff\xff" * 16000))),
        pcl(raster(b"\x1b*b9M", row(b"\x9f" + b"\xff" * 30000 + b"\0\xff"))),
        pcl(b"\x1b*t1200R\x1b*r1A", row(b"\xff"), b"\x1b*b200000Y", row(b"\xff")),
        pcl(b"\x1b&l32767PText"),
        pcl(b"\x1b*c2400a3000B", b"\x1b*c0P" * 1000),
        pcl(b"\x1b&f1y0X", b"\x1b&f2X" * 1000, b"\x1b&f1X\x1b&f2X"),
        b"\x1b@\x1bC\0\xffText",
        b"\x1b@\x1b(U\1\0\xff\x1b(C\4\0\xff\xff\xff\x7fText",
        b"\x1b@\x1b($\4\0\xff\xff\xff\x7f\x1bK\1\0\xff\x0c",
        b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 900000 900000\n0 0 9 9 rectfill\n%%EOF",
    ],
    ids=range(14),
)
def test_a_huge_page_is_refused_before_it_is_drawn(job):
    read(pcl(b"Loads the libraries"))
    tracemalloc.start()
    try:
        with pytest.raises(Unreadable, match="too large"):
            read(job)
        assert tracemalloc.get_traced_memory()[1] < 40_000_000
    finally:
        tracemalloc.stop()


def test_too_many_pages_are_refused():
    with pytest.raises(Unreadable, match="more than 2000 pages"):
        read(pcl(b"\x1b&l0O", b"a\r\x0c" * 2001))


def test_a_program_that_talks_without_end_is_heard_only_at_its_last():
    talker = programs.Program("Python", (sys.executable,), "Python")
    said = programs.run(talker, ["-c", "print('a' * 30_000_000, input())"], b"end").stdout
    assert said.endswith(b"a end\n")
    assert len(said) < 20_000_000
