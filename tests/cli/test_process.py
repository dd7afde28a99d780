"""What only a real process shows: signals, pipes, the terminal, and what it imports."""

import os
import pty
import re
import signal
import socket
import subprocess
import sys
import termios
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer

from importer.appliance import notify
from importer.cli import calling, serving
from importer.config.file import first_text
from tests.clinic_setup import ROOT, write_settings
from tests.waiting import until

COMMAND = [sys.executable, "-m", "importer"]
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture
def start():
    started = []

    def process(*arguments, **more):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": ROOT}
        started.append(subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | more))
        return started[-1]

    yield process
    for each in started:
        with each:
            each.kill()


def test_serve_tells_systemd_gives_the_first_admins_link_and_stops_in_order(start, run, tmp_path):
    data = write_settings(tmp_path / "data")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0eyecare-test-{os.getpid()}")
        watched = {"NOTIFY_SOCKET": f"@eyecare-test-{os.getpid()}", "WATCHDOG_USEC": "60000000"}
        serve = start("serve", "--data", data, env=os.environ | watched)
        link = next(line.strip() for line in serve.stdout if "link=" in line)
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        assert b'name="again"' in HTTP.open(link).read()
        assert "Umask:\t0077" in Path(f"/proc/{serve.pid}/status").read_text()
        assert run("token", "beside it", "--data", data).status == 0
        serve.terminate()
        assert serve.wait(60) == 0
        assert b"STOPPING=1" in (systemd.recv(99) for _ in range(20))
    assert "Traceback" not in serve.stderr.read()


def test_a_first_serve_writes_the_commented_settings(run, tmp_path, monkeypatch):
    def no_appliance(data):
        raise OSError("It would take the usual port, which a test may not.")

    monkeypatch.setattr("importer.appliance.Appliance", no_appliance)
    monkeypatch.setattr(serving, "_become_a_service", lambda level: None)
    assert run("serve", "--data", tmp_path / "new").status == 1
    assert (tmp_path / "new" / "importer.toml").read_text() == first_text()


def test_the_watchdog_goes_unfed_while_a_worker_is_dead(monkeypatch):
    appliance, pets = SimpleNamespace(alive=True), []
    turns = iter([False, False, True])

    def wait(timeout):
        appliance.alive = next(turns, None)
        if appliance.alive is not None:
            raise serving.queue.Empty

    monkeypatch.setattr(notify, "pet", lambda: pets.append(appliance.alive))
    serving._run_until(SimpleNamespace(get=wait), appliance)
    assert pets == [True, True]


def test_a_demo_without_a_folder_leaves_nothing_after_ctrl_c(start, tmp_path):
    real = write_settings(tmp_path / "real")
    (temporary := tmp_path / "temporary").mkdir()
    environment = {"TMPDIR": str(temporary), "EYECARE_IMPORTER_DATA": str(real)}
    demo = start("demo", "--port", 0, env=os.environ | environment)
    next(line for line in demo.stdout if "link=" in line)
    assert list(temporary.glob("*/importer.toml"))
    demo.send_signal(signal.SIGINT)
    assert (demo.wait(60), list(temporary.iterdir())) == (0, [])
    assert "Traceback" not in demo.stderr.read()
    assert [each.name for each in real.iterdir()] == ["importer.toml"]


def test_a_password_is_asked_for_twice_and_not_shown(start, run, tmp_path):
    terminal, its_end = pty.openpty()
    adding = start("user", "add", "tech", "--data", tmp_path, stdin=its_end, start_new_session=True)
    for _ in range(2):
        while adding.stderr.read(1) not in (":", ""):
            pass
        until(lambda: not termios.tcgetattr(its_end)[3] & termios.ECHO)
        os.write(terminal, b"secret words\n")
    assert adding.wait(60) == 0
    os.write(its_end, b"end")
    assert os.read(terminal, 99) == b"end"
    for each in (terminal, its_end):
        os.close(each)
    assert "tech" in run("user", "list", "--data", tmp_path).out


def test_ctrl_c_is_a_message(start, tmp_path):
    os.mkfifo(endless := tmp_path / "endless")
    inspect = start("inspect", endless)
    with endless.open("wb"):
        inspect.send_signal(signal.SIGINT)
    assert (inspect.wait(60), inspect.stderr.read().strip()) == (1, "Interrupted.")


def test_a_closed_pipe_ends_it_quietly_and_a_full_disk_with_the_cause(start):
    reading, writing = os.pipe()
    os.close(reading)
    piped = start("--version", stdout=writing)
    os.close(writing)
    assert (piped.wait(60), piped.stderr.read()) == (1, "")
    with Path("/dev/full").open("w") as full:
        stuck = start("--version", stdout=full)
    assert (stuck.wait(60), stuck.stderr.read()) == (1, "Error: No space left on device\n")


def test_help_loads_no_heavy_library(start):
    imported = start("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).communicate()[1]
    assert "importer.cli.files" in imported
    assert not re.findall(r"\| +(pydicom|pydantic|numpy|flask|rich|sqlite3)\n", imported)


def test_an_unforeseen_fault_is_a_message(capsys):
    app = typer.Typer()
    app.command("x")(lambda: int("x"))
    assert calling.run(app, []) == 1
    assert "ValueError" in capsys.readouterr().err


@pytest.mark.parametrize(
    "call", [("inspect", "\x1b[2J"), ("\x1b[2J",), ("check", "--\x1b[2J"), ("check", "\x1b[2J")]
)
def test_terminal_codes_in_a_call_are_shown_as_text(run, monkeypatch, call):
    monkeypatch.setenv("EYECARE_IMPORTER_DATA", "unused")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    done = run(*call)
    assert done.status in (1, 2)
    assert "\\x1b[2J" in done.err
    assert "\x1b" not in done.err
