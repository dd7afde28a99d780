"""The installer, under a scratch root. Whatever would change this computer is a stand-in."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.peers.programs import require

SYSTEMD = Path(__file__).parents[2] / "systemd"

# A release is broken, or does not start, if the file of that name existed when it was built.
STAND_INS = {
    "apt-get": 'echo "apt-get $*" >>"$STAGE/calls"',
    "python3": """[ "$1" = -m ] || exit 0
        mkdir "$3/bin" && ln -s /bin/true "$3/bin/eyecare-importer"
        if [ -e "$STAGE/broken" ]; then ln -s /bin/false "$3/bin/pip"; else ln -s /bin/true "$3/bin/pip"; fi
        [ ! -e "$STAGE/does-not-start" ] || touch "$3/does-not-start"
    """,
    "systemctl": """echo "systemctl $*" >>"$STAGE/calls"
        [ "$1" != start ] || [ ! -e "$DESTDIR/opt/eyecare-importer/current/does-not-start" ]
    """,
}


class Computer:
    def __init__(self, stage):
        self.stage, self.root = stage, stage / "scratch root"
        self.home = self.root / "opt/eyecare-importer"
        self.root.mkdir()
        for name, script in STAND_INS.items():
            self.stand_in(name, script)

    def stand_in(self, name, script):
        (self.stage / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.stage / name).chmod(0o755)

    def run(self, *command):
        path = f"{self.stage}:{os.environ['PATH']}"
        environment = {"PATH": path, "STAGE": self.stage, "DESTDIR": self.root}
        return subprocess.run(command, env=environment, capture_output=True, text=True, umask=0o077)

    def install(self):
        return self.run(SYSTEMD / "install.sh")

    def current(self):
        return (self.home / "current").resolve()

    def releases(self):
        return set((self.home / "releases").iterdir())

    def calls(self):
        return (self.stage / "calls").read_text().splitlines()


@pytest.fixture
def computer(tmp_path):
    require("systemd-sysusers")
    computer = Computer(tmp_path)
    if os.geteuid():
        computer.stand_in("systemd-sysusers", "")  # the real one gives its files to root
    done = computer.install()
    assert done.returncode == 0, done.stderr
    return computer


def test_a_first_run_installs_and_starts_the_service(computer):
    unit = (computer.root / "etc/systemd/system/eyecare-importer.service").read_text()
    program = unit.partition("ExecStart=/")[2].split()[0]
    assert os.access(computer.root / program, os.X_OK)
    assert os.access(computer.root / "usr/local/bin/eyecare-importer", os.X_OK)
    assert all(each.stat().st_mode & 0o005 == 0o005 for each in (computer.home, computer.current()))
    assert "systemctl enable --quiet eyecare-importer" in computer.calls()
    assert computer.calls()[-1] == "systemctl start eyecare-importer"


@pytest.mark.skipif(os.geteuid() != 0, reason="systemd-sysusers needs root")
def test_the_user_is_made_and_may_use_serial_lines(computer):
    assert "eyecare-importer:x:" in (computer.root / "etc/passwd").read_text()
    groups = (computer.root / "etc/group").read_text().splitlines()
    assert any(line.startswith("dialout:") and line.endswith(":eyecare-importer") for line in groups)


def test_an_upgrade_keeps_one_earlier_release(computer):
    installed = [computer.current()]
    for _ in range(2):
        assert computer.install().returncode == 0
        installed.append(computer.current())
    assert len(set(installed)) == 3
    assert computer.releases() == set(installed[1:])


@pytest.mark.parametrize(("fault", "said"), [("broken", "not changed"), ("does-not-start", "runs again")])
def test_a_failed_upgrade_leaves_the_earlier_release_running(computer, fault, said):
    before = computer.current()
    (computer.stage / fault).touch()
    done = computer.install()
    assert done.returncode == 1
    assert said in done.stderr
    assert computer.releases() == {before} == {computer.current()}
    assert [each for each in computer.calls() if "systemctl" in each][-1].startswith("systemctl start")


def test_under_sudo_a_command_runs_as_the_service_on_its_folder(computer):
    computer.stand_in("id", "echo 0")
    computer.stand_in("setpriv", 'echo "$EYECARE_IMPORTER_DATA" "$2" "$7" "[$8]"')
    done = computer.run(SYSTEMD / "command.sh", "token", "front desk")
    assert done.stdout == "/var/lib/eyecare-importer eyecare-importer token [front desk]\n"
