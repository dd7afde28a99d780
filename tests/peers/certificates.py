"""A throwaway certificate authority, with certificates for 127.0.0.1 and localhost.

authority = Authority(tmp_path / "tls")
ours, theirs = authority.issue("appliance"), authority.issue("archive")  # each a Tls
"""

import subprocess
from pathlib import Path

from importer.network.peer import Tls
from tests.peers.programs import require


class Authority:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.certificate, self._key = self._make("authority", "-addext", "keyUsage=critical,keyCertSign")

    def issue(self, name, hosts="IP:127.0.0.1,DNS:localhost"):
        """Good for a client and for a server."""
        certificate, key = self._make(
            name,
            *("-CA", self.certificate, "-CAkey", self._key),
            *("-addext", f"subjectAltName={hosts}", "-addext", "basicConstraints=CA:FALSE"),
        )
        return Tls(certificate, key, self.certificate)

    def _make(self, name, *options):
        certificate, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        command = [require("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
        files = ["-subj", f"/CN={name}", "-out", certificate, "-keyout", key]
        subprocess.run([*command, *files, *options], check=True, capture_output=True)
        return certificate, key
