from dataclasses import replace

import pikepdf
import pypdfium2
import pytest

from drivers.reading import Document, Reading
from drivers.visual_field import VisualField
from importer.clinic.patient import Patient
from importer.objects import report
from importer.objects.context import Profile
from tests.drivers.formats.refraction import invented
from tests.objects.building import a_context, an_exam
from tests.peers.validators import assert_pdfa, assert_valid_dicom


def built(reading, **exam):
    (part,) = report.parts(reading, Profile())
    dataset = report.build(reading, part, a_context(exam=an_exam(**exam)))
    return dataset, dataset.EncapsulatedDocument[: dataset.EncapsulatedDocumentLength]


def pages(pdf):
    with pypdfium2.PdfDocument(pdf) as document:
        return [" ".join(page.get_textpage().get_text_range().split()) for page in document]


def test_the_report_is_searchable_pdfa_with_the_patient_and_every_value(tmp_path):
    dataset, pdf = built(invented.read(invented.NIDEK_SERIAL))
    (text,) = pages(pdf)
    assert dataset.DocumentTitle == "Autorefraction, keratometry, pressure and corneal thickness"
    for expected in ("Exämple, Zoë", "TEST-0042", "1961-07-23", "Left (OS) +1.25 -0.50 45°", "15 14, 16 547"):
        assert expected in text
    assert_valid_dicom(dataset)
    assert_pdfa(pdf)
    (tmp_path / "report.pdf").write_bytes(pdf)
    with pikepdf.open(tmp_path / "report.pdf") as opened:
        assert (opened.open_metadata().pdfa_status, "/StructTreeRoot" in opened.Root) == ("1A", True)


def test_what_was_left_out_of_the_objects_is_in_the_report():
    (text,) = pages(built(invented.read(invented.JOIA_LENSMETER))[1])
    assert "H -1.50, V +0.50 (base unknown)" in text
    assert "prism is in the report only" in text


def test_every_page_names_the_patient_and_text_stays_text():
    markup = '#panic("x") $a$ *b* <c> @d \\'
    texts = pages(built(Reading("gdt", findings="\n".join([markup] * 90 + ["x" * 300])))[1])
    assert len(texts) > 1
    assert all("TEST-0042" in text for text in texts)
    assert sum(text.count(markup) for text in texts) == 90
    assert " ".join(["x" * 90] * 3 + ["x" * 30]) in texts[-1]


@pytest.mark.parametrize("name", ["試験^太郎", "\U00013000^\ue000\x07", "\u0301\ufe0f^\u2028\ufffd", ""])
def test_a_name_that_no_font_has_does_not_stop_the_result(name):
    _, pdf = built(invented.read(invented.JOIA), patient=Patient("TEST-9", name))
    assert "TEST-9" in pages(pdf)[0]
    assert "-2.25" in pages(pdf)[0]


def test_which_readings_get_a_report():
    field = Reading("czm-xml", visual_field=VisualField(eye="R", md=-1.5))
    assert "-1.50" in pages(built(field)[1])[0]
    assert report.parts(replace(field, document=Document(b"%PDF", 1)), Profile()) == ()
    assert report.parts(invented.read(invented.phoropter("WD40")), Profile()) == ()
