"""Waiting for conditions, and finding ports to wait on."""

import itertools
import os
import socket
import time

# Below the range that the kernel hands out, and apart for each test process, so that nothing else
# takes a port between our finding it and a server binding it.
_PORTS = itertools.cycle(range(12000 + os.getpid() % 50 * 400, 12400 + os.getpid() % 50 * 400))


def until(condition, timeout=60):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.02)
    return value


def free_port():
    for port in _PORTS:
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
    raise AssertionError
