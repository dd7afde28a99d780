"""Pictures ↔ the Image Pixel Module (PS3.3 C.7.6.3), with the marks of lossy compression."""

from collections.abc import Sequence

from pydicom import Dataset
from pydicom.encaps import encapsulate, get_frame
from pydicom.uid import (
    UID,
    JPEGBaseline8Bit,
    MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
    MultiFrameGrayscaleWordSecondaryCaptureImageStorage,
    MultiFrameTrueColorSecondaryCaptureImageStorage,
    OphthalmicPhotography8BitImageStorage,
    OphthalmicPhotography16BitImageStorage,
    SecondaryCaptureImageStorage,
)

from drivers.picture import Picture
from importer.objects.values import ds, item

IMAGE_CLASSES = (
    SecondaryCaptureImageStorage,
    MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
    MultiFrameGrayscaleWordSecondaryCaptureImageStorage,
    MultiFrameTrueColorSecondaryCaptureImageStorage,
    OphthalmicPhotography8BitImageStorage,
    OphthalmicPhotography16BitImageStorage,
)


def add_pixels(dataset: Dataset, pictures: Sequence[Picture]) -> None:
    """The pictures, all of one size and kind, become the frames. Nothing is decoded."""
    first = pictures[0]
    dataset.update(
        item(
            Rows=first.height,
            Columns=first.width,
            SamplesPerPixel=first.channels,
            BitsAllocated=first.bits,
            BitsStored=first.bits,
            HighBit=first.bits - 1,
            PixelRepresentation=0,
            LossyImageCompression="00",
        )
    )
    if first.channels == 3:
        dataset.PlanarConfiguration = 0
    if ratios := [picture.lossy_ratio for picture in pictures if picture.lossy_ratio]:
        mark_lossy(dataset, max(ratios))
    streams = [picture.data for picture in pictures]
    if first.is_jpeg:
        set_jpeg(dataset, streams)
    else:
        set_samples(dataset, streams)


def set_samples(dataset: Dataset, frames: Sequence[bytes]) -> None:
    padding = b"\0" * (sum(map(len, frames)) % 2)
    dataset.add_new("PixelData", "OW" if dataset.BitsAllocated > 8 else "OB", b"".join((*frames, padding)))
    dataset.PhotometricInterpretation = "RGB" if dataset.SamplesPerPixel == 3 else "MONOCHROME2"


def set_jpeg(dataset: Dataset, streams: Sequence[bytes]) -> None:
    # PS3.5 Table 8.2.1-1 has one term for YCbCr, whatever its subsampling.
    set_compressed(dataset, streams, JPEGBaseline8Bit, "YBR_FULL_422")


def set_compressed(dataset: Dataset, streams: Sequence[bytes], syntax: str, colour: str) -> None:
    dataset.add_new("PixelData", "OB", encapsulate(list(streams)))
    dataset["PixelData"].is_undefined_length = True
    dataset.PhotometricInterpretation = colour if dataset.SamplesPerPixel == 3 else "MONOCHROME2"
    dataset.file_meta.TransferSyntaxUID = UID(syntax)


def mark_lossy(dataset: Dataset, ratio: float) -> None:
    """Adds one round of JPEG compression to those that the pixels have been through (PS3.3 C.7.6.1.1.5)."""
    earlier = dataset.get("LossyImageCompressionRatio")
    ratios = [*([earlier] if earlier else []), ds(float(f"{ratio:.4g}"))]
    dataset.LossyImageCompression = "01"
    dataset.LossyImageCompressionRatio = ratios
    dataset.LossyImageCompressionMethod = ["ISO_10918_1"] * len(ratios)


def frame_count(dataset: Dataset) -> int:
    return int(dataset.get("NumberOfFrames", 1))


def frame(dataset: Dataset, index: int) -> Picture:
    """One frame of an object as it is stored: uncompressed, or baseline JPEG."""
    if not 0 <= index < frame_count(dataset):
        raise IndexError(index)
    shape = (dataset.Columns, dataset.Rows, dataset.SamplesPerPixel, dataset.BitsAllocated)
    if dataset.file_meta.TransferSyntaxUID == JPEGBaseline8Bit:
        stream = get_frame(dataset.PixelData, index, number_of_frames=frame_count(dataset))
        return Picture(*shape, stream, is_jpeg=True)
    size = dataset.Columns * dataset.Rows * dataset.SamplesPerPixel * dataset.BitsAllocated // 8
    return Picture(*shape, dataset.PixelData[index * size : (index + 1) * size])
