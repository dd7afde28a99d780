import os
import socket

import pytest

from importer.appliance import notify


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_hears_each_state(tmp_path, monkeypatch, abstract):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    name = f"eyecare-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", "@" * abstract + name)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0" * abstract + name)
        for tell in (notify.ready, notify.pet, notify.stopping):
            tell()
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"STOPPING=1"]


def test_a_socket_that_is_gone_is_only_logged(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "gone"))
    notify.ready()
    assert "READY=1" in caplog.text


@pytest.mark.parametrize(
    ("microseconds", "ours", "seconds"),
    [("60000000", True, 60), ("60000000", False, None), ("0", True, None), ("", True, None)],
)
def test_the_watchdogs_interval(monkeypatch, microseconds, ours, seconds):
    monkeypatch.setenv("WATCHDOG_USEC", microseconds)
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() if ours else 1))
    assert notify.watchdog_seconds() == seconds
