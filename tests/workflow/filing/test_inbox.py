import random

import pytest

from importer.clinic.patient import Patient
from importer.clinic.rules import NeedsConfirmation, Refused
from importer.demo.exports import refraction
from importer.workflow import idleness, inbox, intake, review, unscheduled
from tests.workflow.filing.desk import ANNA, BEN, TECH, eye_in, item, named, patient_in, picture


def test_a_held_capture_joins_only_on_a_confirmation_that_is_audited(desk):
    exam = desk.start(item(ANNA))
    capture = desk.arrive(named(BEN.id, "Ben Example"))
    assert (capture.state, desk.objects(exam)) == ("held", [])

    with pytest.raises(NeedsConfirmation, match=r"ID 77.*Ben Example.*belongs to Müller, Anna \(ID 0012\)"):
        inbox.assign(desk.site, TECH, capture.id, exam.id)
    assert desk.audited("confirm held") == []

    for _ in "double click":
        inbox.assign(desk.site, TECH, capture.id, exam.id, confirm=True)
    [entry] = desk.audited("confirm held")
    assert (entry.actor, entry.patient_id, entry.exam_id) == (TECH.name, ANNA.id, exam.id)
    assert capture.id in entry.detail and "ID 77" in entry.detail
    assert [patient_in(each) for each in desk.datasets(desk.finish(exam))] == [ANNA]


def test_after_a_wrong_worklist_entry_nothing_was_sent_and_the_results_go_to_the_right_patient(desk):
    wrong = desk.start(item(ANNA))
    joined, held = desk.arrive(), desk.arrive(named(BEN.id))
    desk.discontinue(wrong, "110514")
    assert (desk.owed(wrong, "pacs"), desk.statuses(wrong)) == ([], ["IN PROGRESS", "DISCONTINUED"])

    right = desk.start(item(BEN, 2))
    assert desk.objects(right) == []
    inbox.assign(desk.site, TECH, joined.id, right.id)
    with pytest.raises(NeedsConfirmation, match="It was held"):
        inbox.assign(desk.site, TECH, held.id, right.id)
    inbox.assign(desk.site, TECH, held.id, right.id, confirm=True)
    assert [patient_in(each) for each in desk.datasets(desk.finish(right))] == [BEN, BEN]


def test_dismissing_and_reading_again_does_not_wash_out_a_contradiction(desk):
    exam = desk.start(item(ANNA))
    capture = desk.arrive(named(BEN.id))
    inbox.dismiss(desk.site, TECH, capture.id)
    assert desk.store.captures.inbox() == []
    inbox.read_again(desk.site, TECH, capture.id)
    desk.sort()
    assert desk.again(capture).state == "unassigned"
    with pytest.raises(NeedsConfirmation):
        inbox.assign(desk.site, TECH, capture.id, exam.id)


def test_an_instrument_whose_id_is_a_running_number_is_not_held_for_it(desk):
    desk.configure("perimeter", id_is_counter=True)
    desk.start(item(ANNA))
    assert desk.arrive(named("345")).state == "assigned"
    assert desk.arrive(named("346", "Ben Example")).state == "held"


@pytest.mark.parametrize(("reason", "state"), [("110501", "held"), ("110514", "assigned")])
def test_a_repeat_from_a_discontinued_exam_is_held_unless_that_was_the_wrong_patient(desk, reason, state):
    exam = desk.start(item(ANNA))
    desk.arrive(data=picture(1))
    desk.discontinue(exam, reason)
    desk.start(item(BEN, 2))
    assert desk.arrive(data=picture(1)).state == state


def test_a_result_that_came_too_early_may_be_sent_again_into_the_exam(desk):
    early = desk.arrive(data=picture(1))
    desk.start(item(ANNA))
    assert (desk.arrive(data=picture(1)).state, desk.again(early).state) == ("assigned", "unassigned")


def test_what_cannot_be_assigned_says_why(desk):
    exam = desk.start(item(ANNA))
    for capture, why in (
        (desk.arrive(data=b""), "unreadable.*empty"),
        (desk.arrive(on="camera"), "came from camera"),
    ):
        with pytest.raises(Refused, match=why):
            inbox.assign(desk.site, TECH, capture.id, exam.id, confirm=True)


def test_a_result_taken_out_of_an_exam_leaves_its_objects_and_eye_behind(desk):
    exam, capture = desk.start(item(ANNA)), desk.arrive()
    review.set_eye(desk.site, TECH, exam.id, capture.id, "L")
    review.send_to_inbox(desk.site, TECH, exam.id, capture.id)
    assert desk.datasets(desk.finish(exam)) == []
    exam = desk.start(item(BEN, 2))
    inbox.assign(desk.site, TECH, capture.id, exam.id)
    assert [(patient_in(each), eye_in(each)) for each in desk.datasets(desk.finish(exam))] == [(BEN, None)]


def test_assigning_again_gives_a_missing_eye_but_changes_no_chosen_one(desk):
    exam, capture = desk.start(item(ANNA), on="camera"), desk.arrive(on="camera")
    for eye in "LR":
        inbox.assign(desk.site, TECH, capture.id, exam.id, eye=eye)
    assert [eye_in(each) for each in desk.datasets(desk.finish(exam))] == ["L"]


def test_the_eye_of_measurements_cannot_be_switched(desk):
    exam, capture = desk.start(item(ANNA)), desk.arrive("lens.xml", refraction.lensometry(random.Random(1)))
    with pytest.raises(Refused, match="filed these numbers by eye"):
        review.set_eye(desk.site, TECH, exam.id, capture.id, "L")


def test_an_idle_exam_stays_idle_but_takes_what_a_person_assigns(desk):
    exam = desk.start(item(ANNA))
    desk.clock.advance(minutes=46)
    late = desk.arrive()
    assert "idle" in late.reason
    inbox.assign(desk.site, TECH, late.id, exam.id)
    assert idleness.is_idle(desk.site, exam)
    assert desk.arrive().state == "unassigned"
    assert len(desk.datasets(desk.finish(exam))) == 1


def test_setting_the_clock_back_does_not_keep_an_exam_awake(desk):
    exam = desk.start(item(ANNA))
    desk.clock.advance(minutes=60)
    desk.clock.wall = exam.started_at
    assert desk.arrive().state == "unassigned"


def test_an_upload_from_the_page_of_an_ended_exam_does_not_enter_the_next(desk):
    ended = desk.finish(desk.start(item(ANNA)))
    desk.start(item(BEN, 2))
    capture = intake.upload(desk.site, TECH, "perimeter", "scan.png", picture(1), ended.id)
    desk.sort()
    assert desk.again(capture).state == "unassigned"


@pytest.mark.parametrize(
    ("typed", "doubt"),
    [
        (Patient("0012", "Example^Ben"), "The ID 0012 is known as that of Müller, Anna, born 1950-01-02."),
        (Patient("0012", ANNA.name, birth_date=BEN.birth_date), "The ID 0012 is known as that of Müller"),
        (Patient("12", ANNA.name), "This patient's ID is written 0012."),
        (Patient("0012", "MULLER^ANNA"), None),
        (Patient("99", "Example^Ben"), None),
    ],
)
def test_a_typed_id_is_held_against_todays_patients(desk, typed, doubt):
    desk.schedule(item(ANNA))
    found = unscheduled.doubts(desk.site, "perimeter", typed)
    assert [each.startswith(doubt) for each in found] == ([True] if doubt else [])


@pytest.mark.parametrize("whole", [b"R: -1.25 -0.50 x 90\n", picture(7)], ids=["text", "picture"])
def test_a_file_taken_during_its_writers_pause_gives_way_to_the_whole_one(desk, whole):
    exam = desk.start(item(ANNA))
    other = desk.arrive("other", whole[:-2] + b"\n" if whole.startswith(b"R") else picture(8))
    beginning = desk.arrive("export", whole[:18])
    kept = desk.arrive("export", whole)
    assert [each.capture_id for each in desk.objects(exam)] == [other.id, kept.id]
    assert (desk.again(beginning).state, desk.store.captures.inbox()) == ("dismissed", [])
    assert desk.store.files.read(beginning.file) == whole[:18]
