from datetime import timedelta

import pytest

from importer.clinic.actor import COMMAND_LINE as ADMIN
from importer.clinic.patient import Patient
from importer.workflow import exams, health, settings_editing, upkeep
from importer.workflow.delivery.objects import ObjectLane

SETTINGS = """
[store]
low_disk_mb = 0
reserve_mb = 0
[peers.pacs]
host = "127.0.0.1"
port = 1
ae_title = "PACS"
roles = ["archive"]
[instruments.field]
modality = "OPV"
upload_only = true
"""


@pytest.fixture
def site(site_with):
    return site_with(SETTINGS)


def owe(site, *kinds, hours_ago=0):
    exam = exams.start(site, ADMIN, "field", exams.Choice(patient=Patient("P1", "Sample^Ada")))
    for kind in kinds:
        at = site.clock.now() - timedelta(hours=hours_ago)
        site.store.outbox.add("pacs", kind, exam.id, "2.25.1", at, wants_commitment=True)
    return site.store.outbox.of_exam(exam.id)


def only_fault(site):
    [fault] = health.faults(site)
    return fault.message


def test_a_fresh_queue_is_shown_and_is_no_fault(site):
    owe(site, "c-store", "c-store")
    site.store.set_fact("last backup", (now := site.clock.now()).isoformat())
    site.set_fault("pacs", "worklist", "From when it had that role.")
    status = health.status(site)
    assert (status.faults, status.peers[0].backlog.queued) == ([], 2)
    assert (status.last_backup, status.last_scrub) == (now, None)


def test_an_old_queue_is_one_fault_and_gives_way_to_its_cause(site):
    [message] = owe(site, "c-store", hours_ago=3)
    assert "has not taken 1 message, for up to 3 hours" in only_fault(site)
    site.store.outbox.set_state(message, "sent", "", site.clock.now())
    assert "has not committed 1 object" in only_fault(site)
    site.set_fault("pacs", ObjectLane.activity, "It is down.")
    site.set_fault("pacs", "commitment", "It is down.")
    assert only_fault(site) == "It is down."
    assert health.status(site).peers[0].faulty


def test_giving_up_a_refusal_takes_what_depends_on_it_and_nothing_else(site):
    messages = owe(site, "n-create", "n-set", "c-store")
    site.store.outbox.set_state(messages[0], "failed", "No MPPS here.", site.clock.now())
    assert "refused 1 message. No MPPS here." in only_fault(site)
    assert upkeep.give_up(site, ADMIN, "pacs") == 2
    assert [site.store.outbox.get(each.id).state for each in messages] == ["cancelled", "cancelled", "queued"]
    assert health.faults(site) == []


def test_what_a_removed_peer_is_owed_stays_a_fault_until_given_up(site):
    messages = owe(site, "n-create", "n-set", "c-store", "c-store")
    site.store.outbox.set_state(messages[3], "sent", "", site.clock.now())
    site.set_fault("pacs", ObjectLane.activity, "It is down.")
    settings_editing.remove(site, ADMIN, ("peers", "pacs"))
    assert "removed, but is still owed 4 messages" in only_fault(site)
    assert health.status(site).peers[0].removed
    upkeep.give_up(site, ADMIN, "pacs")
    assert health.status(site).peers == health.faults(site) == []


@pytest.mark.parametrize(("key", "words"), [("low_disk_mb", "nearly full"), ("reserve_mb", "are refused")])
def test_a_low_or_full_disk_is_a_fault(site_with, key, words):
    assert words in only_fault(site_with(SETTINGS.replace(f"{key} = 0", f"{key} = {10**12}")))
