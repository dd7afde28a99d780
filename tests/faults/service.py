"""`serve` as a service manager runs it, which hears from it by sd_notify."""

import os
import secrets
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

from tests.clinic_setup import ROOT, Serve
from tests.waiting import until


class Service(Serve):
    def __init__(self, data, log=None, **environment):
        super().__init__(data)
        self.log = log or self.log
        self.heard = []  # what systemd has been told
        self._systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._systemd.bind("\0" + (name := secrets.token_hex(8)))
        threading.Thread(target=self._listen, daemon=True).start()
        self._environment = os.environ | {"NOTIFY_SOCKET": f"@{name}"} | environment

    def _call(self, name):
        return [sys.executable, "-m", "importer", name, "--data", self.data]

    def command(self, name):
        return subprocess.run(self._call(name), cwd=ROOT, capture_output=True, text=True, timeout=200)

    def _listen(self):
        with self._systemd:
            while told := self._systemd.recv(99):
                self.heard.append(told.decode())

    def launch(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self._call("serve"), cwd=ROOT, env=self._environment, stdout=log, stderr=log, umask=0o022
            )

    def start(self):
        self.launch()
        until(lambda: self.process.poll() is not None or self._is_ready(), timeout=120)
        assert self.process.poll() is None, self.log.read_text()[-3000:]

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __exit__(self, *_):
        self.kill()
        self._systemd.shutdown(socket.SHUT_RDWR)

    def rows(self, query, *values):
        """From the database itself, so that the product is not its own witness."""
        uri = f"{(self.data / 'importer.db').as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True, timeout=30)) as database:
            return database.execute(query, values).fetchall()

    def open_to_others(self):
        """But for the settings, which the test wrote."""
        made = (each for each in self.data.rglob("*") if each.name != "importer.toml")
        return [each for each in made if each.stat().st_mode & 0o077]
