import gc
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from importer import IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION_NAME
from importer.network.association import abort_all, associate, echo
from importer.network.listener import Listener
from importer.network.peer import Peer, PeerError, Tls
from tests.network.sending import results, stored
from tests.peers.certificates import Authority
from tests.peers.dcmtk import Storescp
from tests.peers.faulty import RawPeer
from tests.peers.process import peer_for
from tests.waiting import free_port, until


def test_orthanc_answers_only_its_own_title(orthanc):
    echo(peer_for(orthanc))
    with pytest.raises(PeerError, match=r"PACS \(127.0.0.1:\d+\) does not answer to the AE title WRONG"):
        echo(peer_for(orthanc, ae_title="WRONG"))


def test_an_impossible_title_is_named(archive):
    with pytest.raises(PeerError, match="must not exceed 16 characters"):
        echo(peer_for(archive, ae_title="A" * 17))


@pytest.mark.parametrize(
    ("greeting", "said"),
    [
        (b"", "did not answer within 0.2 s"),
        (b"\x02\x00\x00\x00\x01\x00half", "did not answer within 0.2 s"),
        (b"\x02\x00\x00\x00\x00\x02no", "broke off"),
        (b"\x02\x00\xff\xff\xff\xff", "broke off"),
        (b"\x07\x00\x00\x00\x00\x04\x00\x00\x00\x00", "broke off"),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "broke off"),
        (b"\x03\x00\x00\x00\x00\x04\x00\x02\x03\x02", "as many connections as it allows"),
        (b"\x03\x00\x00\x00\x00\x04\x00\x01\x01\x01", "rejected the association"),
        (b"\x03\x00\x00\x00\x00\x04\x00\x01\x01\x09", "rejected the association|broke off"),
    ],
)
def test_a_peer_that_does_not_accept_raises(greeting, said):
    with RawPeer(greeting) as server, pytest.raises(PeerError, match=said):
        echo(peer_for(server, timeout=0.2))


def test_connecting_times_out():
    """A listener whose backlog is full drops what comes, as a firewall does."""
    with socket.create_server(("127.0.0.1", 0), backlog=0) as server:
        host, port = server.getsockname()
        with socket.create_connection((host, port)), pytest.raises(PeerError, match="did not answer"):
            echo(Peer("PACS", host, port, "PACS", "EYE_AMI", timeout=0.2))


@pytest.mark.parametrize("kind", ["dicom", "tls", "stow"])
def test_abort_all_wakes_whoever_waits_for_a_hung_peer(kind):
    with RawPeer() as server, ThreadPoolExecutor() as pool:
        url = f"http://127.0.0.1:{server.port}" if kind == "stow" else None
        waiting = pool.submit(
            echo, peer_for(server, timeout=600, url=url, tls=Tls() if kind == "tls" else None)
        )
        until(lambda: server.connections)
        abort_all()
        assert isinstance(waiting.exception(timeout=20), PeerError)


def test_abort_all_ends_a_batch_and_later_ones_work(archive, tmp_path):
    archive.script, peer = ["silent"], peer_for(archive, timeout=600)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(results, peer, [stored(tmp_path), stored(tmp_path)])
        until(lambda: archive.attempts)
        abort_all()
        assert waiting.result(timeout=20) == ["retry"]
    assert results(peer, [stored(tmp_path)]) == ["done"]


def test_no_message_waits_for_a_delayed_acknowledgement(archive, monkeypatch):
    options, usual = [], socket.socket.setsockopt

    def noting(connection, level, option, value):
        if threading.current_thread() is threading.main_thread():
            options.append(option)
        usual(connection, level, option, value)

    monkeypatch.setattr(socket.socket, "setsockopt", noting)
    with associate(peer_for(archive), ()) as association:
        assert socket.TCP_NODELAY in options
        for _ in range(2):
            options.clear()
            association.send_c_echo()
            assert socket.TCP_QUICKACK in options
    assert association.is_released


def test_tls_with_dcmtk(certificates, tmp_path):
    (ours, theirs), one = certificates, stored(tmp_path)
    with Storescp(tmp_path / "scp", tls=theirs) as receiver:
        peer = peer_for(receiver, tls=ours)
        for tls, said in [
            (None, "TLS"),
            (Tls(ca=ours.ca), "TLS"),
            (replace(ours, ca=Authority(tmp_path / "other").certificate), "not trusted"),
            (replace(ours, key=theirs.key), "belong together"),
            (replace(ours, ca=tmp_path / "absent.pem"), r"absent\.pem cannot be used"),
        ]:
            with pytest.raises(PeerError, match=said):
                echo(replace(peer, tls=tls))
        assert results(peer, [one]) == ["done"]
        assert receiver.uids() == {one.uid}


def test_a_certificate_for_another_host_is_not_trusted(tmp_path):
    tls = Authority(tmp_path).issue("archive", hosts="DNS:archive.invalid")
    with Storescp(tmp_path / "scp", tls=tls) as receiver, pytest.raises(PeerError, match="mismatch"):
        echo(peer_for(receiver, tls=tls))


def test_threads_descriptors_and_memory_return_to_their_level(tmp_path, caplog):
    caplog.set_level("ERROR", "importer")  # pytest would keep each refusal
    one = stored(tmp_path)
    ourselves = Peer("Appliance", "127.0.0.1", free_port(), "EYE_AMI", "EYE_AMI")
    listener = Listener(ourselves.host, ourselves.port, "EYE_AMI", [ourselves], on_report=None)
    failing = [replace(ourselves, ae_title="WRONG"), replace(ourselves, port=free_port())]

    def associate_five_times():
        assert results(peer_for(receiver), [one]) == ["done"]
        assert results(ourselves, [one]) == ["refused"]
        echo(ourselves)
        for peer in failing:
            with pytest.raises(PeerError):
                echo(peer)

    def handles():
        return threading.active_count(), len(list(Path("/proc/self/fd").iterdir()))

    with Storescp(tmp_path / "scp", ["--ignore"]) as receiver:
        listener.start()
        threads, descriptors = handles()
        try:
            blocks = []
            for rounds in (10, 125):
                gc.disable()  # nothing may depend on the collector to be closed
                for _ in range(rounds):
                    associate_five_times()
                until(lambda: handles()[0] <= threads and handles()[1] <= descriptors, timeout=10)
                gc.collect()
                blocks.append(sys.getallocatedblocks())
        finally:
            gc.enable()
            listener.stop()
    assert blocks[1] - blocks[0] < 5000  # one association that stayed would hold some hundreds


def test_a_peer_sees_this_product_as_the_implementation(tmp_path):
    with Storescp(tmp_path, ["--debug"]) as receiver:
        echo(peer_for(receiver))
    seen = " ".join(receiver.log.read_text().split())
    assert f"Their Implementation Class UID: {IMPLEMENTATION_CLASS_UID}" in seen
    assert f"Their Implementation Version Name: {IMPLEMENTATION_VERSION_NAME}" in seen
