"""Writing a DICOM file set (PS3.10 section 8), with its DICOMDIR (PS3.3 annex F).

pydicom's FileSet holds every record in memory and copies each file twice. This writes as it goes.
"""

import contextlib
import os
import shutil
import struct
from dataclasses import dataclass
from pathlib import Path

from pydicom import Dataset, FileMetaDataset, dcmread, uid
from pydicom.filebase import DicomBytesIO
from pydicom.filewriter import write_dataset, write_file_meta_info

from importer import IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION_NAME
from importer.clinic.exam import new_uid
from importer.store import copying
from importer.store.database import StoreError
from importer.store.files import sync_folder

_DIRECTORY, _FILES = "DICOMDIR", "DICOM"
_CONTENT = ("InstanceNumber", "ContentDate", "ContentTime")
# Each record type's keys (PS3.3 F.5). One that the object lacks is written empty.
_KEYS = {
    "PATIENT": ("PatientName", "PatientID"),
    "STUDY": ("StudyDate", "StudyTime", "StudyDescription", "StudyInstanceUID", "StudyID", "AccessionNumber"),
    "SERIES": ("Modality", "SeriesInstanceUID", "SeriesNumber"),
    "IMAGE": ("InstanceNumber",),
    "ENCAP DOC": (*_CONTENT, "DocumentTitle", "ConceptNameCodeSequence", "MIMETypeOfEncapsulatedDocument"),
    "SR DOCUMENT": (*_CONTENT, "CompletionFlag", "VerificationFlag", "ConceptNameCodeSequence"),
    "KEY OBJECT DOC": (*_CONTENT, "ConceptNameCodeSequence"),
    "MEASUREMENT": _CONTENT,
    "STEREOMETRIC": ("InstanceNumber",),
}
# Written where the object has them: the media profiles ask for some, and viewers list the others.
_EXTRA_KEYS = {
    "PATIENT": ("IssuerOfPatientID", "PatientBirthDate", "PatientSex"),
    "SERIES": ("InstitutionName", "SeriesDescription"),
    "IMAGE": ("ImageType", "Rows", "Columns", "NumberOfFrames", "LossyImageCompressionRatio"),
}
# Every other class that we write is an image.
RECORD_TYPES = {
    uid.EncapsulatedPDFStorage: "ENCAP DOC",
    uid.SpectaclePrescriptionReportStorage: "SR DOCUMENT",
    uid.KeyObjectSelectionDocumentStorage: "KEY OBJECT DOC",
    uid.StereometricRelationshipStorage: "STEREOMETRIC",
    uid.LensometryMeasurementsStorage: "MEASUREMENT",
    uid.AutorefractionMeasurementsStorage: "MEASUREMENT",
    uid.KeratometryMeasurementsStorage: "MEASUREMENT",
    uid.SubjectiveRefractionMeasurementsStorage: "MEASUREMENT",
    uid.VisualAcuityMeasurementsStorage: "MEASUREMENT",
    uid.OphthalmicVisualFieldStaticPerimetryMeasurementsStorage: "MEASUREMENT",
}
# Where the two offsets lie in a record: after the item's tag and length, and elements of fixed size.
_NEXT_AT, _LOWER_AT = 16, 38
# And in the file, counted back from the first record.
_FIRST_BEFORE, _LAST_BEFORE, _LENGTH_BEFORE = 38, 26, 4


@dataclass
class _Written:
    key: object
    offset: int


class FileSet:
    """Add the objects of one patient, study and series together. It is a file set only after `finish`."""

    def __init__(self, root: Path) -> None:
        if not root.absolute().parent.is_dir():
            raise StoreError(
                f"There is no folder {root.parent}. Connect or mount its disk, or check the path."
            )
        root.mkdir(0o700, exist_ok=True)
        self._root, self._unfinished = root, root / f".{_DIRECTORY}.part"
        if self._unfinished.exists() and not (root / _DIRECTORY).exists():
            shutil.rmtree(root / _FILES, ignore_errors=True)  # of an export that was killed
        if taken := {path.name.upper() for path in root.iterdir()} & {_DIRECTORY, _FILES}:
            raise StoreError(
                f"{root} already holds {max(taken)}, perhaps another patient's. Choose an empty folder."
            )
        self._file = copying.create(self._unfinished)
        self._file.write(_header())
        self._start = self._file.tell()
        self._branch: list[_Written] = []  # the latest patient, study, series and instance
        self.count = 0

    def add(self, source: Path, sha256: str) -> None:
        """Raises BadSource, and then adds nothing."""
        # Names of at most eight capitals and digits, and a thousand files to a folder.
        name = (_FILES, f"D{self.count // 1000:07}", f"F{self.count + 1:07}")
        copying.copy(source, target := self._root.joinpath(*name), sha256)
        self.count += 1
        dataset = dcmread(target, stop_before_pixels=True, defer_size=2**16)
        patient = (dataset.get("IssuerOfPatientID"), dataset.PatientID)
        levels = (
            ("PATIENT", patient),
            ("STUDY", dataset.StudyInstanceUID),
            ("SERIES", dataset.SeriesInstanceUID),
        )
        for depth, (kind, key) in enumerate(levels):
            if depth >= len(self._branch) or self._branch[depth].key != key:
                self._append(depth, key, _record(kind, dataset))
        record = _record(RECORD_TYPES.get(dataset.SOPClassUID, "IMAGE"), dataset)
        record.ReferencedFileID = list(name)
        record.ReferencedSOPClassUIDInFile = dataset.SOPClassUID
        record.ReferencedSOPInstanceUIDInFile = dataset.SOPInstanceUID
        record.ReferencedTransferSyntaxUIDInFile = dataset.file_meta.TransferSyntaxUID
        self._append(len(levels), dataset.SOPInstanceUID, record)

    def _append(self, depth: int, key: object, record: Dataset) -> None:
        offset, encoded = self._file.seek(0, os.SEEK_END), _encoded(record)
        self._file.write(struct.pack("<HHL", 0xFFFE, 0xE000, len(encoded)) + encoded)
        if depth < len(self._branch):
            self._patch(self._branch[depth].offset + _NEXT_AT, offset)
        else:
            self._patch(self._branch[-1].offset + _LOWER_AT if depth else self._start - _FIRST_BEFORE, offset)
        self._branch[depth:] = [_Written(key, offset)]

    def _patch(self, at: int, value: int) -> None:
        self._file.seek(at)
        self._file.write(struct.pack("<L", value))

    def finish(self) -> None:
        self._patch(self._start - _LENGTH_BEFORE, self._file.seek(0, os.SEEK_END) - self._start)
        self._patch(self._start - _LAST_BEFORE, self._branch[0].offset)
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()
        self._unfinished.replace(self._root / _DIRECTORY)
        sync_folder(self._root)

    def abandon(self) -> None:
        """Remove what was written."""
        shutil.rmtree(self._root / _FILES, ignore_errors=True)
        self._unfinished.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self._file.close()


def _encoded(dataset: Dataset) -> bytes:
    buffer = DicomBytesIO()
    buffer.is_implicit_VR, buffer.is_little_endian = False, True
    write_dataset(buffer, dataset)
    return buffer.getvalue()


def _header() -> bytes:
    """Up to the first record."""
    meta = FileMetaDataset()
    meta.MediaStorageSOPClassUID = uid.MediaStorageDirectoryStorage
    meta.MediaStorageSOPInstanceUID = uid.UID(new_uid())
    meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    meta.ImplementationClassUID = uid.UID(IMPLEMENTATION_CLASS_UID)
    meta.ImplementationVersionName = IMPLEMENTATION_VERSION_NAME
    buffer = DicomBytesIO()
    write_file_meta_info(buffer, meta)
    directory = Dataset()
    directory.FileSetID = "EYECARE"
    directory.OffsetOfTheFirstDirectoryRecordOfTheRootDirectoryEntity = 0
    directory.OffsetOfTheLastDirectoryRecordOfTheRootDirectoryEntity = 0
    directory.FileSetConsistencyFlag = 0
    directory.DirectoryRecordSequence = []
    return bytes(128) + b"DICM" + buffer.getvalue() + _encoded(directory)


def _record(kind: str, dataset: Dataset) -> Dataset:
    record = Dataset()
    record.OffsetOfTheNextDirectoryRecord = 0
    record.RecordInUseFlag = 0xFFFF
    record.OffsetOfReferencedLowerLevelDirectoryEntity = 0
    record.DirectoryRecordType = kind
    record.SpecificCharacterSet = dataset.SpecificCharacterSet
    for keyword in (*_KEYS[kind], *(each for each in _EXTRA_KEYS.get(kind, ()) if each in dataset)):
        setattr(record, keyword, dataset.get(keyword))
    # These records need keys that their objects' own definitions lack (F.5.34, F.5.41).
    if kind in ("MEASUREMENT", "STEREOMETRIC"):
        record.ContentLabel, record.ContentDescription = dataset.Modality, dataset.get("SeriesDescription")
        record.ContentCreatorName = ""
    if kind == "MEASUREMENT" and not record.ContentDate:
        record.ContentDate, record.ContentTime = dataset.SeriesDate, dataset.SeriesTime
    return record
