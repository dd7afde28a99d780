import pytest

from importer.clinic.rules import Refused
from importer.workflow import inbox, review
from tests.workflow.filing.desk import (
    ANNA,
    BEN,
    TECH,
    eye_in,
    item,
    named,
    number_in,
    patient_in,
    picture,
    sidecar,
)


@pytest.fixture(params=["picture first", "sidecar first"])
def export(request, desk):
    """Gives the picture's capture and the sidecar's, once both have come."""

    def both(name="field.png", number=1, on="perimeter", **stated):
        files = {name: picture(number), "field.xml": sidecar(f"C:\\Export\\{name.upper()}", **stated)}
        order = files if request.param == "picture first" else reversed(files)
        captures = {each: desk.arrive(each, files[each], on=on) for each in order}
        return [desk.again(captures[each]) for each in files]

    return both


def test_a_picture_and_its_sidecar_are_one_result(desk, export):
    exam = desk.start(item(ANNA))
    described, beside = export(eye="L")
    assert (described.sidecar_id, beside.state, beside.exam_id) == (beside.id, "paired", exam.id)
    assert [(number_in(each), eye_in(each)) for each in desk.datasets(desk.finish(exam))] == [(1, "L")]
    assert len(desk.owed(exam, "emr")) == 1  # ticked as a report


def test_a_reused_name_pairs_each_picture_with_its_own_sidecar(desk, export):
    exam = desk.start(item(ANNA))
    export(number=1, eye="R")
    export(number=2, eye="L")
    desk.restart()
    assert [(number_in(each), eye_in(each)) for each in desk.datasets(desk.finish(exam))] == [
        (1, "R"),
        (2, "L"),
    ]


def test_another_patients_sidecar_holds_the_picture_too(desk, export):
    exam = desk.start(item(ANNA))
    described, beside = export(patient=BEN)
    assert "The sidecar gives the patient ID 77" in described.reason
    assert (desk.store.captures.inbox(), beside.exam_id, desk.objects(exam)) == ([described], None, [])


def test_the_technician_decides_when_name_and_sidecar_disagree_on_the_eye(desk, export):
    exam = desk.start(item(ANNA), eye="R")
    described, _ = export(named(eye="R"), eye="L")
    assert (described.state, "The eye is in doubt" in described.reason) == ("held", True)
    inbox.assign(desk.site, TECH, described.id, exam.id, confirm=True)
    with pytest.raises(Refused, match="Choose the eye"):
        desk.finish(exam)
    review.set_eye(desk.site, TECH, exam.id, described.id, "L")
    assert [eye_in(each) for each in desk.datasets(desk.finish(exam))] == ["L"]


def test_a_pair_is_one_entry_of_the_inbox_and_moves_as_one(desk, export):
    described, beside = export()
    assert desk.store.captures.inbox() == [described]
    exam = desk.start(item(ANNA))
    inbox.assign(desk.site, TECH, described.id, exam.id)
    assert desk.again(beside).exam_id == exam.id
    desk.discontinue(exam, "110514")
    assert desk.again(beside).exam_id is None


def test_a_sidecar_identifies_its_picture_for_auto_match(desk, export):
    desk.schedule(item(ANNA), item(BEN, 2))
    described, _ = export(on="automatic", patient=BEN)
    assert [patient_in(each) for each in desk.datasets(desk.site.exam(described.exam_id))] == [BEN]


def test_a_late_sidecar_overrules_no_chosen_eye_in_silence(desk):
    exam, capture = desk.start(item(ANNA)), desk.arrive("field.png")
    review.set_eye(desk.site, TECH, exam.id, capture.id, "R")
    desk.arrive("field.xml", sidecar("field.png", eye="L"))
    assert desk.again(capture).reason == "It turns out to be of the left eye, but the right eye was chosen."


def test_a_late_sidecar_leaves_the_objects_uid_and_its_rejection(desk):
    exam, _ = desk.start(item(ANNA)), desk.arrive("field.png")
    [before] = desk.objects(exam)
    review.set_rejected(desk.site, TECH, exam.id, before.uid, True)
    desk.arrive("field.xml", sidecar("field.png"))
    assert [(each.uid, each.rejected) for each in desk.objects(exam)] == [(before.uid, True)]


def test_a_picture_does_not_slide_into_an_exam_that_started_after_its_sidecar(desk):
    desk.arrive("field.xml", sidecar("field.png", ANNA))
    desk.start(item(BEN, 2))
    capture = desk.arrive("field.png")
    assert (capture.state, capture.sidecar_id) == ("held", None)
    assert "field.xml came just before it" in capture.reason


def test_an_old_sidecar_says_nothing_of_a_new_picture(desk):
    desk.schedule(item(ANNA))
    desk.arrive("field.xml", sidecar("field.png", ANNA), on="automatic")
    desk.clock.advance(minutes=3)
    assert desk.arrive("field.png", on="automatic").state == "unassigned"


@pytest.mark.parametrize("order", [1, -1])
def test_the_sidecar_of_an_unreadable_picture_does_not_take_the_next_patients(desk, order):
    desk.schedule(item(ANNA), item(BEN, 2))
    for name, data in [("field.png", picture(1)[:30]), ("field.xml", sidecar("field.png", ANNA))][::order]:
        desk.arrive(name, data, on="automatic")
    for name, data in [("field.png", picture(2)), ("field.xml", sidecar("field.png", BEN))][::order]:
        last = desk.arrive(name, data, on="automatic")
    [dataset] = desk.datasets(desk.site.exam(last.exam_id))
    assert (number_in(dataset), patient_in(dataset)) == (2, BEN)


def test_a_sidecar_whose_picture_never_comes_still_gives_its_values(desk):
    exam = desk.start(item(ANNA))
    desk.arrive("field.xml", sidecar("field.png"))
    [report] = desk.datasets(desk.finish(exam))
    assert (report.MIMETypeOfEncapsulatedDocument, eye_in(report)) == ("application/pdf", "R")


def test_a_stale_reading_in_the_cache_does_not_undo_the_pair(desk):
    exam, capture = desk.start(item(ANNA)), desk.arrive("field.png")
    alone = desk.store.cache.get(capture.id)
    desk.arrive("field.xml", sidecar("field.png", eye="L"))
    desk.store.cache.put(capture.id, alone)
    assert [eye_in(each) for each in desk.datasets(desk.finish(exam))] == ["L"]
