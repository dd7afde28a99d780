"""`serve` as a process: starting, stopping, and what it shows to the network and leaves on disk."""

import http.client
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from importer.appliance import Appliance
from tests.clinic_setup import on_folder, peer_table, write_settings
from tests.faults.disk import run_apart
from tests.faults.service import Service
from tests.peers.certificates import Authority
from tests.peers.faulty import RawPeer
from tests.waiting import free_port, until

PATIENT = {"id": "ZYX-1", "name": "Zyxwort^Invented"}


def test_systemd_is_kept_informed_and_a_second_serve_refuses(tmp_path):
    data = write_settings(tmp_path / "data")
    with Service(data, WATCHDOG_USEC="300000") as service:
        until(lambda: service.heard.count("WATCHDOG=1") >= 3)
        write_settings(data)  # on another port, so that only the folder stands in its way
        second = service.command("serve")
        assert second.returncode == 1
        assert "already serving" in second.stderr
        assert service.api.get("/inbox") == {"captures": []}
        assert service.stop() == 0
        assert service.heard[0] == "READY=1"
        until(lambda: service.heard[-1] == "STOPPING=1")


def test_sigterm_waits_for_no_silent_peer_or_stalled_sender(tmp_path):
    """Each of them would be waited for much longer than `stop` waits."""
    exports, printer, dicom = tmp_path / "exports", free_port(), free_port()
    with RawPeer() as silent, RawPeer() as silent_web, ThreadPoolExecutor() as threads:
        roles = ("worklist", "mpps", "archive", "commitment")
        data = write_settings(
            tmp_path / "data",
            dicom={"listen": f"127.0.0.1:{dicom}"},
            peers={
                "pacs": peer_table(silent, *roles, timeout_seconds=600),
                "cloud": {
                    "url": f"http://127.0.0.1:{silent_web.port}",
                    "roles": ["archive"],
                    "timeout_seconds": 600,
                },
            },
            instruments={"slip": on_folder(exports, printer=f"127.0.0.1:{printer}", silence_seconds=600)},
        )
        with Service(data) as service:
            exam = service.api.post("/exams", instrument="slip", patient=PATIENT)
            (exports / "Zyxwort.txt").write_text("Pressure 15 mmHg\n")
            service.api.with_captures(exam)
            service.api.post(f"/exams/{exam['id']}/finish")
            threads.submit(service.api.get, "/worklist?instrument=slip&patient_name=Zyxwort")
            # Today's list, the search, the N-CREATE and the C-STORE.
            until(lambda: len(silent.connections) >= 4 and silent_web.connections)
            web = int(service.url.rpartition(":")[2])
            stalled = [socket.create_connection(("127.0.0.1", port)) for port in (printer, dicom, web)]
            for each in stalled:
                each.sendall(b"GET /")
            service.process.terminate()
            try:
                assert service.process.wait(19) == 0  # systemd would kill it at 20
            finally:
                for each in stalled:
                    each.close()
            assert service.rows("SELECT DISTINCT state FROM outbox") == [("queued",)]
            assert not service.open_to_others()
    log = service.log.read_text()
    assert PATIENT["id"] not in log and "Zyxwort" not in log
    assert "Traceback" not in log


def test_https_serves_only_tls_and_outlasts_a_stalled_handshake(tmp_path):
    tls, port = Authority(tmp_path / "tls").issue("appliance"), free_port()
    web = {"listen": f"127.0.0.1:{port}", "certificate": str(tls.certificate), "key": str(tls.key)}
    trusting = ssl.create_default_context(cafile=tls.ca)
    with Appliance(write_settings(tmp_path / "data", web=web)) as appliance:
        assert appliance.url == f"https://127.0.0.1:{port}"
        stalled = [socket.create_connection(("127.0.0.1", port)) for _ in range(3)]
        # Shorter than the server's wait for one of those.
        with closing(http.client.HTTPSConnection("127.0.0.1", port, timeout=9, context=trusting)) as browser:
            browser.request("GET", "/healthz")
            assert browser.getresponse().status == 200
        for each in stalled:
            each.close()
        with (
            closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as plain,
            suppress(ConnectionError),
        ):
            plain.request("GET", "/healthz")
            assert plain.getresponse().status == 400


def test_a_full_disk_refuses_cleanly_and_recovers(tmp_path):
    run_apart("tests.faults.full_disk", tmp_path)
