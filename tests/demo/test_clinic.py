"""The practice clinic, used through its own buttons."""

import re
import socket
from dataclasses import dataclass

import pytest
from flask.testing import FlaskClient

from importer.config.file import ConfigError
from importer.demo import clinic
from importer.demo.instruments import SIMULATORS
from importer.workflow import checks
from tests.clinic_setup import Api, write_settings
from tests.peers.programs import require
from tests.peers.validators import assert_valid_dicom
from tests.waiting import until

PDF, PHOTO = "1.2.840.10008.5.1.4.1.1.104.1", "1.2.840.10008.5.1.4.1.1.77.1.5.1"
LENSES, REFRACTION, CORNEA, FIELD = (f"1.2.840.10008.5.1.4.1.1.{n}" for n in ("78.1", "78.2", "78.3", "80.1"))


@dataclass
class Visitor:
    practice: clinic.Clinic
    api: Api
    browser: FlaskClient

    def press(self, path, **form):
        page = self.browser.get("/demo").text
        token = re.search(r'name="csrf_token" value="([^"]+)"', page)[1]
        return self.browser.post(
            f"/demo/{path}", data=form | {"csrf_token": token}, headers={"X-Scripted": "1"}
        )

    def simulate(self, instrument, what):
        answer = self.press(f"instruments/{instrument}", what=what)
        assert answer.status_code == 200, answer.text

    def kept_out(self, instrument, what):
        """The capture that the button puts in the inbox."""
        before = self.api.get("/inbox")["captures"]
        self.simulate(instrument, what)
        return next(each for each in self.api.inbox(len(before) + 1) if each not in before)

    def finish(self, exam):
        self.api.post(f"/exams/{exam['id']}/finish")
        return self.api.delivered(exam, archive="committed", viewer="sent")


def visit(practice):
    browser = practice.appliance.app.test_client()
    assert browser.get(practice.link.removeprefix(practice.appliance.url)).status_code == 302
    return Visitor(practice, Api.of(practice.appliance), browser)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with clinic.running(tmp_path_factory.mktemp("demo"), 0) as practice:
        yield visit(practice)


@pytest.fixture
def visitor(running):
    yield running
    for exam in running.practice.appliance.site.store.exams.all_open():
        running.api.post(f"/exams/{exam.id}/discontinue", reason="110513")


CASES = {
    "perimeter": ("DEMO-1008", "L", {PDF, FIELD}),
    "printing-perimeter": ("DEMO-1003", "R", {PDF}),
    "autorefractor": ("DEMO-1004", "B", {PDF, REFRACTION, CORNEA}),
    "lensmeter": ("DEMO-1006", "B", {PDF, LENSES}),
    "camera": ("DEMO-1007", "L", {PHOTO}),
}


@pytest.mark.parametrize("instrument", SIMULATORS)
def test_each_instrument_gives_committed_objects_and_shows_both_guards(visitor, instrument):
    if SIMULATORS[instrument].port == "printer":
        require("tesseract")
    patient_id, eye, classes = CASES[instrument]
    api, neighbours = visitor.api, visitor.practice.neighbours
    exam = api.start(instrument, patient_id)
    visitor.simulate(instrument, eye)
    api.with_captures(exam)
    done = visitor.finish(exam)
    stored = [neighbours.archive.objects[each["uid"]] for each in done["objects"]]
    assert {each.SOPClassUID for each in stored} == classes
    for each in stored:
        assert each.PatientID == patient_id
        assert (each.get("ImageLaterality") or each.get("MeasurementLaterality")) == eye
        assert_valid_dicom(each)
    assert patient_id in visitor.browser.get("/demo").text.partition("What the peers received")[2]

    exam = api.post("/exams", instrument=instrument, patient={"id": "A&B/7", "name": "Walk-In^Wanda"})
    assert visitor.kept_out(instrument, "other-patient")["state"] == "held"
    assert visitor.kept_out(instrument, "damaged")["state"] == "unreadable"
    assert api.get(f"/exams/{exam['id']}")["captures"] == []
    assert neighbours.steps.violations == []


def test_a_result_without_an_exam_goes_to_the_inbox(visitor):
    assert visitor.kept_out("lensmeter", "B")["state"] == "unassigned"


def test_a_result_waits_while_the_archive_is_off(visitor):
    visitor.press("peers/archive", power="off")
    exam = visitor.api.start("lensmeter", "DEMO-1004")
    visitor.simulate("lensmeter", "B")
    visitor.api.with_captures(exam)
    visitor.api.post(f"/exams/{exam['id']}/finish")
    visitor.api.delivered(exam, viewer="sent", archive="queued")
    visitor.press("peers/archive", power="on")
    visitor.api.delivered(exam, archive="committed")


def test_the_record_systems_changes_reach_the_open_exam_and_its_next_result(visitor):
    visitor.press("record-system", what="order")
    records = visitor.practice.neighbours.records
    exam = visitor.api.start("perimeter", records.patient.id)
    for what in ("update", "merge"):
        assert visitor.press("record-system", what=what).status_code == 303
    visitor.simulate("perimeter", "R")
    visitor.api.with_captures(exam)
    stored = visitor.practice.neighbours.archive.objects[visitor.finish(exam)["objects"][0]["uid"]]
    assert (stored.PatientID[:5], stored.PatientName) == ("DEMO-", "Sample-Specimen^Nora")


def test_its_settings_pass_the_checks(visitor):
    findings = checks.check_all(visitor.practice.appliance.site)
    assert [each for each in findings if not each.ok and each.subject != "Store"] == []


def test_the_page_and_its_buttons_need_a_user(visitor):
    stranger = visitor.practice.appliance.app.test_client()
    for answer in (stranger.get("/demo"), stranger.post("/demo/instruments/camera", data={"what": "R"})):
        assert answer.location.startswith("/sign-in")
    assert visitor.press("instruments/camera", what="B").status_code == 400
    assert visitor.press("instruments/toaster", what="R").status_code == 404
    assert visitor.press("peers/toaster", power="on").status_code == 404


def test_a_second_demo_leaves_the_first_ones_folder_alone(visitor):
    data = visitor.practice.appliance.site.store.root
    before = (data / "importer.toml").read_text()
    with pytest.raises(OSError, match="already serving"), clinic.running(data, 0):
        pass
    assert (data / "importer.toml").read_text() == before


def test_it_goes_on_in_the_same_folder_with_the_open_exam_and_the_changed_settings(tmp_path):
    with clinic.running(tmp_path, 0) as practice:
        first = visit(practice)
        exam = first.api.start("autorefractor", "DEMO-1005")
        assert "another patient" in first.press("instruments/autorefractor", what="other-patient").text
        until(lambda: practice.neighbours.steps.steps)
    settings = tmp_path / "importer.toml"
    settings.write_text(settings.read_text().replace("Practice Eye Clinic", "Renamed"))
    with clinic.running(tmp_path, 0) as practice:
        assert practice.appliance.site.settings.site.name == "Renamed"
        visitor, steps = visit(practice), practice.neighbours.steps
        visitor.simulate("autorefractor", "B")
        # What is on the line as it opens goes to the inbox, since it may be an old result.
        until(
            lambda: (
                visitor.api.get("/inbox")["captures"] or visitor.api.get(f"/exams/{exam['id']}")["captures"]
            )
        )
        for capture in visitor.api.get("/inbox")["captures"]:
            visitor.api.post(f"/captures/{capture['id']}/assign", exam=exam["id"])
        visitor.finish(exam)
        until(lambda: [step.PerformedProcedureStepStatus for step in steps.steps.values()] == ["COMPLETED"])
        assert steps.violations == []


def test_a_real_clinics_folder_is_refused_untouched(tmp_path):
    write_settings(tmp_path, site={"name": "Real"})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ConfigError, match="real clinic"), clinic.running(tmp_path, 0):
        pass
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(OSError, match=f"Port {port} .* --port"), clinic.running(tmp_path, port):
            pass
