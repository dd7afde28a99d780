import pytest

from importer.objects import refraction, refraction_tables
from importer.objects.context import Profile
from tests.drivers.formats.refraction import invented
from tests.drivers.formats.refraction.invented import EXPORTS, nidek, phoropter, read
from tests.objects.building import a_context, an_exam, reread
from tests.peers.validators import assert_valid_dicom, dciodvfy

PRESCRIBING = Profile(modality="OPV", prescription=True)


def objects(export, profile=PRESCRIBING, exam=None, **options):
    reading = read(export, **options)
    context = a_context(profile=profile, exam=exam or an_exam())
    return {
        part.label: reread(refraction.build(reading, part, context))
        for part in refraction.parts(reading, profile)
    }


@pytest.mark.parametrize(
    ("export", "modalities"),
    [
        ("joia", "AR KER"),
        ("joia lensmeter", "LEN"),
        ("joia phoropter", "SRF VA"),
        ("nidek data", "AR KER"),
        ("nidek lensmeter xml", "LEN"),
        ("nidek phoropter xml", "SRF VA VA"),
        ("nidek serial", "AR KER"),
        ("nidek lensmeter", "LEN"),
        ("nidek phoropter", "SRF VA VA VA"),
        ("huvitz xml", "AR KER"),
        ("tomey xml", ""),
        ("gdt", ""),
    ],
)
def test_only_own_measurements_become_objects_and_they_are_valid(export, modalities):
    built = objects(EXPORTS[export][1], Profile(modality="OPV"), acuity_notation="decimal").values()
    assert [each.Modality for each in built] == modalities.split()
    for each in built:
        assert_valid_dicom(each)
        assert refraction_tables.tables(each)[0].rows


def test_an_unmeasured_eye_is_absent():
    dataset = objects(invented.NIDEK_SERIAL)["Autorefraction"]
    (eye,) = dataset.AutorefractionLeftEyeSequence
    assert "AutorefractionRightEyeSequence" not in dataset
    assert (dataset.MeasurementLaterality, dataset.DistancePupillaryDistance) == ("L", 61)
    assert (eye.SpherePower, eye.PupilSize, eye.CornealSize) == (1.25, 4.4, 11.9)
    assert (eye.CylinderSequence[0].CylinderPower, eye.CylinderSequence[0].CylinderAxis) == (-0.5, 45)
    assert dataset.ImageComments == "Vertex distance 12 mm"


def test_the_flat_meridian_is_the_longer_radius_and_worked_out_values_are_declared():
    dataset = objects(invented.HUVITZ_XML)["Keratometry"]
    (eye,) = dataset.KeratometryLeftEyeSequence
    found = [
        (each.RadiusOfCurvature, each.KeratometricPower, each.KeratometricAxis)
        for each in (*eye.FlatKeratometricAxisSequence, *eye.SteepKeratometricAxisSequence)
    ]
    assert found == [(7.8, 43.27, 5), (7.5, 45, 95)]
    assert "sent no powers" in dataset.ImageComments


def test_the_stronger_addition_is_for_near_and_blank_is_absent():
    dataset = objects(invented.NIDEK_LENSMETER)["Lensometry"]
    (right,), (left,) = dataset.RightLensSequence, dataset.LeftLensSequence
    assert (right.AddNearSequence[0].AddPower, right.AddIntermediateSequence[0].AddPower) == (2.5, 1)
    assert [each.value for each in right.PrismSequence[0]] == [1.5, "OUT", 0.75, "DOWN"]
    assert [each.keyword for each in left] == ["CylinderSequence", "SpherePower"]


def test_what_the_file_does_not_settle_stays_out_of_the_objects():
    assert "PrismSequence" not in objects(invented.JOIA_LENSMETER)["Lensometry"].LeftLensSequence[0]
    assert objects(nidek(DLM=["  -03.25-01.00085"])) == {}
    assert objects(phoropter("@RT", "WL 0.5 ")) == {}


def test_the_subjective_result_comes_before_the_final_one():
    (eye,) = objects(invented.NIDEK_PHOROPTER)["Subjective refraction"].SubjectiveRefractionRightEyeSequence
    assert (eye.SpherePower, eye.AddNearSequence[0].AddPower, eye.AddNearSequence[0].ViewingDistance) == (
        -1.5,
        2.25,
        40,
    )
    only_final = objects(phoropter("@RT", "FR- 1.25  0.00  0"))["Subjective refraction"]
    assert only_final.SubjectiveRefractionRightEyeSequence[0].SpherePower == -1.25
    assert "final values" in only_final.ImageComments


def test_each_acuity_says_with_which_correction():
    built = objects(invented.NIDEK_PHOROPTER, acuity_notation="decimal").values()
    assert {
        each.VisualAcuityTypeCodeSequence[0].CodeValue: each.VisualAcuityRightEyeSequence[
            0
        ].DecimalVisualAcuity
        for each in built
        if each.Modality == "VA"
    } == {"420050001": 0.4, "419775003": 1.25, "111687": 1}


@pytest.mark.parametrize("exam", [an_exam(), an_exam(items=())], ids=["scheduled", "unscheduled"])
def test_the_prescription_holds_the_final_values(exam):
    dataset = objects(invented.NIDEK_PHOROPTER, exam=exam)["Spectacle prescription"]
    (table,) = refraction_tables.tables(dataset)
    assert table.rows == (("Right (OD)", "-1.25", "0.00", "0°", "+2.00", "1.50 base in, 0.50 base down"),)
    assert (table.notes, dataset.VerificationFlag) == (("PD 62 mm · Near PD 58 mm",), "UNVERIFIED")
    # dciodvfy 20220618 demands the clinical trial modules here, which are optional (PS3.3 A.35.9.3).
    lines = dciodvfy(dataset)
    assert "SpectaclePrescriptionReport" in lines
    assert [line for line in lines if "Error" in line and "Module=<ClinicalTrial" not in line] == []


def test_the_viewer_shows_from_the_object_what_the_exam_page_showed():
    shown = [
        table for each in objects(invented.NIDEK_SERIAL).values() for table in refraction_tables.tables(each)
    ]
    on_the_page = {each.title: each.rows for each in read(invented.NIDEK_SERIAL).tables()}
    assert [each.title for each in shown] == ["Autorefraction", "Diameters", "Keratometry"]
    assert all(each.rows == on_the_page[each.title] for each in shown)
