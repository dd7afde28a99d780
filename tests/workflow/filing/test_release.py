import random
from dataclasses import replace

import pytest

from importer.clinic.codes import Code, Protocol
from importer.clinic.exam import Contrast
from importer.clinic.rules import Invalid, Refused
from importer.demo.exports import refraction
from importer.objects import photo_codes
from importer.workflow import protocols, review
from tests.peers.validators import assert_valid_dicom
from tests.workflow.filing.desk import (
    ANNA,
    BEN,
    TECH,
    codes_in,
    eye_in,
    item,
    named,
    patient_in,
    picture,
    sidecar,
)

FIELD = Code("99DEMO", "VF24", "Field 24-2")


def one_result(desk, *items, **choice):
    """The stored object and the N-CREATE of an exam with one picture."""
    exam = desk.start(*items, **choice)
    desk.arrive()
    [dataset] = desk.datasets(desk.finish(exam))
    return dataset, desk.steps(exam)[0], exam


def test_the_scheduled_case_copies_the_item(desk):
    dataset, step, exam = one_result(desk, item(ANNA, protocols=(FIELD,)))
    [request], [scheduled] = dataset.RequestAttributesSequence, step.ScheduledStepAttributesSequence
    assert dataset.StudyInstanceUID == scheduled.StudyInstanceUID == "2.25.1"
    assert (dataset.AccessionNumber, dataset.StudyID, request.ScheduledProcedureStepID) == (
        "ACC1",
        "RP1",
        "SPS1",
    )
    assert codes_in(dataset.PerformedProtocolCodeSequence) == ["VF24"]
    assert dataset.ReferencedPerformedProcedureStepSequence[0].ReferencedSOPInstanceUID == exam.mpps_uid
    assert (patient_in(dataset), patient_in(step), dataset.OperatorsName) == (ANNA, ANNA, TECH.name)


def test_the_unscheduled_case_has_a_new_study_and_no_request(desk):
    dataset, step, _ = one_result(desk, patient=BEN)
    [scheduled] = step.ScheduledStepAttributesSequence
    assert (dataset.AccessionNumber, scheduled.AccessionNumber, patient_in(dataset)) == ("", "", BEN)
    assert dataset.StudyInstanceUID == scheduled.StudyInstanceUID
    assert "RequestAttributesSequence" not in dataset
    assert one_result(desk, patient=BEN)[0].StudyInstanceUID != dataset.StudyInstanceUID


@pytest.mark.parametrize(
    ("second", "keeps_study"), [(item(ANNA, step_id="SPS2"), True), (item(ANNA, 2), False)]
)
def test_the_group_case_makes_a_study_only_across_requested_procedures(desk, second, keeps_study):
    dataset, step, _ = one_result(desk, item(ANNA), second)
    assert [each.ScheduledProcedureStepID for each in dataset.RequestAttributesSequence] == ["SPS1", "SPS2"]
    assert [each.AccessionNumber for each in step.ScheduledStepAttributesSequence] == [
        "ACC1",
        second.accession,
    ]
    assert (dataset.StudyInstanceUID in ("2.25.1", "2.25.2")) is keeps_study
    assert dataset.AccessionNumber == ("ACC1" if keeps_study else "")


@pytest.mark.parametrize("items", [[], [item(ANNA)], [item(ANNA, study_uid="")], [item(ANNA), item(ANNA, 2)]])
def test_the_append_case_adds_a_step_and_a_series_to_the_study(desk, items):
    first, _, exam = one_result(desk, *items, patient=None if items else ANNA)
    desk.clock.advance(minutes=10)
    later, _, _ = one_result(desk, *items, append_to=None if items else exam.id)
    for keyword in ("StudyInstanceUID", "StudyTime", "StudyID", "AccessionNumber"):
        assert first[keyword] == later[keyword]
    for keyword in ("SeriesInstanceUID", "SeriesNumber", "ReferencedPerformedProcedureStepSequence"):
        assert first[keyword] != later[keyword]


def test_each_eye_has_a_series_and_the_step_lists_what_was_released(desk):
    exam = desk.start(item(ANNA))
    for eye in "RLRL":
        desk.arrive(named(eye=eye))
    datasets = desk.datasets(desk.finish(exam, rejected=[desk.objects(exam)[3].uid]))
    assert [(eye_in(d), d.SeriesNumber, d.InstanceNumber) for d in datasets] == [
        ("R", 1, 1),
        ("L", 2, 1),
        ("R", 1, 2),
    ]
    listed = {
        (series.SeriesInstanceUID, each.ReferencedSOPInstanceUID)
        for series in desk.steps(exam)[-1].PerformedSeriesSequence
        for each in series.ReferencedImageSequence
    }
    assert listed == {(each.SeriesInstanceUID, each.SOPInstanceUID) for each in datasets}


def test_a_series_holds_the_output_of_one_piece_of_equipment(desk):
    exam, export = desk.start(item(ANNA)), refraction.lensometry(random.Random(1))
    for model in (b">First<", b">Second<"):
        desk.arrive("lens.xml", export.replace(b">Lensmeter<", model))
    datasets = desk.datasets(desk.finish(exam))
    assert {each.ManufacturerModelName for each in datasets} == {"First", "Second"}
    assert len({each.SeriesInstanceUID for each in datasets}) == len(datasets)


def test_nothing_leaves_before_finish_and_then_each_peer_gets_its_share(desk):
    desk.configure("perimeter", key_objects=["image"])
    exam = desk.start(item(ANNA))
    for _ in range(3):
        desk.arrive()
    ticked, unticked, rejected = (each.uid for each in desk.objects(exam))
    review.set_key_object(desk.site, exam.id, unticked, False)
    review.set_rejected(desk.site, TECH, exam.id, rejected, True)
    assert [message.kind for message in desk.store.outbox.of_exam(exam.id)] == ["n-create"]
    desk.finish(exam)
    assert (desk.owed(exam, "pacs"), desk.owed(exam, "emr")) == ([ticked, unticked], [ticked])
    with pytest.raises(Refused, match="already completed"):
        review.set_rejected(desk.site, TECH, exam.id, ticked, True)


@pytest.mark.parametrize("eye", [None, "B"])
def test_a_photograph_needs_its_own_eye_and_a_refusal_leaves_no_file(desk, eye):
    exam = desk.start(item(ANNA), on="camera", eye=eye)
    desk.arrive(named(eye="R"), on="camera")
    capture = desk.arrive("second.png", on="camera")
    with pytest.raises(Refused, match=r"Choose the eye of second\.png"):
        desk.finish(exam)
    assert not list(desk.data.rglob("*.dcm"))
    review.set_eye(desk.site, TECH, exam.id, capture.id, "L")
    assert [eye_in(each) for each in desk.datasets(desk.finish(exam))] == ["R", "L"]


def test_a_change_of_settings_under_an_open_exam_is_shown_and_loses_nothing(desk):
    exam, _ = desk.start(item(ANNA), eye="R"), desk.arrive()
    desk.configure("perimeter", store_as="photo")
    with pytest.raises(Refused, match="reads differently"):
        desk.finish(exam)
    assert [each.Modality for each in desk.datasets(desk.finish(exam))] == ["OP"]


def two_photographs(desk, eyes="RR"):
    exam = desk.start(item(ANNA), on="camera")
    captures = [desk.arrive(named(eye=eye), on="camera") for eye in eyes]
    return exam, captures, [each.uid for each in desk.objects(exam)]


def test_a_stereo_pair_is_the_one_chosen_last(desk):
    exam, _, (one, other) = two_photographs(desk)
    for left, right in ((one, other), (other, one), (other, one)):
        review.pair_stereo(desk.site, exam.id, left, right)
    _, _, pair = desk.datasets(desk.finish(exam))
    assert pair.StereoPairsSequence[0].LeftImageSequence[0].ReferencedSOPInstanceUID == other
    assert_valid_dicom(pair)


def test_a_stereo_pair_is_two_photographs_of_one_eye(desk):
    exam, _, (one, other) = two_photographs(desk, "RL")
    with pytest.raises(Invalid, match="two different"):
        review.pair_stereo(desk.site, exam.id, one, one)
    review.pair_stereo(desk.site, exam.id, one, other)
    with pytest.raises(Refused, match="same eye"):
        desk.finish(exam)


@pytest.mark.parametrize("how", ["rejected", "taken out"])
def test_a_stereo_pair_goes_with_either_of_its_photographs(desk, how):
    exam, captures, uids = two_photographs(desk)
    review.pair_stereo(desk.site, exam.id, *uids)
    if how == "rejected":
        review.set_rejected(desk.site, TECH, exam.id, uids[0], True)
    else:
        review.send_to_inbox(desk.site, TECH, exam.id, captures[0].id)
    assert desk.owed(desk.finish(exam), "pacs") == uids[1:]


def test_positions_are_the_standards_or_the_clinics_own(desk):
    desk.configure("camera", positions=[{"scheme": "99DEMO", "code": "P1", "meaning": "Far periphery"}])
    exam, captures, _ = two_photographs(desk)
    for capture, key in zip(captures, [("DCM", "111900"), ("99DEMO", "P1")], strict=True):
        review.set_position(desk.site, exam.id, capture.id, key)
    with pytest.raises(Invalid):
        review.set_position(desk.site, exam.id, captures[0].id, ("99DEMO", "typed"))
    datasets = desk.datasets(desk.finish(exam))
    assert [codes_in(each.RelativeImagePositionCodeSequence) for each in datasets] == [["111900"], ["P1"]]


def test_only_photographs_after_the_injection_carry_the_contrast_agent(desk):
    exam = desk.start(item(ANNA), on="camera", eye="L")
    desk.arrive(on="camera")
    desk.clock.advance(minutes=1)
    given = Contrast(photo_codes.CONTRAST_AGENTS[0], photo_codes.CONTRAST_ROUTES[0], desk.clock.now(), 5)
    review.set_contrast(desk.site, exam.id, given)
    desk.clock.advance(seconds=12)
    desk.arrive(on="camera")
    before, after = desk.datasets(desk.finish(exam))
    [agent] = after.ContrastBolusAgentSequence
    assert "ContrastBolusAgentSequence" not in before
    assert (agent.CodeMeaning, agent.ContrastAdministrationProfileSequence[0].ContrastBolusStartTime) == (
        "Fluorescein",
        "000200",
    )
    assert_valid_dicom(after)


def test_the_billing_code_is_sent_and_a_past_exam_keeps_its_codes(desk):
    row = Protocol(FIELD, billing=Code("99BILL", "B1", "Extended field"), default=True)
    desk.store.protocols.save("perimeter", [row])
    _, creation, exam = one_result(desk, patient=ANNA)
    desk.store.protocols.save("perimeter", [Protocol(replace(FIELD, meaning="Renamed"), retired=True)])
    assert codes_in(creation.BillingProcedureStepSequence) == []
    assert codes_in(desk.steps(exam)[-1].BillingProcedureStepSequence) == ["B1"]
    past = desk.site.exam(exam.id)
    assert (past.protocols, past.billing) == ((FIELD,), (row.billing,))
    with pytest.raises(Invalid, match="neither scheduled nor in the instrument's table"):
        desk.start(patient=ANNA, protocols=[FIELD.key])


def test_the_protocol_can_change_until_finish_and_billing_follows_it(desk):
    other = Protocol(Code("99DEMO", "VF10", "Field 10-2"), billing=Code("99BILL", "B2", "Central field"))
    desk.store.protocols.save("perimeter", [Protocol(FIELD, billing=Code("99BILL", "B1", "Field")), other])
    exam = desk.start(item(ANNA, protocols=(FIELD,)))
    review.set_protocols(desk.site, exam.id, [other.code.key])
    ending = desk.steps(desk.finish(exam))[-1]
    assert codes_in([*ending.PerformedProtocolCodeSequence, *ending.BillingProcedureStepSequence]) == [
        "VF10",
        "B2",
    ]


def test_with_no_protocol_chosen_only_results_that_are_kept_suggest_one(desk):
    desk.store.protocols.save("perimeter", [Protocol(FIELD), Protocol(Code("DCM", "111801", "10-2 pattern"))])
    exam = desk.start(patient=ANNA)
    for number, pattern in enumerate(("10-2", "24-2")):
        desk.arrive(f"{number}.png", picture(number))
        desk.arrive(f"{number}.xml", sidecar(f"{number}.png", test=f"Central {pattern} Threshold Test"))
    assert desk.finish(exam, rejected=[desk.objects(exam)[0].uid]).protocols == (FIELD,)


def test_the_settings_seed_a_table_only_once(desk):
    for code in ("FIRST", "SECOND"):
        desk.configure("perimeter", protocols=[{"scheme": "99DEMO", "code": code, "meaning": "Demo"}])
        assert [each.code.code for each in protocols.table(desk.site, "perimeter")] == ["FIRST"]
