import socket

import pytest

from importer.config.settings import Hl7Settings
from importer.hl7 import mllp
from importer.workflow import worklists
from tests.hl7.talking import ADA, BEN, Sender, group, message, order, update, validated
from tests.waiting import free_port, until


def accessions(site):
    return [item.accession for item in worklists.today(site, "perimeter").items]


def connect(ehr):
    return socket.create_connection(("127.0.0.1", ehr.port), 60)


def answers(connection, count):
    data = b""
    while data.count(b"\x1c\r") < count:
        data += (more := connection.recv(65536))
        assert more
    found = (validated(each.strip(b"\x0b").decode()) for each in data.split(b"\x1c\r")[:-1])
    return [(each["MSA.F1"], each["MSA.F2"]) for each in found]


def framed(number, *more):
    return mllp.framed(order(*more, number=number, control_id=f"C{number}").encode())


@pytest.mark.parametrize("version", ["2.3.1", "2.4", "2.5", "2.5.1", "2.6"])
def test_the_acknowledgement_answers_in_the_senders_version(ehr, version):
    good = validated(ehr.exchange(update(ADA, version=version, control_id="C1")).decode())
    assert [good[f"MSH.F{n}"] for n in (3, 4, 5, 6, 12)] == ["AMI", "EYE", "EHR", "OFFICE", version]
    assert str(good.segment("MSA")) == "MSA|AA|C1"
    bad = validated(ehr.exchange(update("", version=version)).decode())
    assert bad["MSA.F1"] == "AE"
    assert str(bad.segment("ERR")[1 if version < "2.5" else 2]).startswith("PID^1^3")


@pytest.mark.parametrize(
    ("data", "refusal"),
    [
        (order(version="2.2"), ("AR", "MSH^1^12", "203")),
        (order(charset="EBCDIC"), ("AR", "MSH^1^18", "103")),
        (order(who="1||Müster", charset="UNICODE UTF-8").encode("latin-1"), ("AR", "MSH^1^18", "102")),
        (message("SIU^S12"), ("AR", "MSH^1^9", "200")),
        (message("ADT^A01"), ("AR", "MSH^1^9", "201")),
        (order() + order(), ("AR", "MSH^2", "100")),
        (message("OMG^O19", *group()), ("AE", "PID^1", "100")),
        (message("OMG^O19", f"PID|1||{ADA}"), ("AE", "ORC^1", "100")),
        (order(f"PID|2||{BEN}", *group(number="2")), ("AE", "PID^2", "100")),
        (order(who="||Example^Ada"), ("AE", "PID^1^3", "101")),
        (order(who="1~2||Example^Ada"), ("AE", "PID^1^3", "102")),
        (order(who="1&2||Example^Ada"), ("AE", "PID^1^3", "102")),
        (order(who="1" * 65 + "||Example^Ada"), ("AE", "PID^1^3", "102")),
        (order(who="1"), ("AE", "PID^1^5", "101")),
        (order(who="1||Example^Ada||03/04/1956"), ("AE", "PID^1^7", "102")),
        (order(who="1||Example^Ada||19560231"), ("AE", "PID^1^7", "102")),
        (order(control="ZZ"), ("AE", "ORC^1^1", "103")),
        (order(control="CA"), ("AE", "ORC^1^3", "204")),
        (order(start="tomorrow"), ("AE", "TQ1^1^7", "102")),
        (order(_18="A" * 17), ("AE", "OBR^1^18", "102")),
        (order(*group(number="2", _24="")), ("AE", "OBR^2^24", "101")),
        (order(*group(control="CA", number="2")), ("AE", "ORC^2^3", "204")),
        (order(_46="L^Right"), ("AE", "OBR^1^46", "102")),
        (order("ZDS|1.02.x"), ("AE", "ZDS^1^1", "102")),
        (message("ADT^A40", f"PID|1||{ADA}"), ("AE", "MRG^1", "100")),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, tuple) else "",
)
def test_a_bad_message_names_its_field_and_changes_nothing(site, ehr, data, refusal):
    assert ehr.refusal(data) == refusal
    assert not site.store.orders.between(None, None)
    assert not site.store.patients.with_id("P1") + site.store.patients.with_id("1")


def test_what_is_not_hl7_is_rejected(ehr):
    assert b"\rMSA|AR\rERR||MSH^1|100^" in ehr.exchange("hello")


def test_a_refusal_shows_as_a_fault_without_the_patient(site, ehr, caplog):
    ehr.refusal(order(_24=""))
    assert "OBR-24" in until(lambda: site.faults.get(("HL7", "listening")))
    assert "Example" not in caplog.text


def test_split_run_together_and_broken_off_frames(site, ehr):
    with connect(ehr) as dropped:
        dropped.sendall(framed("9")[:-2])
    with connect(ehr) as connection:
        connection.sendall(framed("8")[:-9] + framed("1") + b"\r\n" + framed("2") + framed("3")[:50])
        assert answers(connection, 2) == [("AA", "C1"), ("AA", "C2")]
        connection.sendall(framed("3")[50:])
        assert answers(connection, 1) == [("AA", "C3")]
    assert sorted(accessions(site)) == ["A1", "A2", "A3"]


def test_a_message_over_the_limit_is_rejected_and_the_next_is_taken(site, ehr):
    with connect(ehr) as connection:
        connection.sendall(framed("1", "NTE|1||" + "x" * mllp.MAX_MESSAGE_BYTES) + framed("2"))
        assert answers(connection, 2) == [("AR", "C1"), ("AA", "C2")]
    assert accessions(site) == ["A2"]


def test_a_sender_without_framing_is_reported(site, ehr):
    with connect(ehr) as connection:
        connection.sendall(order().encode())
        assert "MLLP" in until(lambda: site.faults.get(("HL7", "listening")))


def test_a_message_that_cannot_be_stored_is_taken_when_it_comes_again(site, ehr):
    data = order()
    site.store.db.run("ALTER TABLE orders RENAME TO away")
    assert ehr.refusal(data) == ("AR", "MSH^1", "207")
    site.store.db.run("ALTER TABLE away RENAME TO orders")
    ehr.send(data)
    assert accessions(site) == ["A1"]


def test_the_listener_follows_the_settings(site, link, ehr):
    def change(**values):
        site.settings = site.settings.model_copy(update={"hl7": Hl7Settings(**values)})
        link.sync()

    change(listen=f"127.0.0.1:{ehr.port}", allowed_senders=["127.0.0.2"])
    with pytest.raises(ConnectionError):
        ehr.exchange(order())
    assert "127.0.0.1" in until(lambda: site.faults.get(("HL7", "listening")))
    with socket.create_server(("127.0.0.1", port := free_port())):
        change(listen=f"127.0.0.1:{port}")
        assert "Cannot listen" in site.faults["HL7", "listening"]
    until(lambda: not site.faults)
    Sender(port).send(order())
    change()
    with pytest.raises(ConnectionRefusedError):
        Sender(port).send(order())
    assert link.alive
