"""Captures that crash or hang their decoder, provoked through a third party's format."""

import os
import signal
from pathlib import Path

import pytest

from importer.appliance import Appliance
from importer.workflow.sandbox import Sandbox
from tests.clinic_setup import Api, on_folder, write_settings
from tests.faults.service import Service
from tests.waiting import until

FORMAT = """
import ctypes, os, pathlib, signal, time

def recognises(data, options):
    if data == b"TRAP recognises":
        raise RuntimeError("Zyxwort")
    return data.startswith(b"TRAP ")

def is_complete(data):
    return True

def read(source, options):
    pathlib.Path(__file__).with_name(f"reader {os.getpid()}").touch()
    print("Zyxwort", flush=True)
    match source.data[5:]:
        case b"segfault": ctypes.string_at(0)
        case b"out of memory": os.kill(os.getpid(), signal.SIGKILL)
        case b"raise": raise KeyError("Zyxwort")
        case b"hang": time.sleep(600)
"""


@pytest.fixture
def plugin(tmp_path):
    """A folder for PYTHONPATH. Each process that reads a trap leaves its ID there."""
    information = tmp_path / "plugin" / "trap-1.dist-info"
    information.mkdir(parents=True)
    (information / "METADATA").write_text("Metadata-Version: 2.1\nName: trap\nVersion: 1\n")
    (information / "entry_points.txt").write_text("[eyecare_importer.formats]\ntrap = trap\n")
    (information.parent / "trap.py").write_text(FORMAT)
    return information.parent


@pytest.fixture
def exports(tmp_path):
    return tmp_path / "exports"


@pytest.fixture
def data(tmp_path, exports):
    return write_settings(tmp_path / "data", instruments={"perimeter": on_folder(exports)})


def readers(plugin):
    return {int(each.name.split()[1]) for each in plugin.glob("reader *")}


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_what_crashes_a_decoder_is_set_aside_and_not_read_again_at_the_next_start(data, exports, plugin):
    with Service(data, PYTHONPATH=plugin) as service:
        for trap in ("segfault", "out of memory", "raise", "recognises"):
            (exports / trap).write_text(f"TRAP {trap}")
        (exports / "sound").write_text("Pressure 15 mmHg\n")
        inbox = {each["name"]: each for each in service.api.inbox(5)}
        assert inbox.pop("sound")["state"] == "unassigned"
        assert {each["state"] for each in inbox.values()} == {"unreadable"}
        assert "crashed the decoder" in inbox["segfault"]["reason"]

        before = readers(plugin)
        service.kill()
        service.start()
        (exports / "later").write_text("Pressure 16 mmHg\n")
        assert service.api.inbox(6)[-1]["state"] == "unassigned"
        assert readers(plugin) == before
    assert "Zyxwort" not in service.log.read_text()


def test_what_hangs_a_decoder_is_set_aside(data, exports, plugin, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(plugin))
    appliance = Appliance(data)
    appliance.site.sandbox = Sandbox(time_limit=1)
    with appliance:
        (exports / "hang").write_text("TRAP hang")
        (capture,) = Api.of(appliance).inbox()
        assert (capture["state"], appliance.alive) == ("unreadable", True)
        assert "was stopped" in capture["reason"]
        assert all(map(has_ended, readers(plugin)))


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_hung_decoder_ends_with_the_appliance_and_its_capture_stays(data, exports, plugin, how):
    with Service(data, PYTHONPATH=plugin) as service:
        (exports / "hang").write_text("TRAP hang")
        (reader,) = until(lambda: readers(plugin))
        try:
            assert service.stop(how) == (0 if how == signal.SIGTERM else -how)
            until(lambda: has_ended(reader), timeout=20)
        finally:
            if not has_ended(reader):
                os.kill(reader, signal.SIGKILL)
        assert service.rows("SELECT state FROM captures") == [("reading",)]
