from dataclasses import replace
from datetime import date, datetime

import pytest

from drivers.reading import Claim
from importer.clinic import dates, rules
from importer.clinic.capture import Capture, Part, StoredFile, Summary
from importer.clinic.exam import Exam, study_for
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem

NOW = datetime(2030, 3, 4, 9).astimezone()
ANNA = Patient("12", "Müller^Anna", "NORTH", date(1950, 1, 2))
REPORT, PHOTOGRAPH = Part("a", "report", "1.2", "Report"), Part("b", "image", "1.3", "Photo", needs_eye=True)


def stating(*eyes, part=REPORT):
    places = ("the page", "the sidecar")
    return Summary(
        "test", tuple(Claim(where, eye=eye) for where, eye in zip(places, eyes, strict=False)), (part,)
    )


@pytest.mark.parametrize(
    ("stated", "exam", "is_held"),
    [
        ("R", "L", True),
        ("L", "R", True),
        ("R", "R", False),
        ("R", "B", False),
        ("B", "L", False),
        ("L", None, False),
    ],
)
def test_only_the_opposite_eye_contradicts(stated, exam, is_held):
    assert bool(rules.objections(stating(stated), ANNA, exam, [])) is is_held


def test_places_that_disagree_on_the_eye_are_both_named():
    assert rules.objections(stating("R", "L"), ANNA, None, []) == [
        "The eye is in doubt: the page says right eye, but the sidecar says left eye."
    ]


def test_the_same_id_from_another_issuer_is_another_patient():
    assert rules.objections(stating(), ANNA, None, [replace(ANNA, name="Married^Anna")]) == []
    assert rules.objections(stating(), ANNA, None, [replace(ANNA, issuer="SOUTH")])


@pytest.mark.parametrize(
    ("summary", "chosen", "of_exam", "usual", "expected"),
    [
        (stating("R"), "L", "R", "R", "L"),
        (stating("R"), None, "L", "L", "R"),
        (stating(), None, "L", "R", "L"),
        (stating(), None, None, "R", "R"),
        (stating(), None, None, None, None),
        (stating("R", "L"), None, "R", "R", None),
        (stating(), None, "B", None, "B"),
        (stating(part=PHOTOGRAPH), None, "B", None, None),
        (stating(part=PHOTOGRAPH), None, "B", "B", "B"),
    ],
)
def test_whose_word_counts_on_the_eye(summary, chosen, of_exam, usual, expected):
    capture = Capture("c", "i", "folder", "", NOW, StoredFile("", "", 0), summary=summary, eye=chosen)
    exam = Exam("e", "i", ANNA, study_for((), "e", NOW), "2.25.1", NOW, eye=of_exam)
    assert rules.eye_of(capture, exam, usual) == expected


@pytest.mark.parametrize(
    "patients",
    [
        [ANNA, replace(ANNA, id="13")],
        [ANNA, replace(ANNA, issuer="SOUTH")],
        [ANNA, replace(ANNA, name="Example^Ben")],
        [replace(ANNA, birth_date=None), ANNA, replace(ANNA, birth_date=date(1980, 5, 6))],
        [replace(ANNA, name=""), ANNA, replace(ANNA, name="Example^Ben")],
        [replace(ANNA, id=" ")],
    ],
)
def test_the_items_of_an_exam_need_one_known_patient(patients):
    with pytest.raises(rules.Invalid, match="patient"):
        rules.one_patient([WorklistItem(each) for each in patients])


@pytest.mark.parametrize(
    "change", [{"id": " "}, {"name": "^=^"}, {"id": "1\\2"}, {"name": "A\nB"}, {"id": "1" * 65}, {"sex": "X"}]
)
def test_a_typed_patient_that_dicom_would_change_is_refused(change):
    with pytest.raises(rules.Invalid):
        rules.checked_patient(replace(ANNA, **change))


def test_spaces_around_a_typed_id_make_no_other_patient():
    assert rules.checked_patient(replace(ANNA, id=" 12 ")) == ANNA


def test_a_reworded_item_is_another_row_of_the_same_step():
    first = WorklistItem(ANNA, accession="A1", step_id="1")
    reworded = replace(first, instructions="Dilate first")
    assert (first.id != reworded.id, first.step_key) == (True, reworded.step_key)
    assert replace(first, patient=replace(ANNA, id="13")).step_key != first.step_key


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2030-03-04", (date(2030, 3, 4), date(2030, 3, 4))),
        ("20300304-20300305", (date(2030, 3, 4), date(2030, 3, 5))),
        (" 2030-03-04.. ", (date(2030, 3, 4), None)),
        ("-20300305", (None, date(2030, 3, 5))),
        ("", (None, None)),
    ],
)
def test_date_ranges(text, expected):
    assert dates.parse_range(text) == expected


@pytest.mark.parametrize(
    "text", ["03/04/2030", "04.03.2030", "2030-02-30", "2030-W10-1", "20300305-20300304"]
)
def test_a_date_that_could_be_misread_is_refused(text):
    with pytest.raises(rules.Invalid):
        dates.parse_range(text)
