import socket
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest
from pydicom import Dataset
from pynetdicom import AE, build_role

from importer.network.association import echo
from importer.network.commitment import COMMITMENT, COMMITMENT_INSTANCE, Report
from importer.network.listener import Listener
from importer.network.peer import Peer, PeerError, Tls
from tests.network.sending import Reports, results, stored
from tests.peers.orthanc import Orthanc
from tests.peers.process import peer_for
from tests.peers.programs import require
from tests.waiting import until

PACS = Peer("PACS", "localhost", 104, "PACS", "EYE_AMI")


@contextmanager
def listening(peer=PACS, on_report=None, port=0, tls=None):
    listener = Listener("127.0.0.1", port, "EYE_AMI", [peer], on_report, tls)
    listener.start()
    try:
        yield Peer("Appliance", "127.0.0.1", listener.port, "EYE_AMI", peer.ae_title)
    finally:
        listener.stop()


def test_orthanc_reports_on_a_new_association(orthanc, tmp_path):
    peer, reports, kept, deleted = peer_for(orthanc), Reports(), stored(tmp_path), stored(tmp_path)
    results(peer, [kept, deleted])
    orthanc.delete(deleted.uid)
    with listening(peer, reports, orthanc.report_port):
        assert reports.ask(peer, [kept, deleted]).result == "done"
        assert until(lambda: reports) == [Report("2.25.7", frozenset({kept.uid}), {deleted.uid: 0x0112})]


def test_storage_and_commitment_over_tls_with_orthanc(certificates, tmp_path):
    (ours, theirs), reports, one = certificates, Reports(), stored(tmp_path, size=1_000_000)
    with Orthanc(tmp_path / "orthanc", tls=theirs) as orthanc:
        peer = peer_for(orthanc, tls=ours)
        with listening(peer, reports, orthanc.report_port, ours):
            assert results(peer, [one]) == ["done"]
            assert reports.ask(peer, [one]).result == "done"
            assert until(lambda: reports)[0].committed == {one.uid}


@pytest.mark.parametrize("same_association", [True, False])
def test_false_success_and_omissions_are_not_committed(archive, tmp_path, same_association):
    peer, reports, objects = peer_for(archive), Reports(), [stored(tmp_path) for _ in range(3)]
    archive.script = ["ok", "false-success", "ok"]
    archive.left_out = {objects[2].uid}
    assert results(peer, objects) == ["done"] * 3
    with listening(peer, reports) as appliance:
        archive.report_to = None if same_association else (appliance.host, appliance.port, "EYE_AMI")
        assert reports.ask(peer, objects).result == "done"
        until(lambda: reports)
    assert reports == [Report("2.25.7", frozenset({objects[0].uid}), {objects[1].uid: 0x0112})]


def test_a_report_may_come_twice(archive, tmp_path):
    archive.reports, reports = 2, Reports()
    reports.answered.set = lambda: len(reports) == 2 and threading.Event.set(reports.answered)
    assert reports.ask(peer_for(archive), [stored(tmp_path)]).result == "done"
    assert reports == [reports[0]] * 2


@pytest.mark.parametrize(
    ("behaviour", "result"),
    [("false-success", "done"), ("abort", "retry"), (0x0213, "retry"), (0x0110, "refused")],
)
def test_a_report_may_never_come(archive, tmp_path, behaviour, result):
    archive.commit_behaviour, reports = behaviour, Reports()
    assert reports.ask(peer_for(archive), [stored(tmp_path)]).result == result
    assert reports == []


def test_a_peer_without_commitment_says_so(archive, tmp_path):
    archive.commitment = False
    outcome = Reports().ask(peer_for(archive), [stored(tmp_path)])
    assert outcome.result == "refused"
    assert "does not offer Storage Commitment" in outcome.detail


def report_to(appliance, roles):
    """The status of the answer to a report that nobody here asked for, as after a restart."""
    information, item = Dataset(), Dataset()
    item.ReferencedSOPInstanceUID = "2.25.1"
    information.TransactionUID = "2.25.8"
    information.ReferencedSOPSequence, information.FailedSOPSequence = [item, Dataset()], [item]
    entity = AE("PACS")
    entity.add_requested_context(COMMITMENT)
    association = entity.associate(appliance.host, appliance.port, ae_title="EYE_AMI", ext_neg=roles)
    status, _ = association.send_n_event_report(information, 2, COMMITMENT, COMMITMENT_INSTANCE)
    association.release()
    assert association.is_released
    return status.Status


@pytest.mark.parametrize("roles", [[], [build_role(COMMITMENT, scp_role=True)]])
def test_an_object_listed_both_ways_is_not_committed(roles):
    reports = Reports()
    with listening(on_report=reports) as appliance:
        assert report_to(appliance, roles) == 0
    assert reports == [Report("2.25.8", frozenset(), {"2.25.1": 0x0110})]


@pytest.mark.parametrize(("on_report", "status"), [(lambda _: False, 0x0115), (lambda _: 1 / 0, 0x0110)])
def test_a_report_that_was_not_recorded_is_not_acknowledged(on_report, status):
    with listening(on_report=on_report) as appliance:
        assert report_to(appliance, []) == status


def test_the_listener_answers_dcmtk():
    with listening() as appliance:
        command = [require("echoscu"), "-aec", "EYE_AMI", appliance.host, str(appliance.port), "-aet"]
        assert subprocess.run([*command, "PACS"], capture_output=True).returncode == 0
        assert b"Calling AE Title Not" in subprocess.run([*command, "OTHER"], capture_output=True).stderr


def test_the_listener_refuses_other_titles_and_addresses(caplog):
    with listening() as appliance:
        with pytest.raises(PeerError, match="does not know the AE title OTHER"):
            echo(replace(appliance, calling_ae_title="OTHER"))
        with pytest.raises(PeerError, match="does not answer to the AE title OTHER"):
            echo(replace(appliance, ae_title="OTHER"))
    with listening(replace(PACS, host="127.0.0.2")) as appliance, pytest.raises(PeerError):
        echo(appliance)
    assert "no peer has that address" in caplog.text


def test_a_tls_listener_needs_a_client_certificate(certificates):
    ours, theirs = certificates
    with listening(tls=ours) as appliance:
        for tls in (None, Tls(ca=theirs.ca)):
            with pytest.raises(PeerError, match="TLS"):
                echo(replace(appliance, tls=tls))
        echo(replace(appliance, tls=theirs))


def test_a_stalled_connection_holds_up_neither_others_nor_the_stop(certificates):
    ours, theirs = certificates
    with socket.socket() as stalled:
        with listening(replace(PACS, timeout=600), tls=ours) as appliance:
            stalled.connect((appliance.host, appliance.port))
            echo(replace(appliance, tls=theirs))
        assert stalled.recv(1) == b""


def test_a_port_that_is_taken_raises_and_a_freed_one_does_not():
    with listening() as appliance:
        echo(appliance)
        with pytest.raises(OSError, match="in use"), listening(port=appliance.port):
            pass
    with listening(port=appliance.port):
        echo(appliance)
