"""Third parties' instrument files against their model-labelled values."""

import json
from datetime import datetime

import pytest

from drivers import formats
from drivers.options import Options
from drivers.reading import Source
from importer.objects import refraction, refraction_prescription, report
from importer.objects.context import Profile
from importer.objects.refraction_lens import lens_of
from tests.objects.building import a_context, reread

PROFILE = Profile(prescription=True)
# These pass on what a lensmeter or refractor sent them.
PHOROPTERS = ("RT-", "CV-", "IMAGEnet")
SUBJECTIVE, FINAL = ("Full Correction", "subjective", "Full", "SR"), ("Prescription", "final", "Best")
NOT_MEASUREMENTS = {"kind", "model", "patient_id", "patient_no", "datetime", "notes", "checksum", "block_Drm"}


@pytest.fixture(scope="module")
def labelled(samples):
    folder = samples / "refraction"
    labels = json.loads((folder / "expected.json").read_text())["samples"]
    assert labels
    options = Options(acuity_notation="decimal")
    return [
        (name, formats.read(Source((folder / name).read_bytes(), name), options), label)
        for name, label in labels.items()
    ]


def assert_agrees(found, label, where):
    if isinstance(label, dict):
        for key, value in label.items():
            # Where the label has only readings, the reading that was used takes the empty place.
            if readings := label.get(f"{key}_readings") if value is None else None:
                assert found[key] in readings, (where, key)
            elif value != []:
                assert_agrees((found or {}).get(key), value, (*where, key))
    elif isinstance(label, list) and isinstance(label[0], dict):
        assert len(found) == len(label), where
        for index, each in enumerate(label):
            assert_agrees(found[index], each, (*where, index))
    else:
        assert found == label, where


def test_the_readings_agree(labelled):
    for name, reading, label in labelled:
        assert reading.taken_at == (label["datetime"] and datetime.fromisoformat(label["datetime"])), name
        claim = next((each for each in reading.claims if each.patient_id), None)
        assert (claim and claim.patient_id) == label["patient_id"], name
        if reading.format == "gdt":
            assert (claim.name, str(claim.birth_date)) == (
                f"{label['last_name']}^{label['first_name']}",
                label["birth_date"],
            )
            assert all(
                f"{each['value']} {each['unit']}" in reading.findings for each in label.get("tests", ())
            )
            continue
        assert reading.model == label["model"], name
        assert not claim or claim.id_is_counter == (label["patient_id"] == label["patient_no"]), name
        values = {key: value for key, value in label.items() if key not in NOT_MEASUREMENTS}
        if values.keys() == {"working_distance_cm"}:
            assert reading.measurements is None
            continue
        assert_agrees(reading.measurements.as_json(), values, (name,))


def eyes(dataset):
    names = zip("RLB", refraction.EYE_SEQUENCES[dataset.Modality], strict=False)
    return {eye: dataset[name][0] for eye, name in names if name in dataset}


def assert_lenses(lenses, label, name):
    for side in "RL":
        expected = label[side] or label.get(f"{side}_readings", [None])[0]
        assert (side in lenses) == bool(expected), (name, side)
        if expected:
            lens = lenses[side]
            assert (lens.sphere, lens.cylinder, lens.axis) == tuple(
                expected[x] for x in ("sphere", "cylinder", "axis")
            ), name
            adds = [expected[key] for key in ("add", "add2", "add_derived") if key in expected]
            assert [each for each in (lens.add, lens.add2) if each] == sorted(adds, reverse=True), name
            assert (lens.prism and vars(lens.prism)) == expected.get("prism"), name


def distance_entries(label):
    """By type. A type's second entry is for near, and has the addition that the object holds."""
    entries = {}
    for each in label.get("subjective", ()):
        far = entries.setdefault(each["type"], dict(each))
        for side in "RL":
            if "add_derived" in (each[side] or {}):
                far[side] = far[side] | {"add_derived": each[side]["add_derived"]}
        if each.get("distance_cm", 500) < 150:
            far["near_pd"] = each["pd"]
    return entries


def test_the_objects_agree(labelled):
    for name, reading, label in labelled:
        context = a_context(profile=PROFILE)
        built = [
            reread(refraction.build(reading, part, context)) for part in refraction.parts(reading, PROFILE)
        ]
        by_modality = {each.Modality: each for each in built if each.Modality != "VA"}
        entries = distance_entries(label)
        final = next((entries[kind] for kind in FINAL if kind in entries), None)
        objective = {} if (label.get("model") or "").startswith(PHOROPTERS) else label
        expected = {
            "AR": objective.get("autorefraction"),
            "KER": objective.get("keratometry"),
            "LEN": None if "autorefraction" in label else objective.get("lensometry"),
            "SRF": next((entries[kind] for kind in SUBJECTIVE if kind in entries), final),
            "SR": final,
        }
        assert by_modality.keys() == {key for key, value in expected.items() if value}, name
        for modality, dataset in by_modality.items():
            assert_object(dataset, expected[modality], name)
        acuities = [
            {eye: x.DecimalVisualAcuity for eye, x in eyes(each).items()}
            for each in built
            if each.Modality == "VA"
        ]
        assert "unaided_va" not in label or label["unaided_va"] in acuities
        for entry in label.get("subjective", ()):
            stated = {side: entry[side]["va"] for side in "RL" if "va" in (entry[side] or {})}
            assert not stated or any(stated.items() <= each.items() for each in acuities), name
        for part in report.parts(reading, PROFILE):
            assert report.build(reading, part, context).EncapsulatedDocument.startswith(b"%PDF")


def assert_object(dataset, label, name):
    if dataset.Modality == "SR":
        found = refraction_prescription.refraction_of(dataset)
        assert found.pd == label.get("pd"), name
        assert_lenses(found.lenses, label, name)
    elif dataset.Modality == "KER":
        assert eyes(dataset).keys() == {side for side in "RL" if label[side]}, name
        for side, eye in eyes(dataset).items():
            for key, (each,) in (
                ("k1", eye.FlatKeratometricAxisSequence),
                ("k2", eye.SteepKeratometricAxisSequence),
            ):
                found = {
                    "radius": each.RadiusOfCurvature,
                    "power": each.KeratometricPower,
                    "axis": each.KeratometricAxis,
                }
                assert all(value in (None, found[x]) for x, value in label[side][key].items()), (
                    name,
                    side,
                    key,
                )
    else:
        assert dataset.Modality == "LEN" or dataset.get("DistancePupillaryDistance") == label.get("pd"), name
        assert dataset.get("NearPupillaryDistance") == label.get("near_pd"), name
        assert_lenses({side: lens_of(eye) for side, eye in eyes(dataset).items()}, label, name)
