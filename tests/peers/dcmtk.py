"""DCMTK's worklist server and storage receiver. Neither can be told to listen on loopback alone.

with Wlmscpfs(tmp_path / "worklist", items) as worklist, Storescp(tmp_path / "viewer") as viewer:
    ...  # each has .port and .ae_title
    assert uid in viewer.uids()
"""

from pydicom import FileMetaDataset, dcmread
from pydicom.uid import ExplicitVRLittleEndian

from importer.clinic.exam import new_uid
from importer.demo.peers.worklist import row_for
from importer.network.worklist import WORKLIST
from tests.peers.process import ServerProcess
from tests.peers.programs import require


def write_worklist(folder, items, charset="ISO_IR 100"):
    """Replace the folder's .wl files, which wlmscpfs and Orthanc read afresh for each query."""
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("*.wl"):
        old.unlink()
    for number, item in enumerate(items):
        row = row_for(item, charset)
        row.file_meta = FileMetaDataset()
        row.file_meta.MediaStorageSOPClassUID = WORKLIST
        row.file_meta.MediaStorageSOPInstanceUID = new_uid()
        row.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        row.save_as(folder / f"{number:05}.part", enforce_file_format=True)
        (folder / f"{number:05}.part").rename(folder / f"{number:05}.wl")


class Wlmscpfs(ServerProcess):
    """Sends the files' bytes and declares no character set. Serves incomplete items too."""

    def __init__(self, folder, items=(), ae_title="WORKLIST", charset="ISO_IR 100"):
        super().__init__(folder, ae_title)
        self.schedule(items, charset)

    def schedule(self, items, charset="ISO_IR 100"):
        write_worklist(self.folder / self.ae_title, items, charset)
        (self.folder / self.ae_title / "lockfile").touch()

    def command(self):
        return [
            require("wlmscpfs"),
            "--single-process",
            "--disable-file-reject",
            "-dfp",
            self.folder,
            self.port,
        ]


class Storescp(ServerProcess):
    """`options`: "+xa" takes every syntax, "+xi" only Implicit VR Little Endian, none is its default.

    With `tls` it demands a client certificate. `nodelay` sets TCP_NODELAY=1, which DCMTK reads.
    """

    def __init__(self, folder, options=("+xa",), ae_title="STORESCP", tls=None, nodelay=False):
        super().__init__(folder, ae_title, {"TCP_NODELAY": "1"} if nodelay else {})
        self.received = self.folder / "received"
        self.received.mkdir(exist_ok=True)
        self._options = [*options, *(("+tls", tls.key, tls.certificate, "+cf", tls.ca) if tls else ())]

    def command(self):
        return [require("storescp"), *self._options, "-aet", self.ae_title, "-od", self.received, self.port]

    def uids(self):
        """A file is listed from its first byte: fetch it only once the sender has its answer."""
        return {path.name.partition(".")[2] for path in self.received.iterdir()}

    def fetch(self, uid):
        return dcmread(next(self.received.glob(f"*.{uid}")))
