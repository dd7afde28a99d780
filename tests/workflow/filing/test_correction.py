import pytest

from importer.clinic.codes import Code, Protocol
from importer.clinic.rules import Invalid, NeedsConfirmation, Refused
from importer.workflow import correction, exams, review
from tests.peers.validators import assert_valid_dicom
from tests.workflow.filing.desk import ANNA, BEN, TECH, codes_in, eye_in, item, named, number_in, patient_in


def finished(desk, name="result.png", **choice):
    exam = desk.start(item(ANNA), **choice)
    desk.arrive(name)
    return desk.finish(exam, key_objects=[each.uid for each in desk.objects(exam)])


def correct(desk, wrong, right=None, **how):
    return correction.correct(desk.site, TECH, wrong.id, exams.Choice((right or item(BEN, 2),)), **how)


def test_the_results_are_made_again_for_the_right_patient_and_the_old_files_stay(desk):
    wrong = finished(desk, eye="L")
    [old] = desk.objects(wrong)
    desk.clock.advance(hours=2)
    right = correct(desk, wrong)

    (before, _), [after] = desk.datasets(wrong), desk.datasets(right)
    assert (patient_in(before), patient_in(after)) == (ANNA, BEN)
    assert (number_in(after), eye_in(after), after.StudyTime) == (number_in(before), "L", before.StudyTime)
    for keyword in ("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID"):
        assert before[keyword] != after[keyword]
    assert desk.store.files.read(old.file) and desk.objects(wrong)[0].state == "withdrawn"
    assert desk.owed(right, "pacs") == desk.owed(right, "emr") == [after.SOPInstanceUID]
    assert desk.statuses(right) == ["IN PROGRESS", "COMPLETED"]
    assert {entry.patient_id for entry in desk.audited("correct")} == {ANNA.id, BEN.id}


def test_archives_get_a_valid_rejection_note_in_place_of_what_was_queued(desk):
    wrong = finished(desk)
    correct(desk, wrong)
    old, note = desk.datasets(wrong)
    assert_valid_dicom(desk.store.files.path(desk.objects(wrong)[1].file))
    assert codes_in(note.ConceptNameCodeSequence) == ["113038"]
    assert (patient_in(note), note.StudyInstanceUID) == (ANNA, old.StudyInstanceUID)
    [content] = note.ContentSequence
    assert content.ReferencedSOPSequence[0].ReferencedSOPInstanceUID == old.SOPInstanceUID
    assert (desk.owed(wrong, "pacs"), desk.owed(wrong, "emr")) == ([note.SOPInstanceUID], [])


def test_a_step_is_discontinued_if_its_completion_had_not_left(desk):
    wrong = finished(desk)
    correct(desk, wrong)
    assert desk.statuses(wrong) == ["IN PROGRESS", "DISCONTINUED"]
    assert codes_in(desk.steps(wrong)[1].PerformedProcedureStepDiscontinuationReasonCodeSequence) == [
        "110514"
    ]


def test_a_step_that_the_peer_knows_as_completed_is_left_alone(desk):
    wrong = finished(desk)
    desk.deliver(wrong, "ris")
    correct(desk, wrong)
    assert desk.statuses(wrong) == ["IN PROGRESS", "COMPLETED"]


def test_the_holders_are_the_peers_that_were_offered_a_result(desk):
    wrong = finished(desk)
    desk.deliver(wrong, "emr")
    correct(desk, wrong)
    note = desk.store.outbox.of_object(desk.owed(wrong, "pacs")[0])
    desk.store.outbox.set_offered(note, True)
    assert correction.holders(desk.site, wrong) == ["emr"]


def test_an_archive_is_no_longer_asked_to_commit_the_wrong_objects(desk):
    wrong = finished(desk)
    desk.deliver(wrong, "pacs")
    assert desk.store.outbox.uncommitted("pacs", [], 10)
    correct(desk, wrong)
    assert (desk.store.outbox.uncommitted("pacs", [], 10), correction.holders(desk.site, wrong)) == (
        [],
        ["pacs"],
    )


@pytest.mark.parametrize(
    ("name", "right", "doubt"),
    [
        (named(ANNA.id), item(BEN, 2), "patient ID 0012"),
        ("a.png", item(BEN, 2, eye="L"), "right eye and stays so"),
    ],
)
def test_what_speaks_against_the_new_exam_must_be_confirmed(desk, name, right, doubt):
    wrong = finished(desk, name, eye="R")
    with pytest.raises(NeedsConfirmation, match=doubt):
        correct(desk, wrong, right)
    assert desk.site.exam(wrong.id) == wrong
    assert [eye_in(each) for each in desk.datasets(correct(desk, wrong, right, confirm=True))] == ["R"]


def test_what_is_read_only_now_is_checked_too(desk):
    wrong = finished(desk, "0012.png")
    desk.configure("perimeter", name_pattern=r"(?P<id>\d+)")
    with pytest.raises(NeedsConfirmation, match="patient ID 0012"):
        correct(desk, wrong)


def test_a_rejected_result_stays_rejected_even_as_another_kind_of_object(desk):
    exam = desk.start(item(ANNA), eye="R")
    desk.arrive(), desk.arrive()
    wrong = desk.finish(exam, rejected=[desk.objects(exam)[0].uid])
    desk.configure("perimeter", store_as="photo")
    [after] = desk.datasets(correct(desk, wrong))
    assert (after.Modality, number_in(after)) == ("OP", number_in(desk.datasets(wrong)[0]))


def test_the_protocol_that_was_performed_stays(desk):
    done, scheduled = (Code("99DEMO", code, "Demo protocol") for code in ("DONE", "OTHER"))
    exam = desk.start(item(ANNA, protocols=(done,)))
    desk.arrive()
    right = correct(desk, desk.finish(exam), item(BEN, 2, protocols=(scheduled,)))
    assert codes_in(desk.datasets(right)[0].PerformedProtocolCodeSequence) == ["DONE"]


def test_a_stereo_pair_points_to_the_new_photographs(desk):
    exam = desk.start(item(ANNA), on="camera", eye="R")
    desk.arrive(on="camera"), desk.arrive(on="camera")
    review.pair_stereo(desk.site, exam.id, *(each.uid for each in desk.objects(exam)))
    left, right, pair = desk.datasets(correct(desk, desk.finish(exam)))
    [views] = pair.StereoPairsSequence
    assert views.LeftImageSequence[0].ReferencedSOPInstanceUID == left.SOPInstanceUID
    assert views.RightImageSequence[0].ReferencedSOPInstanceUID == right.SOPInstanceUID


def test_a_correction_can_itself_be_corrected_but_not_repeated(desk):
    wrong = finished(desk)
    with pytest.raises(Invalid, match="already has"):
        correct(desk, wrong, item(ANNA))
    second = correct(desk, wrong)
    with pytest.raises(Refused, match="already been corrected"):
        correct(desk, wrong)
    with pytest.raises(Refused, match="wrong patient"):
        desk.start(append_to=wrong.id)
    assert [patient_in(each) for each in desk.datasets(correct(desk, second, item(ANNA)))] == [ANNA]


def test_a_damaged_original_stops_the_correction_before_anything_changes(desk):
    wrong = finished(desk)
    owed = desk.owed(wrong, "pacs")
    desk.store.files.path(desk.store.captures.of_exam(wrong.id)[0].file).write_bytes(b"rot")
    with pytest.raises(Refused, match="damaged"):
        correct(desk, wrong)
    assert (desk.site.exam(wrong.id), desk.owed(wrong, "pacs")) == (wrong, owed)


def test_a_wrong_eye_is_made_again_in_the_same_study_and_billed_once(desk):
    code, bill = Code("99DEMO", "1", "Demo test"), Code("99BILL", "9", "Demo fee")
    desk.store.protocols.save("perimeter", [Protocol(code, bill)])
    wrong = finished(desk, eye="R")
    [capture] = desk.store.captures.of_exam(wrong.id)
    with pytest.raises(Invalid, match="No eye was changed"):
        correction.correct_eyes(desk.site, TECH, wrong.id, {capture.id: "R"})
    right = correction.correct_eyes(desk.site, TECH, wrong.id, {capture.id: "L"})

    (before, note), [after] = desk.datasets(wrong), desk.datasets(right)
    assert (eye_in(before), eye_in(after), patient_in(after)) == ("R", "L", ANNA)
    assert before.StudyInstanceUID == after.StudyInstanceUID and before.SOPInstanceUID != after.SOPInstanceUID
    assert len({each.SeriesNumber for each in (before, note, after)}) == 3
    assert codes_in(note.ConceptNameCodeSequence) == ["113037"]
    assert_valid_dicom(note)
    assert (desk.owed(wrong, "pacs"), desk.owed(right, "emr")) == (
        [note.SOPInstanceUID],
        [after.SOPInstanceUID],
    )
    assert desk.statuses(wrong) == desk.statuses(right) == ["IN PROGRESS", "COMPLETED"]
    assert (wrong.protocols, wrong.billing, right.protocols, right.billing) == ((code,), (bill,), (code,), ())
