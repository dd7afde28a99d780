import urllib.parse

import pytest

from tests import practice
from tests.clinic_setup import ApiError
from tests.practice import ALICE, HER_NAMESAKE, JURGEN, OMAR, SAM, field_report
from tests.waiting import until


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with practice.running(tmp_path_factory.mktemp("api")) as clinic:
        yield clinic


@pytest.fixture
def clinic(running):
    yield running
    for exam in running.appliance.site.store.exams.all_open():
        running.api.post(f"/exams/{exam.id}/discontinue", reason="110513")


def refusal(call, *args, **body):
    with pytest.raises(ApiError) as caught:
        call(*args, **body)
    return caught.value.status, caught.value.message


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {ALICE, HER_NAMESAKE, JURGEN, OMAR}),
        ({"patient_name": "Example"}, {ALICE, HER_NAMESAKE}),
        ({"patient_name": "Example", "patient_id": ALICE}, {ALICE}),
        ({"patient_id": SAM}, {SAM}),
        ({"accession": practice.ITEMS[0].accession}, {ALICE}),
        ({"requested_procedure_id": practice.ITEMS[1].requested_procedure_id}, {HER_NAMESAKE}),
        ({"date": "1999-01-01..1999-12-31"}, set()),
        ({"date": "19990101-"}, {ALICE, HER_NAMESAKE, JURGEN, OMAR}),
    ],
)
def test_worklist_queries(clinic, keys, expected):
    clinic.api.item("perimeter", ALICE)
    found = clinic.api.get(f"/worklist?{urllib.parse.urlencode({'instrument': 'perimeter'} | keys)}")
    assert {item["patient_id"] for item in found["items"]} == expected


def test_a_failed_query_is_not_an_empty_list(clinic):
    clinic.worklist.stop()
    try:
        status, message = refusal(clinic.api.get, f"/worklist?instrument=perimeter&patient_id={ALICE}")
    finally:
        clinic.worklist.start()
    assert status == 502 and "schedule" in message


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({}, 400, "instrument"),
        ({"instrument": "perimeter", "items": ["x"]}, 404, "worklist item"),
        ({"instrument": "nowhere", "patient": {"id": "1", "name": "A"}}, 404, "nowhere"),
        ({"instrument": "perimeter"}, 400, "either"),
        ({"instrument": "perimeter", "items": "x"}, 400, "items"),
        ({"instrument": "perimeter", "patient": {"id": " ", "name": "A"}}, 400, "ID is missing"),
        (
            {"instrument": "perimeter", "patient": {"id": "1", "name": "A", "birth_date": "1/2/80"}},
            400,
            "date",
        ),
        ({"instrument": "perimeter", "patient": {"id": "1", "name": "A"}, "eye": "X"}, 400, "eye"),
        ({"instrument": "perimeter", "patient": {"id": "1", "name": "A"}, "eyes": "R"}, 400, "eyes"),
        (
            {
                "instrument": "camera",
                "patient": {"id": "1", "name": "A"},
                "protocols": [{"scheme": "X", "code": "1"}],
            },
            400,
            "neither scheduled nor",
        ),
    ],
)
def test_a_wrong_start_names_its_cause_and_opens_nothing(clinic, body, status, cause):
    found, message = refusal(clinic.api.post, "/exams", **body)
    assert found == status and cause in message
    assert not clinic.appliance.site.store.exams.all_open()


def test_unknown_things_are_json_too(clinic):
    for path in ("/exams/none", "/nothing", "/worklist?instrument=none"):
        assert refusal(clinic.api.get, path)[0] == 404
    assert refusal(clinic.api.get, "/exams")[0] == 405


def test_a_held_capture_needs_confirming_and_a_wrong_entry_sends_nothing(clinic):
    api = clinic.api
    exam = api.start("perimeter", HER_NAMESAKE)
    assert refusal(api.start, "perimeter", ALICE)[0] == 409
    clinic.export("perimeter", field_report(ALICE))
    [held] = api.inbox()
    assert held["state"] == "held" and ALICE in held["reason"]

    status, message = refusal(api.post, f"/captures/{held['id']}/assign", exam=exam["id"])
    assert status == 409 and ALICE in message and HER_NAMESAKE in message
    assert api.post(f"/captures/{held['id']}/assign", exam=exam["id"], confirm=True)["objects"]
    assert refusal(api.post, f"/exams/{exam['id']}/finish", rejected=["1.2.3"])[0] == 400
    assert refusal(api.post, f"/exams/{exam['id']}/discontinue", reason="because")[0] == 400

    ended = api.post(f"/exams/{exam['id']}/discontinue", reason="110514")
    assert (ended["status"], ended["objects"]) == ("discontinued", [])
    assert refusal(api.post, f"/exams/{exam['id']}/finish")[0] == 409
    assert [each["state"] for each in api.inbox()] == ["unassigned"]
    step = until(
        lambda: next((s for s in clinic.mpps.steps.values() if s.PerformedProcedureStepEndDate), None)
    )
    assert step.PerformedProcedureStepDiscontinuationReasonCodeSequence[0].CodeValue == "110514"
    assert not clinic.archive.objects
