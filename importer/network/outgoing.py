"""An object on its way to a peer, and its bytes in the transfer syntax that the peer takes."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from pydicom import Dataset
from pydicom.uid import UID
from pynetdicom.dsutils import create_file_meta, encode, encode_file_meta

from importer.network.peer import Outcome

Recode = Callable[[Path, str], Dataset]

# PS3.10 7.1: the preamble, the prefix, and the element that gives the length of the other meta elements.
_FILE_START = struct.Struct("<128x12sI")
_PREFIX = b"DICM\x02\x00\x00\x00UL\x04\x00"


@dataclass(frozen=True)
class Outgoing:
    uid: str
    sop_class: str
    path: Path
    stored_syntax: str
    syntaxes: tuple[str, ...]  # in order of preference


def open_file(outgoing: Outgoing, syntax: str, recode: Recode) -> BinaryIO | Outcome:
    """The object as a DICOM file, positioned at its data set; or the reason why it cannot be sent."""
    try:
        if syntax == outgoing.stored_syntax:
            return _stored(outgoing)
        return _recoded(outgoing, UID(syntax), recode)
    except OSError as error:
        cause = f"cannot be read ({error.strerror or 'it is damaged'})"
    except Exception as error:  # a codec can raise anything, and its message can quote the object
        cause = f"cannot be converted to {UID(syntax).name} ({type(error).__name__})"
    return Outcome("refused", f"The stored object {cause}. Run `eyecare-importer verify`, then retry.")


def _stored(outgoing: Outgoing) -> BinaryIO:
    file = outgoing.path.open("rb")
    try:
        prefix, length = _FILE_START.unpack(file.read(_FILE_START.size).ljust(_FILE_START.size))
        meta = file.read(min(length, 65536))
        if prefix != _PREFIX or outgoing.uid.encode() not in meta or not file.peek(1):
            raise OSError
    except OSError:
        file.close()
        raise
    return file


def _recoded(outgoing: Outgoing, syntax: UID, recode: Recode) -> BinaryIO:
    dataset = recode(outgoing.path, syntax)
    # Encoded here because send_c_store refuses a data set that was read as explicit VR and is now implicit.
    encoded = encode(dataset, syntax.is_implicit_VR, syntax.is_little_endian, syntax.is_deflated)
    if encoded is None or outgoing.uid != dataset.SOPInstanceUID:
        raise ValueError
    meta = create_file_meta(
        sop_class_uid=UID(outgoing.sop_class), sop_instance_uid=UID(outgoing.uid), transfer_syntax=syntax
    )
    start = bytes(128) + b"DICM" + encode_file_meta(meta)
    file = BytesIO(start + encoded)
    file.seek(len(start))
    return file
