import pytest
from prometheus_client.parser import text_string_to_metric_families

from importer.appliance import Appliance
from tests.clinic_setup import ROOT, Api, on_folder, write_settings
from tests.waiting import free_port, until


@pytest.fixture
def appliance(tmp_path):
    down = {"host": "127.0.0.1", "port": free_port(), "ae_title": "RIS"}
    peers = {"ris": down | {"roles": ["mpps"]}, "pacs": down | {"roles": ["archive"]}}
    data = write_settings(tmp_path / "data", peers=peers, instruments={"slip": on_folder(tmp_path / "in")})
    with Appliance(data) as running:
        yield running


def scrape(appliance, token):
    return appliance.app.test_client().get("/metrics", headers={"Authorization": f"Bearer {token}"})


def test_it_needs_a_token(appliance):
    assert scrape(appliance, "wrong").status_code == 401


def test_the_figures_follow_the_work_name_no_patient_and_are_documented(appliance):
    api = Api.of(appliance)
    api.post("/exams", instrument="slip", patient={"id": "ZYX-1", "name": "Zyxwort^Invented"})
    until(lambda: appliance.site.faults)
    text = scrape(appliance, api.token).text
    figures = {
        (each.name.removeprefix("eyecare_importer_"), *each.labels.values()): each.value
        for family in text_string_to_metric_families(text)
        for each in family.samples
    }
    assert figures["outbox_messages", "ris", "queued"] == figures["open_exams", "slip"] == 1
    assert figures["outbox_messages", "pacs", "queued"] == figures["outbox_oldest_seconds", "pacs"] == 0
    assert (figures["faults",], figures["inbox_captures",]) == (1, 0)
    assert figures["outbox_oldest_seconds", "ris"] > 0
    assert "zyx" not in text.lower()
    manual = (ROOT / "docs/install.md").read_text()
    assert all(f"`{name}`" in manual for name, *_ in figures if not name.startswith("process_"))
