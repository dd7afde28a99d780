"""A real server program that a test starts, stops and starts again."""

import os
import socket
import subprocess
from pathlib import Path

from importer.network.peer import Peer
from tests.waiting import free_port, until


def peer_for(server, **settings):
    """The Peer for anything with .port and .ae_title: these servers, the scripted ones or the demo's."""
    usual = {"name": "PACS", "host": "127.0.0.1", "port": server.port, "ae_title": server.ae_title}
    return Peer(**usual | {"calling_ae_title": "EYE_AMI"} | settings)


class ServerProcess:
    """Also a context manager. Keeps its folder and ports when started again. Its output is in `log`."""

    host = "127.0.0.1"

    def __init__(self, folder, ae_title, environment=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log = self.folder / "server.log"
        self.ae_title = ae_title
        self.port = free_port()
        self._environment = environment or {}
        self._process = None

    def command(self):
        raise NotImplementedError

    def is_ready(self):
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0

    def start(self):
        command = [str(part) for part in self.command()]
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                command, stdout=log, stderr=log, env=os.environ | self._environment
            )
        try:
            until(lambda: self._process.poll() is not None or self.is_ready())
            assert self._process.poll() is None, self.log.read_text(errors="replace")
        except BaseException:
            self.stop()
            raise

    def stop(self):
        """Kills it, as a power cut would."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
