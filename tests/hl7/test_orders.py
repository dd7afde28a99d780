from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import pytest

from importer.clinic.actor import APPLIANCE
from importer.clinic.codes import Code
from importer.clinic.patient import Patient
from importer.clinic.worklist import Issuer, Query, WorklistItem
from importer.config.peer import PeerSettings
from importer.demo.peers import WorklistServer
from importer.workflow import exams, patients, worklists
from tests.clinic_setup import peer_table
from tests.hl7.talking import ADA, BEN, TODAY, group, merge, message, order, segment, update

ADA_NOW = Patient("P1", "Example^Ada", "CLINIC", date(1956, 3, 14), "F")


def today(site, instrument="perimeter"):
    return worklists.today(site, instrument).items


def start(site, instrument="perimeter"):
    return exams.start(site, APPLIANCE, instrument, exams.Choice(items=today(site, instrument)[:1]))


def told(site):
    """The order statuses in the outbox."""
    texts = [payload.decode() for (payload,) in site.store.db.rows("SELECT payload FROM outbox ORDER BY id")]
    return [text.partition("\rORC|")[2].split("|")[4] for text in texts]


def test_an_order_becomes_a_worklist_item(site, ehr):
    notes = ("NTE|1|LPI|Tape the lid.", "NTE|2|LPI|Go slowly.", "ZDS|1.2.3^EHR^Application^DICOM")
    more = {"_16": "7^Doctor^Demo^^^Dr", "_31": "H40^Glaucoma^I10", "_44": "VF^Field^99X", "_46": "L^Left"}
    ehr.send(order(*notes, **more))
    assert worklists.today(site, "perimeter") == worklists.Listing(
        (
            WorklistItem(
                ADA_NOW,
                accession="A1",
                study_uid="1.2.3",
                requested_procedure_id="R1",
                requested_procedure_description="Field Left",
                requested_procedure_codes=(Code("99X", "VF", "Field"),),
                reason="Glaucoma",
                reason_codes=(Code("I10", "H40", "Glaucoma"),),
                instructions="Tape the lid.\nGo slowly.",
                requesting_physician="Doctor^Demo^^Dr",
                admission_id="V7",
                admission_issuer=Issuer("CLINIC"),
                placer_order="PL1",
                filler_order="FI1",
                step_id="S1",
                step_description="Visual Field 24-2 Test Pattern",
                protocols=(Code("DCM", "111800", "Visual Field 24-2 Test Pattern"),),
                modality="OPV",
                start_date=date.today(),
                start_time=time(9, 30),
                eye="L",
            ),
        ),
        stale=False,
    )
    assert not today(site, "camera")


def test_the_older_order_message(site, ehr):
    obr = segment("OBR", _2="77", _4="VF^Field", _15="^^^^R", _18="A7", _24="opv")
    ehr.send(
        message("ORM^O01", "PID|||P1||Example^Ada", f"ORC|NW|77|||||^^^{TODAY}1015", obr, version="2.3.1")
    )
    [item] = today(site)
    assert (item.patient.key, item.eye, item.start_time) == (("CLINIC", "P1"), "R", time(10, 15))
    ehr.send(message("ORM^O01", "ORC|CA|77", version="2.3.1"))
    assert not today(site)


@pytest.mark.parametrize(
    ("stated", "eye"),
    [("OD", "R"), ("7771000^^SCT", "L"), ("^both eyes", "B"), ("R~L", "B"), ("X^Dilated", None), ("", None)],
)
def test_laterality(site, ehr, stated, eye):
    ehr.send(order(_46=stated))
    assert today(site)[0].eye == eye


def test_a_time_with_an_offset_becomes_local(site, ehr):
    ehr.send(order(start="20310101003000+0530"))
    [item] = worklists.query(site, APPLIANCE, Query(accession="A1"))
    local = datetime(2030, 12, 31, 19, tzinfo=UTC).astimezone()
    assert (item.start_date, item.start_time) == (local.date(), local.time())
    assert not today(site)


def test_the_generated_study_lasts_through_changes_and_is_shared_by_steps(site, ehr):
    ehr.send(order(_46="R"))
    [first] = today(site)
    ehr.send(order(), order(control="XO", start=f"{TODAY}1400", _20="S9"), order(_20="S2", _24="OP"))
    [changed], [photos] = today(site), today(site, "camera")
    assert (changed.start_time, changed.step_id, changed.eye) == (time(14), "S9", None)
    assert first.study_uid == changed.study_uid == photos.study_uid != ""
    ehr.send(order(number="2"))
    assert len({item.study_uid for item in today(site)}) == 2


def test_groups_are_steps_or_further_protocols(site, ehr):
    more = (*group(_4="GL^Review^99X^111801^10-2^DCM"), *group(_20="S2", _24="OP"), "ZDS|1.2.3")
    ehr.send(order(*more))
    [field], [photos] = today(site), today(site, "camera")
    assert [code.code for code in field.protocols] == ["111800", "111801"]
    assert field.study_uid == photos.study_uid == "1.2.3"
    ehr.send(order(control="CA", _20="S2"))
    assert (today(site), today(site, "camera")) == ((field,), ())


def test_a_repeat_changes_nothing_but_a_reused_control_id_is_no_repeat(site, ehr):
    placed = order(control_id="1")
    ehr.send(placed, order(control="CA"), placed, placed.replace(f"{TODAY}0800", f"{TODAY}0805"))
    assert not today(site)
    assert ehr.refusal(order(control="XO")) == ("AE", "ORC^1^3", "205")
    ehr.send(order(number="2", control_id="1"))
    assert [item.accession for item in today(site)] == ["A2"]


def test_an_order_or_a_study_never_moves_to_another_patient(site, ehr):
    ehr.send(order("ZDS|1.2.3"))
    for control in ("NW", "XO", "CA"):
        assert ehr.refusal(order(who=BEN, control=control)) == ("AE", "ORC^1^3", "205")
    assert ehr.refusal(order("ZDS|1.2.3", who=BEN, number="2")) == ("AE", "ZDS^1^1", "205")
    assert ehr.refusal(order(who=BEN.replace("P2", "P1"), number="2")) == ("AE", "PID^1^3", "205")
    assert [item.patient for item in today(site)] == [ADA_NOW]
    ehr.send(order(control="CA"), order(who=BEN))
    assert [item.patient.id for item in today(site)] == ["P2"]


def test_queries_and_the_search_box(site, ehr):
    ehr.send(order(), order(who=BEN, number="2", start="20310101", _24="OP"))
    for query, found in [
        (Query(patient_name="sam"), ["A2"]),
        (Query(patient_name="*ample^?da"), ["A1"]),
        (Query(patient_id="P1"), ["A1"]),
        (Query(patient_id="P"), []),
        (Query(requested_procedure_id="R2"), ["A2"]),
        (Query(date_from=date.today()), ["A1", "A2"]),
        (Query(date_from=date.today(), modality="OP"), ["A2"]),
    ]:
        assert [item.accession for item in worklists.query(site, APPLIANCE, query)] == found
    assert [item.accession for item in worklists.search(site, APPLIANCE, "perimeter", "Ben").items] == ["A2"]


def test_orders_expire_after_their_day(site, link, ehr):
    now = site.clock.now()
    ehr.send(order(), order(number="2", start=f"{now + timedelta(days=60):%Y%m%d}"))
    for days, left in ((14, ["A1", "A2"]), (15, ["A2"]), (75, [])):
        site.clock.now = lambda days=days: now + timedelta(days=days)
        link.tidy()
        assert [item.accession for item in worklists.query(site, APPLIANCE, Query(patient_id="P1"))] == left


def test_an_open_exam_hears_of_its_order(site, ehr):
    ehr.send(order(_46="R"))
    exam, page = start(site), site.signals.page("perimeter")
    assert (exam.eye, patients.notice(site, exam)) == ("R", "")
    version = page.version
    ehr.send(order(control="XO", _46="L"))
    assert "changed this order to the left eye" in patients.notice(site, exam)
    assert page.version != version
    ehr.send(order(control="CA"))
    assert "cancelled this order" in patients.notice(site, exam)
    assert (site.exam(exam.id), today(site)) == (exam, ())


def test_the_status_is_that_of_the_whole_order(site, ehr):
    ehr.send(order(*group(_20="S2", _24="OP"), *group(_20="S3", _24="OPT")))
    exams.discontinue(site, APPLIANCE, start(site).id, "110501")
    exams.finish(site, APPLIANCE, start(site).id)
    exams.finish(site, APPLIANCE, start(site, "camera").id)
    exams.discontinue(site, APPLIANCE, start(site).id, "110501")
    assert told(site) == ["IP", "DC", "IP", "A", "IP", "CM", "IP", "CM"]


@pytest.fixture
def server(site):
    """A worklist server that has Ada's order too, in its own words, and one row of its own."""
    ada = WorklistItem(
        replace(ADA_NOW, issuer=""), "A1", step_id="S1", modality="OPV", start_date=date.today()
    )
    own = replace(ada, patient=Patient("P3", "Third^Cy", "CLINIC"), accession="A3")
    with WorklistServer(lambda: [replace(ada, study_uid="1.2.9"), own]) as server:
        site.settings.peers["dicom"] = PeerSettings(**peer_table(server, "worklist"))
        worklists.refresh(site, "dicom", ["perimeter"])
        yield server


def test_a_step_from_both_sources_shows_once(site, ehr, server):
    ehr.send(order(_46="R"), order(who=BEN, number="2"))
    found = {item.accession: item for item in today(site)}
    assert len(today(site)) == len(found) == 3
    assert (found["A1"].study_uid, found["A1"].eye, found["A1"].filler_order) == ("1.2.9", "R", "FI1")
    assert worklists.query(site, APPLIANCE, Query(patient_id="P1")) == (found["A1"],)
    ehr.send(order(who=BEN, number="4", start="20310101"))
    server.stop()
    worklists.refresh(site, "dicom", ["perimeter"])
    assert worklists.search(site, APPLIANCE, "perimeter", "Ada").items == (found["A1"],)
    listing = worklists.search(site, APPLIANCE, "perimeter", "Ben")
    assert (listing.stale, [item.accession for item in listing.items]) == (True, ["A2", "A4"])


def test_updates_and_merges_reach_a_servers_rows(site, ehr, server):
    ehr.send(update(ADA.replace("Example", "Wed")), merge("P3^^^CLINIC", BEN))
    assert [(item.patient.id, item.patient.name) for item in today(site)] == [
        ("P2", "Sample^Ben"),
        ("P1", "Wed^Ada"),
    ]
    assert [item.accession for item in worklists.query(site, APPLIANCE, Query(patient_name="Wed"))] == ["A1"]
    site.fetched.clear()
    assert [item.accession for item in worklists.query(site, APPLIANCE, Query(patient_id="P2"))] == ["A3"]
