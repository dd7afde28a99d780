"""Whether the appliance can listen on an address. Nothing connects to it, which could pass for a job."""

import contextlib
import errno
import ipaddress
import os
import socket
from pathlib import Path

from importer.config.values import HostAndPort
from importer.store import folder
from importer.store.database import StoreError
from importer.workflow.checks.finding import Finding

_LISTENING = "0A"  # the state in /proc/net/tcp
_REMEDIES = {
    errno.EADDRINUSE: "Another program uses this port. Stop it, or choose another port.",
    errno.EACCES: "A port below 1024 needs the installed service, or choose a higher port.",
}
_NOT_OURS = "It is not an address of this computer. Use 0.0.0.0 for all of them."


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def can_listen(subject: str, address: HostAndPort, data: Path) -> Finding:
    reach = ", for this computer only" if is_loopback(address.host) else ""
    try:
        with socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
    except (OSError, TypeError) as error:  # TypeError: a host name that cannot be encoded
        number = getattr(error, "errno", 0)
        if number in _REMEDIES and _appliance_holds(address.port, data):
            return Finding(subject, True, f"The running appliance listens on {address}{reach}.")
        return Finding(subject, False, f"Cannot listen on {address}. {_REMEDIES.get(number, _NOT_OURS)}")
    return Finding(subject, True, f"{address} is free{reach}.")


def _appliance_holds(port: int, data: Path) -> bool:
    """Where the system does not show the serving process's sockets, that it runs must do."""
    lock = data / "serve.lock"
    if not lock.exists():
        return False
    with contextlib.suppress(OSError):
        inode = f":{lock.stat().st_ino}"
        for words in map(str.split, Path("/proc/locks").read_text().splitlines()):
            if words[1] == "FLOCK" and words[5].endswith(inode):
                return port in _listening_ports(Path("/proc", words[4]))
    try:
        os.close(folder.claim(data))
    except StoreError:
        return True
    return False


def _listening_ports(process: Path) -> set[int]:
    links = set()
    for descriptor in (process / "fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            links.add(str(descriptor.readlink()))
    tables = (path for path in (process / "net/tcp", process / "net/tcp6") if path.exists())
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {int(row[1][-4:], 16) for row in rows if row[3] == _LISTENING and f"socket:[{row[9]}]" in links}
