"""Telling systemd how the appliance is, by the protocol of sd_notify(3). Without systemd it does nothing."""

import logging
import os
import socket

log = logging.getLogger(__name__)


def ready() -> None:
    _send("READY=1")


def stopping() -> None:
    _send("STOPPING=1")


def pet() -> None:
    """Call only while the workers are healthy: without it, systemd restarts the appliance."""
    _send("WATCHDOG=1")


def watchdog_seconds() -> float | None:
    """How long systemd waits for `pet`; call it at least twice as often. None when nobody watches."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    is_for_us = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
    return (int(microseconds) / 1e6 or None) if is_for_us and microseconds.isdecimal() else None


def _send(state: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.settimeout(5)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
    except OSError as error:
        log.warning("systemd could not be told %s: %s", state, error)
