"""A stored object in the transfer syntax that a peer wants. The stored file never changes."""

import io
from pathlib import Path
from typing import Literal

import pydicom
from pydicom import Dataset
from pydicom.uid import (
    UID,
    ExplicitVRLittleEndian,
    ImplicitVRLittleEndian,
    JPEG2000Lossless,
    JPEGBaseline8Bit,
    MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
    MultiFrameTrueColorSecondaryCaptureImageStorage,
    OphthalmicPhotography8BitImageStorage,
)

from drivers.picture import Picture
from importer.objects import pixel_data

Compression = Literal["as-stored", "uncompressed", "jpeg2000-lossless", "jpeg-baseline"]

UNCOMPRESSED = (ExplicitVRLittleEndian, ImplicitVRLittleEndian)

# Single-frame Secondary Capture is not among them: it also holds 16-bit colour.
_ALWAYS_8_BIT = (
    MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
    MultiFrameTrueColorSecondaryCaptureImageStorage,
    OphthalmicPhotography8BitImageStorage,
)
_JPEG_QUALITY = 95
_JPEG_2000_SHORTEST_SIDE = 32  # pylibjpeg-openjpeg always halves a picture five times


def syntaxes_for(sop_class: str, stored_syntax: str, compression: Compression) -> tuple[str, ...]:
    """In order of preference."""
    preferred = {
        "as-stored": stored_syntax,
        "uncompressed": None,
        "jpeg2000-lossless": JPEG2000Lossless,
        "jpeg-baseline": JPEGBaseline8Bit if sop_class in _ALWAYS_8_BIT else stored_syntax,
    }[compression]
    if preferred is None or preferred in UNCOMPRESSED or sop_class not in pixel_data.IMAGE_CLASSES:
        return UNCOMPRESSED
    return (preferred, *UNCOMPRESSED)


def recode(path: Path, syntax: str) -> Dataset:
    """The object under its own UID. ValueError for a syntax that cannot hold it."""
    stored = pydicom.dcmread(path)
    if stored.file_meta.TransferSyntaxUID == syntax:
        return stored
    # A new dataset, since one read from a file remembers that file's encoding.
    dataset = Dataset({element.tag: element for element in stored})
    dataset.file_meta = stored.file_meta
    if not _can_hold(syntax, dataset):
        raise ValueError(f"This object cannot be written as {UID(syntax).name}.")
    if syntax == JPEGBaseline8Bit:
        _to_jpeg(dataset)
    elif syntax == JPEG2000Lossless:
        streams = [_jpeg_2000(picture) for picture in _frames(dataset)]
        pixel_data.set_compressed(dataset, streams, syntax, "YBR_RCT")
    elif dataset.file_meta.TransferSyntaxUID.is_compressed:
        pixel_data.set_samples(dataset, [picture.array().tobytes() for picture in _frames(dataset)])
    dataset.file_meta.TransferSyntaxUID = UID(syntax)
    return dataset


def _can_hold(syntax: str, dataset: Dataset) -> bool:
    bits = dataset.get("BitsAllocated")
    return syntax in UNCOMPRESSED or (syntax, bits) in (
        (JPEGBaseline8Bit, 8),
        (JPEG2000Lossless, 8),
        (JPEG2000Lossless, 16),
    )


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
    from openjpeg.utils import encode_array
    from PIL import Image

    is_colour = picture.channels == 3
    if min(picture.width, picture.height) < _JPEG_2000_SHORTEST_SIDE:
        output = io.BytesIO()
        Image.fromarray(picture.array()).save(output, "JPEG2000", no_jp2=True, mct=int(is_colour))
        return output.getvalue()
    rgb, grey = 1, 2  # OpenJPEG's colour spaces
    stream: bytes = encode_array(
        picture.array(),
        bits_stored=picture.bits,
        photometric_interpretation=rgb if is_colour else grey,
        use_mct=is_colour,
    )
    return stream
