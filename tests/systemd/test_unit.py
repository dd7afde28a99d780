"""The unit, as systemd's own tools judge it."""

import re
import subprocess
import sys
from pathlib import Path

from tests.peers.programs import require

UNIT = Path(__file__).parents[2] / "systemd" / "eyecare-importer.service"
PROGRAM = "/opt/eyecare-importer/current/bin/eyecare-importer"


def analyze(*arguments):
    return subprocess.run([require("systemd-analyze"), *arguments], capture_output=True, text=True)


def test_systemd_finds_no_fault(tmp_path):
    """The program must exist for `verify`, which only warns of a key that it does not know."""
    copy = tmp_path / UNIT.name
    copy.write_text(UNIT.read_text().replace(PROGRAM, sys.executable))
    done = analyze("verify", copy)
    assert done.returncode == 0, done.stderr
    assert UNIT.name not in done.stdout + done.stderr


def test_the_exposure_is_under_three():
    done = analyze("security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ (\d+\.\d)", done.stdout)[1]) < 3


def test_the_hardening_leaves_what_the_appliance_needs():
    assert {
        "Type=notify",
        "User=eyecare-importer",
        "SupplementaryGroups=dialout",
        "DeviceAllow=char-ttyUSB rw",
        "AmbientCapabilities=CAP_NET_BIND_SERVICE",
        "ReadWritePaths=-/srv -/mnt -/media",
        "OOMPolicy=continue",
    } <= set(UNIT.read_text().splitlines())
