"""A real Orthanc: archive, Storage Commitment, worklist and DICOMweb. It refuses MPPS.

    with Orthanc(tmp_path / "orthanc") as orthanc:
        orthanc.schedule(items)
        ...  # DICOM at .port and .ae_title; STOW-RS at .stow_url; listen for reports on .report_port
        assert orthanc.fetch(uid).PatientID == "P1"

Orthanc 1.10 cannot bind to loopback alone, so it is told to refuse every other host.
"""

import base64
import json
import urllib.request
from io import BytesIO
from pathlib import Path

from pydicom import dcmread

from tests.peers.dcmtk import write_worklist
from tests.peers.process import ServerProcess
from tests.peers.programs import missing, require
from tests.waiting import free_port

PLUGINS = Path("/usr/share/orthanc/plugins")
_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Orthanc(ServerProcess):
    """`modality` is the appliance's AE title. With `tls`, DICOM needs TLS and a client certificate in
    both directions. With `users`, names and passwords, HTTP needs one of them. `settings` are added to
    Orthanc's configuration, and may be changed before a restart.
    """

    def __init__(
        self,
        folder,
        ae_title="ORTHANC",
        modality="EYE_AMI",
        report_port=None,
        tls=None,
        users=None,
        **settings,
    ):
        super().__init__(folder, ae_title)
        self.http_port = free_port()
        self.report_port = report_port or free_port()
        self.url = f"http://{self.host}:{self.http_port}"
        self.stow_url = f"{self.url}/dicom-web"
        self.schedule([])
        appliance = {"AET": modality, "Host": self.host, "Port": self.report_port, "UseDicomTls": bool(tls)}
        self.settings = {
            "StorageDirectory": str(self.folder / "storage"),
            "IndexDirectory": str(self.folder / "storage"),
            "HttpPort": self.http_port,
            "HttpThreadsCount": 4,
            "RemoteAccessAllowed": False,
            "DicomAet": ae_title,
            "DicomPort": self.port,
            "DicomCheckCalledAet": True,
            "DicomCheckModalityHost": True,
            "DicomAlwaysAllowEcho": False,
            "DicomAlwaysAllowStore": False,
            "DicomModalities": {"appliance": appliance},
            "DefaultEncoding": "Utf8",
            "Plugins": [str(PLUGINS / "libModalityWorklists.so"), str(PLUGINS / "libOrthancDicomWeb.so")],
            "Worklists": {"Enable": True, "Database": str(self.folder / "worklist")},
            "DicomWeb": {"Enable": True},
        }
        if tls:
            self.settings |= {
                "DicomTlsEnabled": True,
                "DicomTlsCertificate": str(tls.certificate),
                "DicomTlsPrivateKey": str(tls.key),
                "DicomTlsTrustedCertificates": str(tls.ca),
                "DicomTlsRemoteCertificateRequired": True,
            }
        self._headers = {}
        if users:
            self.settings |= {"AuthenticationEnabled": True, "RegisteredUsers": users}
            account = ":".join(next(iter(users.items())))
            self._headers["Authorization"] = "Basic " + base64.b64encode(account.encode()).decode()
        self.settings |= settings

    def command(self):
        program = require("Orthanc")
        for plugin in map(Path, self.settings["Plugins"]):
            if not plugin.exists():
                missing(f"Orthanc's plugin {plugin.name}")
        configuration = self.folder / "orthanc.json"
        configuration.write_text(json.dumps(self.settings))
        return [program, configuration]

    def is_ready(self):
        try:
            return bool(self.rest("/system")) and super().is_ready()
        except OSError:
            return False

    def schedule(self, items, charset="ISO_IR 192"):
        """Replace the worklist with these WorklistItems."""
        write_worklist(self.folder / "worklist", items, charset)

    def rest(self, path, body=None, method=None):
        """The answer's bytes."""
        request = urllib.request.Request(self.url + path, body, self._headers, method=method)
        with _HTTP.open(request, timeout=30) as answer:
            return answer.read()

    def uids(self):
        return {one["MainDicomTags"]["SOPInstanceUID"] for one in json.loads(self.rest("/instances?expand"))}

    def fetch(self, uid):
        return dcmread(BytesIO(self.rest(f"{self._instance(uid)}/file")))

    def delete(self, uid):
        self.rest(self._instance(uid), method="DELETE")

    def _instance(self, uid):
        (found,) = json.loads(self.rest("/tools/lookup", uid.encode()))
        return found["Path"]
