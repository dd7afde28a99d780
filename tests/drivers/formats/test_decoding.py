import pytest

from drivers.formats import safe_xml
from drivers.formats.decoding import code_page_warnings, decode_text
from drivers.reading import Unreadable

TEXT = "scheme;code;meaning\n99X;007;Größe “µ”\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r", "\r\n"])
def test_text_reads_the_same_however_it_was_saved(encoding, line_end):
    assert decode_text((TEXT.replace("\n", line_end) + "\x1a\0\0").encode(encoding)) == TEXT


def test_a_code_page_is_for_text_that_is_not_unicode():
    assert decode_text("Größe".encode("cp437"), "cp437") == "Größe"
    assert decode_text("Größe".encode(), "cp437") == "Größe"


def test_an_assumed_code_page_is_named():
    data = "試験 ①".encode("cp932")
    assert decode_text(data) == "試験 ①"
    assert "shift_jis" in code_page_warnings(data, None)[0]
    assert code_page_warnings(data, "shift_jis") == ()


def test_text_that_is_not_in_its_encoding_is_refused():
    with pytest.raises(Unreadable, match="not valid utf-16"):
        decode_text(TEXT.encode("utf-16")[:-1])


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("declared", ["UTF-8", "UTF-16", "windows-1252"])
def test_xml_whose_declaration_no_longer_fits(declared, saved_as):
    data = f'\n<?xml version="1.0" encoding="{declared}"?><!-- <b> --><p:a xmlns:p="x">Größe</p:a>\n'.encode(
        saved_as
    )
    assert safe_xml.parse_xml(data).text == "Größe"
    assert (safe_xml.root_name(data), safe_xml.root_name(data[:-12])) == ("a", "a")
    assert (safe_xml.is_complete(data), safe_xml.is_complete(data[:-12])) == (True, False)


def test_entities_are_refused(tmp_path):
    (tmp_path / "outside").write_text("1.25")
    for definition in ('"1.25"', f'SYSTEM "{(tmp_path / "outside").as_uri()}"'):
        with pytest.raises(Unreadable, match="entities"):
            safe_xml.parse_xml(f"<!DOCTYPE a [<!ENTITY e {definition}>]><a>&e;</a>".encode())
