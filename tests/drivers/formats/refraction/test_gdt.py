from datetime import date

import pytest

from drivers.reading import Claim
from tests.drivers.formats.refraction.invented import GDT_FIELDS, gdt, read


def test_a_result_gives_identity_findings_and_its_attached_file():
    reading = read(gdt(*GDT_FIELDS))
    assert reading.claims == (Claim("the file", "0077", "Prüfling^Erika", date(1961, 7, 23)),)
    assert reading.findings == "Druck   rechts\nIOD: 15 mmHg"
    assert (reading.title, reading.refers_to, reading.warnings) == ("Eye pressure", "scan 7.pdf", ())


@pytest.mark.parametrize("encoding", ["cp437", "cp1252"])
def test_an_undeclared_code_page_is_assumed_aloud(encoding):
    data = gdt(*(field for field in GDT_FIELDS if field[0] != "9206"), encoding=encoding)
    reading = read(data)
    assert reading.claims[0].name == "Prüfling^Erika"
    assert encoding in reading.warnings[0]
    assert read(data, encoding=encoding).warnings == ()


def test_wrong_line_lengths_and_lines_without_a_prefix_lose_nothing():
    data = gdt(*GDT_FIELDS).replace(b"rechts\r\n", b"rechts\r\nund links\r\n")
    assert read(data.replace(b"0236228", b"0106228")).findings.startswith("Druck   rechts\nund links\n")


def test_a_request_is_no_result():
    reading = read(gdt(("8000", "6302"), *GDT_FIELDS[1:]))
    assert (reading.findings, reading.refers_to) == ("", None)
    assert "no result" in reading.warnings[0]


def test_lines_that_lost_their_padding_are_not_cut_off():
    padded = gdt(*GDT_FIELDS, ("6228", "Ende" + " " * 40))
    assert read(padded.replace(b" " * 40, b"")) == read(padded)
