import csv
from datetime import date, datetime

import pytest

from importer.clinic.actor import COMMAND_LINE as ADMIN
from importer.clinic.actor import Actor
from importer.clinic.patient import Patient
from importer.store.audit import AuditSearch
from importer.workflow import audit_trail


@pytest.fixture
def site(site_with):
    site = site_with()
    for at, who, action, patient, detail in (
        ("2024-03-01T23:59:59+01:00", "Tess", "view", "007", "100%"),
        ("2024-03-02T00:00:00+01:00", "Tess", "send", "7", "to pacs"),
        ("2024-03-03T08:00:00+01:00", "=Omar", "view", "007", "@x"),
    ):
        site.store.audit.add(datetime.fromisoformat(at), Actor(who), action, detail, Patient(patient), "")
    return site


@pytest.mark.parametrize(
    ("wanted", "ids"),
    [
        (AuditSearch(date_to=date.max), [3, 2, 1]),
        (AuditSearch(text="tess PACS"), [2]),
        (AuditSearch(text="%"), [1]),
        (AuditSearch(patient_id="007"), [3, 1]),
        (AuditSearch(action="view", date_from=date(2024, 3, 2)), [3]),
        (AuditSearch(date_to=date(2024, 3, 1)), [1]),
    ],
)
def test_a_search_finds_its_entries_newest_first(site, wanted, ids):
    assert [entry.id for entry in audit_trail.search(site, ADMIN, wanted, 10)] == ids


def test_new_entries_shift_no_page(site):
    first = audit_trail.search(site, ADMIN, AuditSearch(), 2)
    site.audit(ADMIN, "view")
    assert [entry.id for entry in audit_trail.search(site, ADMIN, AuditSearch(), 2, first[-1].id)] == [1]


def test_an_export_is_whole_holds_no_formula_and_records_itself(site):
    with site.store.transaction():
        for _ in range(2100):
            site.audit(ADMIN, "view")
    rows = list(csv.DictReader("".join(audit_trail.export_csv(site, ADMIN, AuditSearch())).splitlines()))
    assert [int(row["id"]) for row in rows] == list(range(2104, 0, -1))
    assert rows[0]["action"] == "audit export"
    assert (rows[-3]["actor"], rows[-3]["patient_id"], rows[-3]["detail"]) == ("'=Omar", "007", "'@x")
