"""Small invented objects, and the calls that send and commit them."""

import threading

from pydicom import Dataset, FileMetaDataset, dcmread
from pydicom.uid import EncapsulatedPDFStorage, ExplicitVRLittleEndian, ImplicitVRLittleEndian

from importer.clinic.exam import new_uid
from importer.network import commitment
from importer.network.storage import Outgoing, send

SYNTAXES = (ExplicitVRLittleEndian, ImplicitVRLittleEndian)


def stored(folder, sop_class=EncapsulatedPDFStorage, size=100):
    dataset = Dataset()
    dataset.SpecificCharacterSet = "ISO_IR 192"
    dataset.SOPClassUID, dataset.SOPInstanceUID = sop_class, new_uid()
    dataset.StudyInstanceUID, dataset.SeriesInstanceUID = new_uid(), new_uid()
    dataset.PatientName, dataset.PatientID = "Müster^Jürgen", "DEMO-1003"
    dataset.EncapsulatedDocument = (bytes(range(251)) * (size // 251 + 1))[:size]
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    path = folder / f"{dataset.SOPInstanceUID}.dcm"
    dataset.save_as(path, enforce_file_format=True)
    return Outgoing(str(dataset.SOPInstanceUID), sop_class, path, ExplicitVRLittleEndian, SYNTAXES)


def recode(path, syntax):
    dataset = dcmread(path)
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def outcomes(peer, objects, recode=recode):
    return [outcome for _, outcome in send(peer, objects, recode)]


def results(peer, objects):
    return [outcome.result for outcome in outcomes(peer, objects)]


class Reports(list):
    """An on_report that knows every transaction."""

    def __init__(self):
        super().__init__()
        self.answered = threading.Event()

    def __call__(self, report):
        self.append(report)
        self.answered.set()
        return True

    def ask(self, peer, objects, transaction="2.25.7"):
        references = [(one.sop_class, one.uid) for one in objects]
        return commitment.request(peer, transaction, references, self, self.answered)
