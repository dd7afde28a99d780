import io
import random
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pydicom import uid

from drivers.formats import pictures
from drivers.options import Options
from drivers.reading import Document, Reading, Source
from importer.demo.exports.photos import fundus
from importer.objects import catalog, rejection, stereo, viewing
from importer.objects.context import CannotBuild, Profile, Reference
from importer.objects.recode import recode
from tests.objects.building import a_context, a_pdf, a_picture, an_exam, reread
from tests.peers.validators import assert_valid_dicom

PDF = Reading("pdf", document=Document(a_pdf("One", "Two"), 2))
JPEG = Reading("jpeg", pictures=(a_picture(size=(300, 400), jpeg=True),))
LEFT, RIGHT = (
    Reference(each, uid.OphthalmicPhotography8BitImageStorage, "2.25.1") for each in ("2.25.11", "2.25.12")
)
REPORT = Reference("2.25.21", uid.EncapsulatedPDFStorage, "2.25.2")


def stored(dataset, tmp_path):
    path = tmp_path / "object.dcm"
    path.write_bytes(catalog.encode(dataset))
    assert_valid_dicom(path)
    assert dataset.SOPClassUID in catalog.STORAGE_CLASSES
    return path


@pytest.mark.parametrize(
    ("reading", "profile", "sop_class", "kind"),
    [
        (PDF, Profile(), uid.EncapsulatedPDFStorage, "report"),
        (PDF, Profile(modality="OP", store_as="photo"), uid.EncapsulatedPDFStorage, "report"),
        (
            PDF,
            Profile(store_as="secondary-capture"),
            uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
            "report",
        ),
        (JPEG, Profile(modality="OPT"), uid.SecondaryCaptureImageStorage, "image"),
        (JPEG, Profile(modality="OP"), uid.OphthalmicPhotography8BitImageStorage, "image"),
        (JPEG, Profile(store_as="photo"), uid.OphthalmicPhotography8BitImageStorage, "image"),
        (
            JPEG,
            Profile(modality="OP", store_as="secondary-capture"),
            uid.SecondaryCaptureImageStorage,
            "image",
        ),
        (JPEG, Profile(modality="OP", store_as="pdf"), uid.EncapsulatedPDFStorage, "report"),
    ],
)
def test_each_setting_gives_one_object_that_the_viewer_shows(reading, profile, sop_class, kind, tmp_path):
    prepared = catalog.prepare(reading, profile)
    (part,) = catalog.plan(prepared, profile)
    assert (part.sop_class, part.kind) == (sop_class, kind)
    path = stored(catalog.build(prepared, part, a_context(profile=profile, eye="L")), tmp_path)
    assert viewing.page_count(path) == reading.pages
    preview = Image.open(io.BytesIO(viewing.preview(path, reading.pages - 1, 200)))
    assert max(preview.size) == 200
    assert np.asarray(preview).std() > 2
    assert viewing.document(path) == (prepared.document and prepared.document.pdf)
    assert viewing.tables(path) == ()
    with pytest.raises(IndexError):
        viewing.preview(path, reading.pages, 200)


def test_a_failed_conversion_keeps_the_result():
    reading = replace(PDF, document=Document(b"%PDF-1.4 nothing", 1))
    prepared = catalog.prepare(reading, Profile(store_as="secondary-capture"))
    assert prepared.document == reading.document
    assert "stored as it came" in prepared.warnings[0]


def test_a_part_that_the_settings_no_longer_give_is_named():
    (part,) = catalog.plan(JPEG, Profile(modality="OP"))
    with pytest.raises(CannotBuild, match="Photograph"):
        catalog.build(JPEG, part, a_context())


def test_a_document_goes_in_implicit_vr(tmp_path):
    (part,) = catalog.plan(PDF, Profile())
    dataset = catalog.build(PDF, part, a_context())
    sent = reread(recode(stored(dataset, tmp_path), uid.ImplicitVRLittleEndian))
    assert sent.file_meta.TransferSyntaxUID == uid.ImplicitVRLittleEndian
    assert sent == reread(dataset)


@pytest.mark.parametrize("eye", ["L", None])
def test_a_stereo_pair(eye, tmp_path):
    path = stored(stereo.build(LEFT, RIGHT, a_context(eye=eye)), tmp_path)
    assert viewing.page_count(path) == 0
    assert viewing.tables(path)[0].rows == (("Left view", "2.25.11"), ("Right view", "2.25.12"))


@pytest.mark.parametrize("other", [LEFT, REPORT])
def test_a_stereo_pair_needs_two_photographs(other):
    with pytest.raises(CannotBuild, match="two different photographs"):
        stereo.build(LEFT, other, a_context())


@pytest.mark.parametrize("exam", [an_exam(), an_exam(items=())], ids=["scheduled", "unscheduled"])
def test_a_rejection_note_lists_the_objects_in_the_wrong_study(exam, tmp_path):
    note = rejection.build([LEFT, REPORT, RIGHT], a_context(exam=exam))
    assert note.ConceptNameCodeSequence[0].CodeValue == "113038"
    (evidence,) = note.CurrentRequestedProcedureEvidenceSequence
    assert note.StudyInstanceUID == evidence.StudyInstanceUID == exam.study.uid
    assert [len(each.ReferencedSOPSequence) for each in evidence.ReferencedSeriesSequence] == [2, 1]
    assert [each.ValueType for each in note.ContentSequence] == ["IMAGE", "COMPOSITE", "IMAGE"]
    (table,) = viewing.tables(stored(note, tmp_path))
    assert [row[1] for row in table.rows] == ["2.25.11", "2.25.21", "2.25.12"]


@pytest.mark.parametrize(("eye", "disc_is_right"), [("R", True), ("L", False)])
def test_the_practice_camera_puts_the_disc_on_the_nasal_side(eye, disc_is_right):
    (picture,) = pictures.read(Source(fundus(eye, random.Random(1))), Options()).pictures
    assert picture.is_jpeg
    assert (picture.array()[..., 2].max(axis=0).argmax() > picture.width / 2) == disc_is_right
