"""A stored object in the transfer syntax that a peer wants. The stored file never changes."""

import io
from pathlib import Path
from typing import Literal

import pydicom
from pydicom import Dataset
from pydicom.uid import (
    ExplicitVRLittleEndian,
    ImplicitVRLittleEndian,
    JPEG2000Lossless,
    JPEGBaseline8Bit,
    MultiFrameGrayscaleWordSecondaryCaptureImageStorage,
    OphthalmicPhotography16BitImageStorage,
)

from drivers.picture import Picture
from importer.objects import pixel_data

Compression = Literal["as-stored", "uncompressed", "jpeg2000-lossless", "jpeg-baseline"]

UNCOMPRESSED = (ExplicitVRLittleEndian, ImplicitVRLittleEndian)

_SIXTEEN_BIT = (MultiFrameGrayscaleWordSecondaryCaptureImageStorage, OphthalmicPhotography16BitImageStorage)
_JPEG_QUALITY = 95
_JPEG_LONGEST_SIDE = 65500  # libjpeg's limit
_JPEG_2000_SHORTEST_SIDE = 32  # the encoder always halves a picture five times


def syntaxes_for(sop_class: str, stored_syntax: str, compression: Compression) -> tuple[str, ...]:
    """In order of preference."""
    preferred = {
        "as-stored": stored_syntax,
        "uncompressed": None,
        "jpeg2000-lossless": JPEG2000Lossless,
        "jpeg-baseline": None if sop_class in _SIXTEEN_BIT else JPEGBaseline8Bit,
    }[compression]
    if preferred is None or preferred in UNCOMPRESSED or sop_class not in pixel_data.IMAGE_CLASSES:
        return UNCOMPRESSED
    return (preferred, *UNCOMPRESSED)


def recode(path: Path, syntax: str) -> Dataset:
    """The object under its own UID, in a syntax from `syntaxes_for`.

    Pixels that the syntax cannot hold, which the class alone does not tell, come back in Explicit VR
    Little Endian: go by the file meta.
    """
    if syntax not in (*UNCOMPRESSED, JPEG2000Lossless, JPEGBaseline8Bit):
        raise ValueError(f"Objects cannot be written in the transfer syntax {syntax}.")
    stored = pydicom.dcmread(path)
    if stored.file_meta.TransferSyntaxUID == syntax:
        return stored
    # A new dataset, since one read from a file remembers that file's encoding.
    dataset = Dataset({element.tag: element for element in stored})
    dataset.file_meta = stored.file_meta
    if not _can_hold(syntax, dataset):
        syntax = ExplicitVRLittleEndian
    if syntax == JPEGBaseline8Bit:
        _to_jpeg(dataset)
    elif syntax == JPEG2000Lossless:
        streams = [_jpeg_2000(picture) for picture in _frames(dataset)]
        pixel_data.set_compressed(dataset, streams, syntax, "YBR_RCT")
    elif dataset.file_meta.TransferSyntaxUID.is_compressed:
        pixel_data.set_samples(dataset, [picture.array().tobytes() for picture in _frames(dataset)])
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def _can_hold(syntax: str, dataset: Dataset) -> bool:
    if "PixelData" not in dataset:
        return syntax in UNCOMPRESSED
    sides: tuple[int, int] = (dataset.Rows, dataset.Columns)
    if syntax == JPEGBaseline8Bit:
        return dataset.BitsAllocated == 8 and max(sides) <= _JPEG_LONGEST_SIDE
    return syntax != JPEG2000Lossless or min(sides) >= _JPEG_2000_SHORTEST_SIDE


def _frames(dataset: Dataset) -> list[Picture]:
    return [pixel_data.frame(dataset, index) for index in range(pixel_data.frame_count(dataset))]


def _to_jpeg(dataset: Dataset) -> None:
    from PIL import Image

    streams = []
    for picture in _frames(dataset):
        output = io.BytesIO()
        Image.fromarray(picture.array()).save(output, "JPEG", quality=_JPEG_QUALITY, subsampling="4:2:2")
        streams.append(output.getvalue())
    pixel_data.mark_lossy(dataset, len(dataset.PixelData) / sum(map(len, streams)))
    pixel_data.set_jpeg(dataset, streams)
    dataset.DerivationDescription = f"Compressed for this receiver as baseline JPEG, quality {_JPEG_QUALITY}"


def _jpeg_2000(picture: Picture) -> bytes:
    import openjpeg

    is_colour = picture.channels == 3
    rgb, grey = 1, 2  # OpenJPEG's colour spaces
    stream: bytes = openjpeg.encode(
        picture.array(),
        bits_stored=picture.bits,
        photometric_interpretation=rgb if is_colour else grey,
        use_mct=is_colour,
    )
    return stream
