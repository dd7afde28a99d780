from dataclasses import replace
from datetime import timedelta

import pytest

from importer.clinic.codes import Code
from importer.workflow import inbox
from tests.workflow.filing.desk import (
    ANNA,
    BEN,
    TECH,
    TODAY,
    codes_in,
    item,
    named,
    patient_in,
    picture,
    sidecar,
)

HERS = named("12", "ANNA MULLER")


def test_a_result_that_names_its_patient_becomes_a_finished_exam(desk):
    desk.schedule(item(ANNA), item(BEN, 2))
    exam = desk.site.exam(desk.arrive(HERS, on="automatic").exam_id)
    [dataset] = desk.datasets(exam)
    assert (exam.status, patient_in(dataset), dataset.AccessionNumber) == ("completed", ANNA, "ACC1")
    assert desk.statuses(exam) == ["IN PROGRESS", "COMPLETED"]
    assert desk.owed(exam, "pacs") == [dataset.SOPInstanceUID]
    assert [entry.exam_id for entry in desk.audited("auto-match")] == [exam.id]


@pytest.mark.parametrize(
    ("name", "items"),
    [
        pytest.param(named("12"), [item(ANNA)], id="the ID alone"),
        pytest.param(named("", "Anna Muller", ANNA.birth_date), [item(ANNA)], id="no ID"),
        pytest.param(named("12", "Anna Muller", BEN.birth_date), [item(ANNA)], id="a third contradicts"),
        pytest.param(HERS, [item(ANNA), item(ANNA, 2)], id="two items"),
        pytest.param(HERS, [item(ANNA), item(replace(ANNA, issuer="SOUTH"), 2)], id="two issuers"),
        pytest.param(HERS, [item(ANNA, start_date=TODAY - timedelta(1))], id="yesterday's item"),
        pytest.param(named("12", "Anna Muller", eye="R"), [item(ANNA, eye="L")], id="the other eye"),
        pytest.param(HERS, [item(replace(ANNA, issuer="A\\B"))], id="an issuer that DICOM cannot hold"),
    ],
)
def test_anything_less_waits_in_the_inbox(desk, name, items):
    desk.schedule(*items)
    assert desk.arrive(name, on="automatic").state == "unassigned"
    assert not list(desk.data.rglob("*.dcm"))


def test_it_is_off_by_default(desk):
    desk.schedule(item(ANNA))
    assert desk.arrive(HERS).state == "unassigned"


def test_a_photograph_without_an_eye_waits_for_a_person(desk):
    desk.configure("camera", auto_match=True)
    desk.schedule(item(ANNA))
    assert desk.arrive(HERS, on="camera").state == "unassigned"
    assert desk.arrive(named("12", "Anna Muller", eye="L"), on="camera").state == "assigned"


def test_a_second_result_is_appended_to_the_study_and_a_repeat_is_not(desk):
    desk.schedule(item(ANNA, study_uid=""))
    first, second, repeat = (desk.arrive(HERS, picture(n), on="automatic") for n in (1, 2, 2))
    one, other = (desk.site.exam(each.exam_id) for each in (first, second))
    assert (one.study, repeat.state) == (other.study, "unassigned")
    assert one.mpps_uid != other.mpps_uid


def test_what_is_read_again_is_left_to_a_person(desk):
    capture = desk.arrive(HERS, on="automatic")
    desk.schedule(item(ANNA))
    inbox.read_again(desk.site, TECH, capture.id)
    desk.sort()
    assert desk.again(capture).state == "unassigned"


def test_the_performed_protocol_is_the_one_that_the_result_states(desk):
    table = [{"scheme": "99DEMO", "code": "VF10", "meaning": "Field 10-2"}]
    desk.configure("automatic", protocols=table)
    desk.schedule(item(ANNA, protocols=(Code("99DEMO", "VF24", "Field 24-2"),)))
    desk.arrive("a.xml", sidecar("a.png", test="Central 10-2 Threshold Test"), on="automatic")
    exam = desk.site.exam(desk.arrive("a.png", on="automatic").exam_id)
    assert codes_in(desk.steps(exam)[-1].PerformedProtocolCodeSequence) == ["VF10"]
