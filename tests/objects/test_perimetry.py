"""Static perimetry measurements, against dciodvfy and against objects that Zeiss wrote."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from pydicom.datadict import keyword_for_tag

from drivers.reading import Reading
from drivers.visual_field import NOT_SEEN, Point, Rate, VisualField
from importer.objects import catalog, perimetry, perimetry_tables
from importer.objects.context import CannotBuild, Profile
from tests.drivers.formats.fields.invented import CZM_XML, a_field, hfa_export, pdf_of, read, with_point
from tests.objects.building import a_context, reread
from tests.peers.validators import assert_valid_dicom

ON = Profile(static_perimetry=True)


def built(source, **context):
    reading = Reading("hfa-export", visual_field=source) if isinstance(source, VisualField) else source
    (part,) = perimetry.parts(reading, ON)
    return reread(catalog.build(reading, part, a_context(profile=ON, **context)))


def without(field, *keys):
    return replace(field, points=tuple(replace(point, **dict.fromkeys(keys)) for point in field.points))


@pytest.mark.parametrize("write", [pdf_of, hfa_export])
@pytest.mark.parametrize(("pattern", "eye"), [("24-2", "L"), ("30-2", "R"), ("10-2", "L")])
def test_each_source_and_pattern_gives_a_valid_object_that_shows_the_same_values(write, pattern, eye):
    reading = read(write(a_field(eye, pattern)))
    dataset = built(reading)
    assert_valid_dicom(dataset)
    assert (dataset.Modality, dataset.MeasurementLaterality) == ("OPV", eye)
    assert pattern in dataset.PerformedProtocolCodeSequence[0].CodeMeaning  # the exam's is always 24-2
    assert perimetry_tables.tables(dataset)[1:] == reading.tables()[1:]
    assert set(perimetry_tables.tables(dataset)[0].rows) <= set(reading.tables()[0].rows)
    assert dataset.ResultsNormalsSequence[0].GlobalDeviationFromNormal == pytest.approx(
        a_field(eye, pattern).md
    )


@pytest.mark.parametrize(
    "field",
    [
        without(a_field(), "pd", "pd_p"),
        without(a_field(md=None, psd=None, vfi=None, ght=None), "td", "td_p", "pd", "pd_p"),
        a_field(fixation_monitor="Off", fixation_losses=None, false_positives=None, false_negatives=None),
        a_field(fixation_monitor="Gaze Track", fixation_losses=Rate(0, 0), strategy="SITA Faster"),
        with_point(
            a_field(
                strategy="Full Threshold",
                fixation_losses=Rate(9, 20, excessive=True),
                false_positives=Rate(1, 11),
                false_negatives=Rate(0, 9),
                fovea_db=34,
                pupil_mm=4.5,
                sf=2.5,
                sf_p=5,
                cpsd=3.25,
                cpsd_p=0,
            ),
            (15, 3),
            retest_db=NOT_SEEN,
        ),
    ],
    ids=["no pattern deviation", "no analysis", "no monitor", "SITA Faster", "Full Threshold"],
)
def test_other_kinds_of_test_give_valid_objects(field):
    dataset = built(field)
    assert_valid_dicom(dataset)
    assert perimetry_tables.tables(dataset)[1:] == field.tables()[1:]


def test_a_deviation_is_never_stored_with_a_probability_that_was_not_read():
    dataset = built(without(a_field(), "td_p", "pd_p"))
    assert dataset.TestPointNormalsDataFlag == "NO"
    assert not any(
        "VisualFieldTestPointNormalsSequence" in each for each in dataset.VisualFieldTestPointSequence
    )


def test_measurements_are_written_only_when_turned_on_and_the_report_goes_either_way():
    def keys(reading, profile):
        return [part.key for part in catalog.plan(reading, profile)]

    for reading in (read(pdf_of(a_field())), read(hfa_export(a_field()))):
        (report,) = keys(reading, Profile())
        assert keys(reading, ON) == [report, "perimetry"]
    for reading in (read(CZM_XML), read(hfa_export(with_point(a_field(), (3, 3), db=3)))):
        assert len(keys(reading, ON)) == 1
        assert "perimetry" not in keys(reading, ON)


def test_a_grid_is_never_filed_under_the_other_eye():
    with pytest.raises(CannotBuild, match="right eye, but the other eye was chosen"):
        built(a_field("R"), eye="L")


def dumped(parent):
    """An XML dump as nested dictionaries."""
    return {
        keyword_for_tag(int(each.get("tag"), 16)): [dumped(item) for item in each.findall("item")]
        if each.get("vr") == "SQ"
        else (each.text or "").strip()
        for each in parent.findall("attr")
    }


def differences(ours, theirs):
    """The keywords, at any depth, that we write and Zeiss lacks or fills otherwise."""
    for element in ours:
        other = theirs.get(element.keyword)
        if other is None:
            yield element.keyword
        elif element.VR == "SQ":
            if theirs_now := [each for each in other if each.get("CodingSchemeDesignator") != "SRT"]:
                for item, other_item in zip(element.value, theirs_now, strict=False):
                    yield from differences(item, other_item)
        elif element.VR in ("FL", "FD", "US", "DS") and element.value is not None:
            if float(element.value) != pytest.approx(float(other), abs=0.001):
                yield element.keyword
        elif str(element.value or "") != other:
            yield element.keyword


# What neither of our sources states, and a mean that Zeiss takes before rounding.
UNLIKE_ZEISS = {
    "AlgorithmVersion",
    "DataSetVersion",
    "BlindSpotLocalized",
    "CatchTrialsDataFlag",
    "ContentItemModifierSequence",
    "ConceptCodeSequence",
    "ExcessiveFalsePositivesDataFlag",
    "ExcessiveFixationLossesDataFlag",
    "FovealPointNormativeDataFlag",
    "ScreeningBaselineMeasured",
    "VisualFieldMeanSensitivity",
}


@pytest.mark.parametrize("name", ["testdata.xml", "testdata30dash2.L.xml", "testdata30dash2.R.xml"])
def test_the_same_test_is_written_as_zeiss_wrote_it(samples, name):
    folder = samples / "fields-and-print"
    label = json.loads((folder / "expected.json").read_text())["samples"][f"opv_dicom_as_xml/{name}"]
    zeiss = dumped(ElementTree.parse(folder / "opv_dicom_as_xml" / name).getroot())
    (results,) = zeiss["ResultsNormalsSequence"]
    side = "Right" if label["eye"] == "R" else "Left"
    (eye,) = zeiss[f"OphthalmicPatientClinicalInformation{side}EyeSequence"]
    blind_x = 15 if label["eye"] == "R" else -15
    field = VisualField(
        **{key: label[key] for key in ("eye", "pattern", "md", "psd", "vfi", "ght", "duration_s")},
        strategy="SITA Standard",
        stimulus="III, White",
        fixation_monitor="Gaze/Blind Spot",
        fixation_losses=Rate(*map(int, label["fixation_losses"].split("/"))),
        false_positives=Rate(percent=int(label["false_positives"][:-1])),
        false_negatives=Rate(percent=int(label["false_negatives"][:-1])),
        fovea_db=float(zeiss.get("FovealSensitivity") or 0) or None,
        pupil_mm=float(eye.get("PupilSize") or 0) or None,
        md_p=float(results["GlobalDeviationProbabilitySequence"][0]["GlobalDeviationProbability"]),
        psd_p=float(results["LocalizedDeviationProbabilitySequence"][0]["LocalizedDeviationProbability"]),
        points=tuple(
            Point(each["x"], each["y"], NOT_SEEN if each["db"] == "<0" else each["db"])
            if (each["x"], abs(each["y"])) == (blind_x, 3)
            else Point(**each)
            for each in label["points"]
        ),
    )
    ours = built(field)
    assert_valid_dicom(ours)
    assert len(ours.VisualFieldTestPointSequence) == len(zeiss["VisualFieldTestPointSequence"])
    compared = [*ours.group_dataset(0x0024), ours["PerformedProtocolCodeSequence"]]
    assert set(differences(compared, zeiss)) - UNLIKE_ZEISS == set()
    assert ours.VisualFieldMeanSensitivity == pytest.approx(float(zeiss["VisualFieldMeanSensitivity"]), abs=1)
