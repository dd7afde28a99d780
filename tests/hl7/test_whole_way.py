"""A clinic that has only HL7: the running appliance between a sender and a receiver that are not ours."""

import random
import signal
from contextlib import ExitStack
from datetime import date, timedelta
from types import SimpleNamespace
from urllib.parse import urlsplit

import pydicom
import pytest

from importer.appliance import Appliance
from importer.clinic.actor import APPLIANCE
from importer.clinic.worklist import Query
from importer.demo.exports import fields
from importer.demo.peers import MppsReceiver
from importer.demo.record_system import RecordSystem
from importer.workflow import correction, exams, worklists
from importer.workflow.delivery import dispatch
from tests.clinic_setup import ROOT, Api, Serve, on_folder, peer_table, write_settings
from tests.hl7.talking import BEN, Receiver, Sender, merge, order, update
from tests.waiting import free_port, until
from tests.web.browsing import link_for

ROLES = ["hl7-status", "hl7-study-access"]


def settings_for(tmp_path, port, **peers):
    return write_settings(
        tmp_path / "data",
        site={"issuer": "CLINIC"},
        hl7={"listen": f"127.0.0.1:{port}"},
        peers=peers,
        instruments={"perimeter": on_folder(tmp_path / "exports")},
    )


def hl7_peer(port, roles=ROLES):
    return {"host": "127.0.0.1", "port": port, "roles": roles}


@pytest.fixture
def clinic(tmp_path):
    ours, theirs, other = free_port(), free_port(), free_port()
    with ExitStack() as stack:
        ehr, portal, mpps = map(stack.enter_context, (Receiver(theirs), Receiver(other), MppsReceiver()))
        peers = {
            "ehr": hl7_peer(theirs),
            "portal": hl7_peer(other, ROLES[1:]),
            "mpps": peer_table(mpps, "mpps"),
        }
        appliance = stack.enter_context(Appliance(settings_for(tmp_path, ours, **peers)))
        browser = appliance.app.test_client()
        browser.get(link_for(appliance))
        parts = {
            "ehr": ehr,
            "portal": portal,
            "mpps": mpps,
            "browser": browser,
            "exports": tmp_path / "exports",
        }
        yield SimpleNamespace(
            appliance=appliance, site=appliance.site, api=Api.of(appliance), send=Sender(ours).send, **parts
        )


def add_result(clinic, exam, name="", patient_id=""):
    report = fields.field_pdf(name, patient_id, date(1956, 3, 14), "R", random.Random(exam["id"]))
    (clinic.exports / f"{exam['id']}.pdf").write_bytes(report)
    return clinic.api.with_captures(exam)


def examine(clinic, patient_id="P1", **body):
    exam = (
        clinic.api.post("/exams", instrument="perimeter", **body)
        if body
        else clinic.api.start("perimeter", patient_id)
    )
    add_result(clinic, exam)
    return clinic.site.exam(clinic.api.post(f"/exams/{exam['id']}/finish")["id"])


def path_of(link):
    return urlsplit(link)._replace(scheme="", netloc="").geturl()


def test_from_the_order_to_the_link_that_opens_the_result(clinic):
    clinic.send(
        order("ZDS|1.2.3^EHR^Application^DICOM", who=r"P1^^^CLINIC||Müster\T\Co\F\^Ada^^Jr^Dr||19560314|F")
    )
    exam = examine(clinic)
    until(lambda: len(clinic.ehr.texts) == 3 and clinic.portal.texts)
    assert clinic.ehr.statuses() == [("FI1", "IP"), ("FI1", "CM")]
    (started, completed), [access] = clinic.ehr.of_kind("OMG"), clinic.ehr.of_kind("ORU")
    assert "OBX" not in str(started)
    assert str(completed.segment("ORC")).startswith("ORC|SC|PL1^EHR|FI1^EHR||CM")
    assert str(access.segment("PID")) == r"PID|1||P1^^^CLINIC||Müster\T\Co\F\^Ada^^Jr^Dr||19560314|F"
    assert [str(access.segment("MSH")[n]) for n in (5, 12, 21)] == ["EHR", "2.6", "CARD-14^IHE"]
    expected = {"OBR.F25": "R", "PV1.F19": "V7", "PV1.F51": "V", "OBX1.F11": "O", "OBX2.F11": "R"}
    assert {key: access[key] for key in expected} == expected
    assert str(access.segments("OBX")[0][5]) == "^1.2.3^ISO"
    assert (len(clinic.portal.of_kind("ORU")), clinic.portal.statuses()) == (1, [])

    link = completed["OBX.F5"]
    assert (
        link
        == access["OBX2.F5"]
        == f"{clinic.appliance.url}/IHERetrieveDICOMInfo?requestType=STUDY&studyUID=1.2.3"
    )
    signed_out = clinic.appliance.app.test_client().get(path_of(link))
    assert signed_out.location.startswith("/sign-in?next=")
    opened = clinic.browser.get(path_of(link), follow_redirects=True)
    assert (opened.request.path, "Müster&amp;Co|" in opened.text) == (f"/exams/{exam.id}", True)
    for answer in (signed_out, opened.history[0]):
        assert (answer.headers["Expires"], answer.cache_control.no_cache) == ("0", True)
    audited = clinic.site.store.db.rows("SELECT address, patient_id FROM audit WHERE action = 'open link'")
    assert audited == [("127.0.0.1", "P1")]


def test_a_merge_during_an_exam_reaches_its_objects_and_not_its_mpps(clinic):
    clinic.send(order())
    exam = clinic.api.start("perimeter", "P1")
    clinic.send(merge("P1", "P9^^^CLINIC||Wed^Ada"))
    assert "ID P9 (was P1)" in clinic.browser.get(f"/exams/{exam['id']}").text
    add_result(clinic, exam, "Example^Ada", "P1")
    clinic.api.post(f"/exams/{exam['id']}/finish")
    [stored] = clinic.site.store.objects.of_exam(exam["id"])
    path = clinic.site.store.files.path(stored.file)
    before, dataset = path.read_bytes(), pydicom.dcmread(path)
    assert (dataset.PatientID, dataset.PatientName, dataset.PatientBirthDate) == ("P9", "Wed^Ada", "19560314")
    until(lambda: [step.PerformedProcedureStepStatus for step in clinic.mpps.steps.values()] == ["COMPLETED"])
    assert [step.PatientID for step in clinic.mpps.steps.values()] == ["P1"]
    assert until(lambda: clinic.ehr.of_kind("ORU"))[0]["PID.F3"] == "P9"
    assert clinic.ehr.statuses() == [("FI1", "IP"), ("FI1", "CM")]
    clinic.send(update("P9||Later^Ada"))
    assert "Later, Ada" in clinic.browser.get("/store?q=later").text
    assert path.read_bytes() == before


def test_the_links_parameters(clinic):
    clinic.send(order("ZDS|1.2.3"), order("ZDS|1.2.4", who=BEN, number="2"))
    first = examine(clinic)
    typed = {"id": "P0", "name": "Example^Ada", "birth_date": "1956-03-14"}
    second = examine(clinic, patient=typed)
    clinic.send(merge("P0", "P1^^^CLINIC||Example^Ada"))
    clinic.api.start("perimeter", "P2")

    def opened(query):
        answer = clinic.browser.get(f"/IHERetrieveDICOMInfo?requestType={query}")
        assert answer.headers["Expires"] == "0"
        shown = [exam for exam in (first, second) if exam.id in answer.text]
        return sorted(shown, key=lambda exam: answer.text.index(exam.id)) or answer.status_code

    summary, tomorrow = "SUMMARY&patientID=P1^^^CLINIC", f"{date.today() + timedelta(days=2)}T00:00:00"
    for query, result in {
        f"{summary}&mostRecentResults=0": [second, first],
        f"{summary}%261.2%26ISO&mostRecentResults=1": [second],
        f"{summary}&upperDateTime={tomorrow}+01:00&lowerDateTime=2020-01-01T00:00:00Z": [second, first],
        "SUMMARY&patientID=P0^^^CLINIC&mostRecentResults=5": [second, first],
        "STUDY&studyUID=1.2.3": [first],
        f"{summary}&lowerDateTime={tomorrow}": 404,
        f"{summary}&upperDateTime=2020-01-01T00:00:00": 404,
        "SUMMARY&patientID=P1^^^ELSEWHERE&mostRecentResults=0": 404,
        "STUDY&studyUID=1.2.4": 404,
        "STUDY&studyUID=1.2.5": 404,
        "STUDY&studyuid=1.2.3": 400,
        "study&studyUID=1.2.3": 400,
        f"{summary}&mostRecentResults=-1": 400,
        f"{summary}&lowerDateTime=yesterday": 400,
    }.items():
        assert opened(query) == result, query


def test_a_correction_moves_the_status_and_the_link(clinic):
    clinic.send(order("ZDS|1.2.3"), order("ZDS|1.2.4", who=BEN, number="2"))
    wrong = examine(clinic)
    until(lambda: len(clinic.ehr.texts) == 3)
    items = worklists.shown_items(clinic.site, [clinic.api.item("perimeter", "P2")["id"]])
    right = correction.correct(clinic.site, APPLIANCE, wrong.id, exams.Choice(items=items), confirm=True)
    until(lambda: len(clinic.ehr.texts) == 7)
    assert clinic.ehr.statuses()[2:] == [("FI1", "DC"), ("FI2", "IP"), ("FI2", "CM")]
    old, new = (clinic.browser.get(path_of(each["OBX2.F5"])) for each in clinic.ehr.of_kind("ORU"))
    assert (old.status_code, new.location) == (404, f"/exams/{right.id}")


def test_a_corrected_eye_does_not_discontinue_the_order(clinic):
    clinic.send(order("ZDS|1.2.3"))
    wrong = examine(clinic)
    until(lambda: len(clinic.ehr.texts) == 3)
    [capture] = clinic.site.store.captures.of_exam(wrong.id)
    correction.correct_eyes(clinic.site, APPLIANCE, wrong.id, {capture.id: "B"})
    until(lambda: len(clinic.ehr.of_kind("ORU")) == 2)
    assert [status for _, status in clinic.ehr.statuses()] == ["IP", "CM", "IP", "CM"]


def test_messages_keep_their_order_through_silence_and_refusal(clinic):
    clinic.ehr.answers += [None, "AR", "AE"]
    clinic.send(order())
    exam = clinic.api.start("perimeter", "P1")
    clinic.api.post(f"/exams/{exam['id']}/discontinue", reason="110505")

    def has_failed():
        clinic.site.signals.retry.fire()
        clinic.site.signals.outbox.fire()
        return clinic.site.store.outbox.failed("ehr")

    until(has_failed)
    dispatch.retry(clinic.site, APPLIANCE, peer="ehr")
    until(lambda: len(clinic.ehr.texts) == 5)
    assert [status for _, status in clinic.ehr.statuses()] == ["IP"] * 4 + ["DC"]
    assert len(set(clinic.ehr.texts[:4])) == 1


def test_what_was_acknowledged_or_is_owed_outlasts_a_kill(tmp_path):
    ours, theirs = free_port(), free_port()
    with Serve(settings_for(tmp_path, ours, ehr=hl7_peer(theirs))) as serve:
        Sender(ours).send(order())
        serve.api.start("perimeter", "P1")
        Sender(ours).send(order(who=BEN, number="2"), update("P2||Wed^Ben"))
        serve.stop(signal.SIGKILL)
        with Receiver(theirs) as ehr:
            serve.start()
            assert "Wed" in serve.api.item("perimeter", "P2")["patient_name"]
            assert until(ehr.statuses) == [("FI1", "IP")]


def test_the_demos_record_system(tmp_path):
    to = ("127.0.0.1", free_port())
    with (
        RecordSystem(free_port()) as ehr,
        Appliance(settings_for(tmp_path, to[1], ehr=hl7_peer(ehr.port))) as one,
    ):
        for send in (ehr.send_order, ehr.send_update, ehr.send_merge, ehr.send_merge):
            send(to)
        api = Api.of(one)
        exam = api.start("perimeter", ehr.patient.id)
        api.post(f"/exams/{exam['id']}/discontinue", reason="110505")
        until(lambda: len(ehr.received) == 2)
    assert ehr.patient.id.startswith("DEMO-")
    assert [each.summary.split(" is ")[1] for each in ehr.received] == ["in progress", "discontinued"]
    assert {each.patient_name for each in ehr.received} == {"Sample-Specimen, Nora"}


def test_the_manuals_example_is_taken(site, ehr):
    manual = (ROOT / "docs" / "hl7.md").read_text(encoding="utf-8")
    example = manual.partition("```hl7\n")[2].partition("```")[0].replace("\n", "\r")
    ehr.send(example)
    [item] = worklists.query(site, APPLIANCE, Query(accession="A1001"))
    assert (item.patient.name, item.eye, item.protocols[0].code) == ("Example^Ada", "R", "111800")
