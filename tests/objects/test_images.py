import subprocess
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from PIL import Image
from pydicom import uid
from pydicom.encaps import get_frame
from pydicom.sr.codedict import codes

from drivers.reading import Reading
from importer.clinic.exam import Contrast
from importer.objects import photo, photo_codes, secondary_capture
from importer.objects.context import CannotBuild, Profile
from importer.objects.recode import UNCOMPRESSED, recode, syntaxes_for
from tests.objects.building import NOW, a_context, a_picture, an_exam, reread
from tests.peers.programs import require
from tests.peers.validators import assert_valid_dicom

GREY, COLOUR, DEEP_GREY, DEEP_COLOUR = a_picture(1), a_picture(3), a_picture(1, 16), a_picture(3, 16)
JPEG, GREY_JPEG = a_picture(3, jpeg=True), a_picture(1, jpeg=True)
CAMERA = Profile(modality="OP")

CASES = {
    "grey": (secondary_capture, [GREY], uid.SecondaryCaptureImageStorage),
    "colour": (secondary_capture, [COLOUR], uid.SecondaryCaptureImageStorage),
    "jpeg": (secondary_capture, [JPEG], uid.SecondaryCaptureImageStorage),
    "tiny": (secondary_capture, [a_picture(size=(3, 9))], uid.SecondaryCaptureImageStorage),
    "16-bit colour": (secondary_capture, [DEEP_COLOUR], uid.SecondaryCaptureImageStorage),
    "16-bit": (secondary_capture, [DEEP_GREY], uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage),
    "grey pages": (secondary_capture, [GREY] * 3, uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage),
    "colour pages": (secondary_capture, [COLOUR] * 2, uid.MultiFrameTrueColorSecondaryCaptureImageStorage),
    "photo": (photo, [COLOUR], uid.OphthalmicPhotography8BitImageStorage),
    "once lossy photo": (
        photo,
        [replace(COLOUR, lossy_ratio=9.5)],
        uid.OphthalmicPhotography8BitImageStorage,
    ),
    "jpeg photo": (photo, [JPEG], uid.OphthalmicPhotography8BitImageStorage),
    "grey jpeg photo": (photo, [GREY_JPEG], uid.OphthalmicPhotography8BitImageStorage),
    "16-bit photo": (photo, [DEEP_GREY], uid.OphthalmicPhotography16BitImageStorage),
    "16-bit colour photo": (photo, [DEEP_COLOUR], uid.OphthalmicPhotography16BitImageStorage),
}


def built(family, pictures, **changes):
    context = a_context(**{"profile": CAMERA if family is photo else Profile(), "eye": "R", **changes})
    reading = Reading("tiff", pictures=tuple(pictures))
    (part,) = family.parts(reading, context.profile)
    dataset = reread(family.build(reading, part, context))
    assert_valid_dicom(dataset)
    return dataset


def stored(tmp_path, family, pictures):
    dataset = built(family, pictures)
    dataset.save_as(tmp_path / "stored.dcm")
    return dataset, tmp_path / "stored.dcm"


@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_picture_is_valid_in_every_syntax_offered(case, tmp_path):
    family, pictures, sop_class = CASES[case]
    dataset, path = stored(tmp_path, family, pictures)
    assert dataset.SOPClassUID == sop_class
    expected = np.squeeze([picture.array() for picture in pictures]).astype(int)
    own = dataset.file_meta.TransferSyntaxUID
    wishes = ("as-stored", "uncompressed", "jpeg2000-lossless", "jpeg-baseline")
    for syntax in {syntax for wish in wishes for syntax in syntaxes_for(sop_class, own, wish)}:
        sent = reread(recode(path, syntax))
        assert_valid_dicom(sent)
        assert (sent.file_meta.TransferSyntaxUID, sent.SOPInstanceUID) == (syntax, dataset.SOPInstanceUID)
        assert sent.PatientName == "Exämple^Zoë"
        is_jpeg = syntax == uid.JPEGBaseline8Bit
        assert np.abs(sent.pixel_array - expected).max() <= (8 if is_jpeg else 0)
        assert sent.LossyImageCompression == ("01" if is_jpeg or pictures[0].lossy_ratio else "00")


@pytest.mark.parametrize("picture", [JPEG, COLOUR], ids=["wrapped", "compressed"])
def test_dcmtk_sees_the_same_colours_in_a_jpeg(picture, tmp_path):
    _, path = stored(tmp_path, photo, [picture])
    recode(path, uid.JPEGBaseline8Bit).save_as(tmp_path / "sent.dcm")
    subprocess.run([require("dcmj2pnm"), tmp_path / "sent.dcm", tmp_path / "seen.ppm"], check=True)
    assert np.allclose(Image.open(tmp_path / "seen.ppm"), COLOUR.array(), atol=10)


def test_a_jpeg_is_not_recompressed():
    assert get_frame(built(photo, [JPEG]).PixelData, 0).rstrip(b"\0") == JPEG.data


def test_only_a_wish_for_jpeg_makes_anything_lossy_and_never_16_bits(tmp_path):
    eight, sixteen, plain = photo.SOP_CLASSES[8], photo.SOP_CLASSES[16], uid.ExplicitVRLittleEndian
    assert syntaxes_for(eight, plain, "jpeg-baseline") == (uid.JPEGBaseline8Bit, *UNCOMPRESSED)
    assert syntaxes_for(eight, plain, "jpeg2000-lossless") == (uid.JPEG2000Lossless, *UNCOMPRESSED)
    assert syntaxes_for(eight, plain, "as-stored") == UNCOMPRESSED
    assert syntaxes_for(eight, uid.JPEGBaseline8Bit, "uncompressed") == UNCOMPRESSED
    assert syntaxes_for(sixteen, plain, "jpeg-baseline") == UNCOMPRESSED
    assert syntaxes_for(uid.EncapsulatedPDFStorage, plain, "jpeg2000-lossless") == UNCOMPRESSED
    with pytest.raises(ValueError, match="cannot be written"):
        recode(stored(tmp_path, photo, [DEEP_GREY])[1], uid.JPEGBaseline8Bit)


def test_pages_of_one_size_share_an_object():
    pages = (GREY, COLOUR, a_picture(size=(40, 40)), DEEP_COLOUR, DEEP_COLOUR)
    parts = secondary_capture.parts(Reading("tiff", pictures=pages), Profile())
    assert [part.pages for part in parts] == [(0, 1), (2,), (3,), (4,)]
    assert np.array_equal(built(secondary_capture, pages[:2]).pixel_array[0, ..., 2], GREY.array())


@pytest.mark.parametrize("eye", ["R", "L", "B", None])
def test_a_capture_states_only_a_known_eye(eye):
    dataset = built(secondary_capture, [GREY], eye=eye, profile=Profile(modality="OPV"))
    assert (dataset.get("ImageLaterality"), dataset.Modality) == (eye, "OPV")
    assert not dataset.get("Laterality")


def test_fax_pixels_keep_their_shape():
    assert built(secondary_capture, [replace(GREY, dpi=(200, 100))]).PixelAspectRatio == [2, 1]


def test_a_photograph_needs_its_eye_and_a_known_device():
    with pytest.raises(CannotBuild, match="which eye"):
        built(photo, [JPEG], eye=None)
    with pytest.raises(CannotBuild, match="device type"):
        built(photo, [JPEG], profile=replace(CAMERA, device_type="telescope"))


def test_a_photograph_says_what_is_known_and_no_more():
    plain = built(photo, [replace(JPEG, dpi=(300, 300))])
    assert plain.AcquisitionDeviceTypeCodeSequence[0].CodeMeaning == "Fundus Camera"
    assert not {"PixelSpacing", "ContrastBolusAgentSequence", "RelativeImagePositionCodeSequence"} & set(
        plain.dir()
    )
    contrast = Contrast(photo_codes.CONTRAST_AGENTS[0], photo_codes.CONTRAST_ROUTES[0], NOW, 5)
    profile = replace(CAMERA, pixel_spacing_mm=0.0065)
    full = built(
        photo, [JPEG], exam=an_exam(contrast=contrast), profile=profile, position=photo_codes.POSITIONS[-1]
    )
    assert full.PixelSpacing == [0.0065, 0.0065]
    assert full.RelativeImagePositionCodeSequence[0].CodeValue == "330019"
    (phase,) = full.ContrastBolusAgentSequence[0].ContrastAdministrationProfileSequence
    assert (phase.ContrastBolusStartTime, phase.ContrastBolusVolume) == ("093015", 5)


def test_a_photograph_from_before_the_injection_names_no_dye():
    later = NOW + timedelta(minutes=6)
    contrast = Contrast(photo_codes.CONTRAST_AGENTS[0], photo_codes.CONTRAST_ROUTES[0], later)
    assert "ContrastBolusAgentSequence" not in built(photo, [JPEG], exam=an_exam(contrast=contrast))


def test_codes_are_those_of_the_standard():
    def ours(found):
        return {(each.scheme, each.code, each.meaning) for each in found}

    def standard(group):
        return {(each.scheme_designator, each.value, each.meaning) for each in group.concepts.values()}

    assert ours(photo_codes.DEVICE_TYPES.values()) == standard(codes.cid4202)
    assert ours(photo_codes.POSITIONS[:-19]) == standard(codes.cid4207)
    assert [each.key for each in photo_codes.POSITIONS[-19:]] == [
        ("99IHEEYECARE", str(330001 + n)) for n in range(19)
    ]
    assert ours(photo_codes.CONTRAST_AGENTS) == standard(codes.cid4200)
    assert ours(photo_codes.CONTRAST_ROUTES) <= standard(codes.cid11)
    assert ours([photo_codes.EYE]) <= standard(codes.cid4209)
