"""Delivery heals by itself, with no restart and no Retry, and one fault holds back nothing else."""

from contextlib import ExitStack

import pytest

from importer.appliance import Appliance
from importer.workflow.delivery import ordered
from tests.clinic_setup import Api, on_folder, peer_table, write_settings
from tests.peers.faulty import FaultyArchive, FaultyMppsReceiver, RawPeer
from tests.waiting import free_port, until


class Clinic:
    """Its second archive is hung throughout."""

    def __init__(self, folder, running):
        self.archive = running.enter_context(FaultyArchive(port=free_port()))
        self.mpps, hung = running.enter_context(FaultyMppsReceiver()), running.enter_context(RawPeer())
        self.exports = folder / "exports"
        peers = {
            "pacs": peer_table(self.archive, "archive", "commitment", commitment_seconds=0.2),
            "ris": peer_table(self.mpps, "mpps"),
            "hung": peer_table(hung, "archive", "mpps", timeout_seconds=600),
        }
        data = write_settings(folder / "data", peers=peers, instruments={"slip": on_folder(self.exports)})
        appliance = running.enter_context(Appliance(data))
        self.site, self.api = appliance.site, Api.of(appliance)

    def start(self):
        return self.api.post("/exams", instrument="slip", patient={"id": "1", "name": "Invented"})

    def finished_exam(self):
        exam = self.start()
        (self.exports / exam["id"]).write_text(f"Slip {exam['id']}\n")
        self.api.with_captures(exam)
        return self.api.post(f"/exams/{exam['id']}/finish")


@pytest.fixture
def clinic(tmp_path):
    with ExitStack() as running:
        yield Clinic(tmp_path, running)


def test_a_lying_archive_gets_the_object_again_and_a_lost_answer_ends_no_step_twice(clinic):
    clinic.archive.script = ["false-success"]
    clinic.mpps.script = ["lost-answer", "ok", "lost-answer"]
    (sent,) = clinic.api.delivered(clinic.finished_exam(), pacs="committed", hung="queued")["objects"]
    assert clinic.archive.attempts == [sent["uid"]] * 2
    until(lambda: "ris" not in clinic.site.store.outbox.backlogs())
    assert [each.message for each in clinic.mpps.received] == ["N-CREATE", "N-SET"]
    assert not clinic.mpps.violations


def test_a_file_that_cannot_be_read_holds_back_no_other(clinic):
    clinic.archive.stop()
    (spoilt,) = clinic.finished_exam()["objects"]
    path = clinic.site.store.files.path(clinic.site.store.objects.get(spoilt["uid"]).file)
    path.unlink()
    path.mkdir()  # unlike a permission, this stops root too
    clinic.archive.start()
    (sound,) = clinic.api.delivered(clinic.finished_exam(), pacs="committed")["objects"]
    assert clinic.archive.objects.keys() == {sound["uid"]}


def test_a_message_that_cannot_be_sent_holds_back_no_other_exam(clinic, monkeypatch):
    read, spoilt = ordered.from_bytes, []

    def read_all_but_the_first(payload):
        spoilt.append(payload)
        if payload == spoilt[0]:
            raise ValueError
        return read(payload)

    monkeypatch.setattr(ordered, "from_bytes", read_all_but_the_first)
    clinic.api.post(f"/exams/{clinic.start()['id']}/discontinue", reason="110514")
    second = clinic.site.exam(clinic.start()["id"])
    assert until(lambda: clinic.mpps.steps).keys() == {second.mpps_uid}


def test_an_outage_does_not_pile_up_commitment_requests(clinic, monkeypatch):
    clinic.archive.commit_behaviour = "false-success"
    exam = clinic.api.delivered(clinic.finished_exam(), pacs="sent")
    clinic.archive.stop()
    failures, set_fault = [], clinic.site.set_fault

    def count_requests(subject, activity, message):
        if (subject, activity) == ("pacs", "commitment") and message:
            failures.append(clinic.site.store.db.value("SELECT count(*) FROM commitment_requests"))
        set_fault(subject, activity, message)

    monkeypatch.setattr(clinic.site, "set_fault", count_requests)
    until(lambda: len(failures) >= 2)
    assert failures[0] == failures[1]
    clinic.archive.commit_behaviour = "ok"
    clinic.archive.start()
    clinic.api.delivered(exam, pacs="committed")
