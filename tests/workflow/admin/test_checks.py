import contextlib
import os
import socket
import subprocess
import sys
import threading

import pytest
from pydicom.uid import AutorefractionMeasurementsStorage

from importer.demo.patients import todays_items
from importer.demo.peers import Archive, MppsReceiver, WorklistServer
from importer.workflow import checks
from importer.workflow.safekeeping import damage
from importer.workflow.safekeeping.progress import Progress
from tests.peers.faulty import FaultyArchive
from tests.peers.orthanc import Orthanc
from tests.waiting import free_port

# Stands in for `serve`: it claims the folder, listens, and waits.
SERVING = """
import pathlib, socket, sys
from importer.store.folder import claim
claim(pathlib.Path(sys.argv[1]))
server = socket.create_server(("127.0.0.1", int(sys.argv[2])))
print(flush=True)
sys.stdin.read()
"""


def peer(name, port, roles, ae_title="NONE"):
    return f'[peers.{name}]\nhost = "127.0.0.1"\nport = {port}\nae_title = "{ae_title}"\nroles = {roles}\n'


def listener(table):
    return f'[{table}]\nlisten = "127.0.0.1:{free_port()}"\n'


def failures(findings):
    return {each.subject: each.message for each in findings if not each.ok}


def test_a_sound_clinic_has_no_failure_even_without_the_optional_programs(site_with, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "exports").mkdir()
    with (
        WorklistServer(lambda: todays_items(site.clock.now().date())) as ris,
        Archive() as pacs,
        MppsReceiver() as mpps,
        socket.create_server(("127.0.0.1", 0)) as records,
    ):
        site = site_with(
            listener("web")
            + listener("dicom")
            + peer("ris", ris.port, ["worklist"], ris.ae_title)
            + peer("pacs", pacs.port, ["archive", "commitment"], pacs.ae_title)
            + peer("steps", mpps.port, ["mpps"], mpps.ae_title)
            + peer("records", records.getsockname()[1], ["hl7-status"])
            + f'[instruments.field]\nmodality = "OPV"\nfolder = "{tmp_path}/exports"\n'
        )
        found = {each.subject: each for each in checks.check_all(site)}
    assert failures(found.values()) == {}
    assert found.keys() >= {"ris, worklist", "pacs, storage", "pacs, commitment", "steps, mpps", "records"}
    assert found["Tesseract"].note
    assert "install the package tesseract-ocr" in found["Tesseract"].message
    assert pacs.received == mpps.received == []


def test_each_fault_is_found_with_its_remedy(site_with, tmp_path):
    (tmp_path / "map.toml").write_text("not toml")
    site = site_with(
        listener("web")
        + f'certificate = "no.pem"\nkey = "no.key"\n[store]\nbackup = "{tmp_path}/unmounted"\n'
        + peer("pacs", free_port(), ["archive", "commitment"])
        + peer("records", free_port(), ["hl7-status"])
        + f'[instruments.a]\nmodality = "AR"\nfolder = "{tmp_path}/gone"\nmapping = "{tmp_path}/map.toml"\n'
        + f'serial = "{tmp_path}/ttyUSB9"\n[instruments.b]\nmodality = "AR"\nserial = "socket://nothing"\n'
    )
    found = failures(checks.check_all(site))
    remedies = {
        "Backup": "Mount its disk",
        "Web pages": "readable PEM files",
        "a, folder": "Create it",
        "a, mapping": "not valid TOML",
        "a, serial line": "Plug the adapter in",
        "b, serial line": "socket://HOST:PORT",
        "pacs": "refused the connection",
        "pacs, commitment": "no DICOM listener",
        "records": "refused the connection",
    }
    assert found.keys() == remedies.keys()
    assert all(words in found[subject] for subject, words in remedies.items())
    assert not (tmp_path / "unmounted").exists()


def test_a_peer_that_answers_is_still_held_to_its_roles(site_with):
    with FaultyArchive(commitment=False) as pacs:
        pacs.refused_classes = {AutorefractionMeasurementsStorage}
        roles = ["worklist", "mpps", "archive", "commitment"]
        site = site_with(listener("dicom") + peer("pacs", pacs.port, roles, pacs.ae_title))
        found = checks.check_peer(site, "pacs")
    assert failures(found).keys() == {"pacs, worklist", "pacs, mpps", "pacs, commitment"}
    assert ["Autorefraction" in each.message for each in found if each.note] == [True]


def test_orthanc_passes_as_what_it_is_and_fails_as_what_it_is_not(site_with, tmp_path):
    with Orthanc(tmp_path / "orthanc") as orthanc:
        text = (
            listener("dicom")
            + peer("pacs", orthanc.port, ["worklist", "archive", "commitment", "mpps"], orthanc.ae_title)
            + f'[peers.web]\nurl = "{orthanc.stow_url}"\nroles = ["archive"]\n'
            + f'[peers.typo]\nurl = "{orthanc.url}/dicomweb"\nroles = ["archive"]\n'
        )
        site, stranger = site_with(text), site_with('[site]\nae_title = "STRANGER"\n' + text)
        found = [each for name in site.settings.peers for each in checks.check_peer(site, name)]
        assert failures(found).keys() == {"pacs, mpps", "typo"}
        assert "pacs" in failures(checks.check_peer(stranger, "pacs"))


def test_a_port_of_the_running_appliance_is_no_fault_but_another_programs_is(site_with):
    ours = free_port()
    with socket.create_server(("127.0.0.1", 0)) as other:
        site = site_with(
            f'[web]\nlisten = "127.0.0.1:{ours}"\n[dicom]\nlisten = "127.0.0.1:{other.getsockname()[1]}"\n'
        )
        command = [sys.executable, "-c", SERVING, site.store.root, str(ours)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as serving:
            serving.stdout.readline()
            found = failures(checks.check_all(site))
    assert found.keys() == {"DICOM listener"}
    assert "Another program" in found["DICOM listener"]


def test_two_listeners_on_one_port_are_a_fault(site_with):
    address = f'listen = "127.0.0.1:{free_port()}"\n'
    found = failures(checks.check_all(site_with(f"[web]\n{address}[hl7]\n{address}")))
    assert "also set for Web pages" in found["HL7 listener"]


def test_a_serial_line_is_never_opened_since_its_result_would_be_lost(site_with):
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        _, line = (stack.enter_context(os.fdopen(end, "rb")) for end in os.openpty())
        site = site_with(
            f'[instruments.a]\nmodality = "AR"\nserial = "socket://127.0.0.1:{server.getsockname()[1]}"\n'
            f'[instruments.b]\nmodality = "AR"\nserial = "{os.ttyname(line.fileno())}"\n'
        )
        assert [each.ok for name in "ab" for each in checks.check_instrument(site, name)] == [True, True]
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_an_empty_mount_point_and_known_damage_are_faults(site_with, tmp_path):
    (tmp_path / "mount").mkdir()
    site = site_with(f'[store]\nbackup = "{tmp_path}/mount"\n')
    findings = damage.Findings(Progress(threading.Event()))
    findings.add("captures/a.bin is missing.")
    damage.remember(site.store.root, findings)
    found = failures(checks.check_table(site, "store", site.settings))
    assert "not on a second disk" in found["Backup"]
    assert "captures/a.bin is missing" in found["Store"]
