import threading

import pytest

from importer.clinic.actor import COMMAND_LINE as ADMIN
from importer.clinic.patient import Patient
from importer.clinic.rules import Refused
from importer.config import file as config_file
from importer.store.audit import AuditSearch
from importer.workflow import exams
from importer.workflow import settings_editing as editing

FIELD, CLOUD = ("instruments", "field"), ("peers", "cloud")
WITH_SECRETS = """
[peers.cloud]
url = "https://ami:hunter22@pacs.example/web"
authorization = "Bearer opensesame"
roles = ["archive"]
"""


def change(site, path, **values):
    now = editing.shown(site, path)
    return editing.save(site, ADMIN, path, (now.values or {}) | values, now.version)


def text_of(site):
    return (site.store.root / "importer.toml").read_text()


def trail(site):
    return [entry.detail for entry in site.store.audit.search(AuditSearch(action="settings"), 100)]


def test_a_change_applies_at_once_and_is_audited(site_with):
    site = site_with()
    assert change(site, FIELD, name="Room 2") is False
    assert site.settings.label("field") == "Room 2"
    assert trail(site) == ['changed instruments.field: name = "Room 2"']


def test_wrong_values_are_named_by_key_and_nothing_is_written(site_with):
    site = site_with()
    before = text_of(site)
    with pytest.raises(editing.WrongSettings) as refusal:
        change(site, FIELD, printer="9100", serial={"url": "/dev/ttyS0", "framing": "9X9"})
    assert set(refusal.value.problems) == {"printer", "serial.framing"}
    with pytest.raises(editing.WrongSettings, match="lpd"):
        change(site, FIELD, lpd_queue="field")
    assert (text_of(site), trail(site)) == (before, [])


def test_the_second_of_two_admins_is_told_and_a_double_click_is_harmless(site_with):
    site = site_with()
    seen = editing.shown(site, FIELD)
    for _ in range(2):
        editing.save(site, ADMIN, FIELD, seen.values | {"name": "First"}, seen.version)
    with pytest.raises(editing.Stale):
        editing.save(site, ADMIN, FIELD, seen.values | {"name": "Second"}, seen.version)
    with pytest.raises(editing.Stale):
        editing.save(site, ADMIN, FIELD, {"modality": "AR", "upload_only": True}, "")
    assert (site.settings.label("field"), len(trail(site))) == ("First", 1)


def test_admins_who_change_different_tables_at_once_all_succeed(site_with):
    site, names = site_with(""), [f"room{number}" for number in range(6)]
    values = {"modality": "AR", "upload_only": True}
    threads = [threading.Thread(target=change, args=(site, ("instruments", n)), kwargs=values) for n in names]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(config_file.load(site.store.root).instruments) == names


def test_an_instrument_with_an_open_exam_is_not_removed(site_with):
    site = site_with()
    exam = exams.start(site, ADMIN, "field", exams.Choice(patient=Patient("P1", "Sample^Ada")))
    with pytest.raises(Refused, match="open exam"):
        editing.remove(site, ADMIN, FIELD)
    exams.discontinue(site, ADMIN, exam.id, "110513")
    editing.remove(site, ADMIN, FIELD)
    assert site.settings.instruments == {}


def test_secrets_are_kept_but_never_shown_or_audited(site_with):
    site = site_with(WITH_SECRETS)
    change(site, CLOUD, timeout_seconds=5)
    assert text_of(site) == WITH_SECRETS + "timeout_seconds = 5\n"
    with pytest.raises(editing.WrongSettings, match="password again"):
        change(site, CLOUD, url="https://ami:********@other.example/web")
    change(site, CLOUD, authorization="Bearer opensesame2", url="https://ami:hunter22b@pacs.example/web")
    assert site.settings.peers["cloud"].authorization == "Bearer opensesame2"
    visible = str((editing.shown(site, CLOUD), trail(site)))
    assert "opensesame" not in visible
    assert "hunter22" not in visible


def test_settings_under_which_the_pages_could_not_start_are_refused(site_with):
    site = site_with()
    with pytest.raises(editing.WrongSettings, match="certificate"):
        change(site, ("web",), certificate="missing.pem", key="missing.key")


def test_a_file_that_was_broken_by_hand_is_left_alone(site_with):
    site = site_with()
    (site.store.root / "importer.toml").write_text("[site\n")
    with pytest.raises(Refused, match="line 1"):
        editing.save(site, ADMIN, ("site",), {"name": "Clinic"}, "")
    assert text_of(site) == "[site\n"
