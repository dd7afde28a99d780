"""The set-up scripts, among stand-ins for the system's programs. The stand-in sudo runs nothing."""

import shutil
import subprocess

import pytest

from tests.clinic_setup import ROOT

STAND_INS = {
    "id": "echo 1000",
    "sudo": 'echo "sudo $*"; echo "$*" >>log; case "$*" in *"apt-get install"*) exit "$APT_STATUS" ;; esac',
    "apt-get": "exit 1",
    "systemctl": "exit 1",
    "chromium": "exit 1",
    "dpkg-query": 'case " $ABSENT " in *" $4 "*) exit 1 ;; esac; echo installed',
    "python-without-venv": 'case "$*" in *ensurepip*) exit 1 ;; *print*) echo python3.12-venv ;; esac',
    "old-python": "exit 1",
}


@pytest.fixture
def script(tmp_path):
    (folder := tmp_path / "bin").mkdir()
    for name in ("dirname", "sort", "head", "grep"):
        (folder / name).symlink_to(shutil.which(name))
    for name, body in STAND_INS.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)

    def run(name, **environment):
        (log := tmp_path / "log").write_text("")
        environment = {"PATH": str(folder), "APT_STATUS": "0", "ABSENT": ""} | environment
        command = ["/bin/sh", ROOT / "scripts" / name, "."]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )
        return done, log.read_text()

    return run


def test_nothing_is_done_as_root_when_nothing_is_missing(script):
    done, as_root = script("test-packages.sh")
    assert (done.returncode, as_root) == (0, "")


@pytest.mark.parametrize("status", [0, 100])
def test_missing_packages_are_announced_and_only_new_services_are_left_off(script, status):
    done, as_root = script("test-packages.sh", ABSENT="orthanc dcmtk", APT_STATUS=str(status))
    assert done.returncode == status
    assert done.stdout.splitlines()[0].endswith("installed: orthanc dcmtk")
    after = as_root.partition("apt-get install")[2]
    assert after.splitlines()[0].endswith(" orthanc dcmtk")
    assert "systemctl disable orthanc.service\nsystemctl stop orthanc.service" in after
    assert "cups" not in as_root


def test_a_missing_venv_module_is_installed(script):
    done, as_root = script("environment.sh", PYTHON="python-without-venv")
    assert "python3.12-venv" in done.stdout.splitlines()[0]
    assert as_root.endswith(" python3.12-venv\n")


def test_an_old_python_is_named(script):
    done, _ = script("environment.sh", PYTHON="old-python")
    assert done.returncode == 1
    assert "3.11 or newer" in done.stderr
