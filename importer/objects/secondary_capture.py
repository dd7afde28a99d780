"""Pictures → Secondary Capture (PS3.3 A.8): one frame, or many pages of one size."""

import dataclasses
import itertools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from pydicom import Dataset
from pydicom.tag import Tag
from pydicom.uid import (
    MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
    MultiFrameGrayscaleWordSecondaryCaptureImageStorage,
    MultiFrameTrueColorSecondaryCaptureImageStorage,
    SecondaryCaptureImageStorage,
)

from drivers.picture import Picture
from drivers.reading import Reading
from importer.objects import photo
from importer.objects.common import new_object
from importer.objects.context import Context, Kind, Part, Profile
from importer.objects.pixel_data import add_pixels
from importer.objects.values import da, dt, item, tm

_PICTURE_FILES = frozenset({"jpeg", "png", "bmp", "tiff"})


def parts(reading: Reading, profile: Profile) -> tuple[Part, ...]:
    if reading.document or photo.is_wanted(profile):
        return ()
    kind: Kind = "image" if reading.format in _PICTURE_FILES and not reading.visual_field else "report"
    runs = _runs(reading.pictures)
    return tuple(
        Part(
            f"pictures-{pages[0]}",
            kind,
            _sop_class([reading.pictures[page] for page in pages]),
            ("Picture" if kind == "image" else "Report") + (f" {number}" if len(runs) > 1 else ""),
            pages,
        )
        for number, pages in enumerate(runs, 1)
    )


def build(reading: Reading, part: Part, context: Context) -> Dataset:
    pictures = [reading.pictures[page] for page in part.pages]
    if any(picture.channels == 3 for picture in pictures):
        pictures = [_in_colour(picture) for picture in pictures]
    dataset = new_object(part.sop_class, reading, context, context.profile.modality)
    dataset.update(
        item(
            ImageType=["DERIVED", "SECONDARY"],
            ConversionType="WSD",
            DateOfSecondaryCapture=da(context.acquired_at),
            TimeOfSecondaryCapture=tm(context.acquired_at),
            AcquisitionDateTime=dt(context.acquired_at),
            PatientOrientation="",
            BurnedInAnnotation="YES",
        )
    )
    # Laterality cannot say "both", and must be absent where Image Laterality is present.
    dataset.update(item(ImageLaterality=context.eye) if context.eye else item(Laterality=""))
    add_pixels(dataset, pictures)
    dataset.update(_display(pictures))
    if part.sop_class != SecondaryCaptureImageStorage:
        dataset.update(_multi_frame(pictures, part.pages))
    return dataset


def _runs(pictures: Sequence[Picture]) -> list[tuple[int, ...]]:
    """Neighbouring pages that can be frames of one object."""

    def shape(page: int) -> tuple[object, ...]:
        picture = pictures[page]
        # No multi-frame class has 16-bit colour.
        stands_alone = picture.is_jpeg or (picture.bits, picture.channels) == (16, 3)
        return (page,) if stands_alone else (picture.width, picture.height, picture.bits, picture.dpi)

    return [tuple(pages) for _, pages in itertools.groupby(range(len(pictures)), shape)]


def _sop_class(pictures: Sequence[Picture]) -> str:
    is_colour = any(picture.channels == 3 for picture in pictures)
    if pictures[0].bits == 16 and not is_colour:
        return MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    if len(pictures) == 1:
        return SecondaryCaptureImageStorage
    if is_colour:
        return MultiFrameTrueColorSecondaryCaptureImageStorage
    return MultiFrameGrayscaleByteSecondaryCaptureImageStorage


def _in_colour(picture: Picture) -> Picture:
    if picture.channels == 3:
        return picture
    return dataclasses.replace(picture, channels=3, data=np.repeat(picture.array(), 3).tobytes())


def _display(pictures: Sequence[Picture]) -> Dataset:
    first, found = pictures[0], Dataset()
    if first.dpi and (aspect := Fraction(first.dpi[0] / first.dpi[1]).limit_denominator(50)) not in (0, 1):
        found.PixelAspectRatio = [aspect.numerator, aspect.denominator]
    if (first.bits, first.channels) == (16, 1):
        # Without a window, 12 bits stored in 16 look black in many viewers.
        levels = max(int(picture.array().max()) for picture in pictures) + 1
        found.update(item(WindowCenter=levels / 2, WindowWidth=levels))
    return found


def _multi_frame(pictures: Sequence[Picture], pages: Sequence[int]) -> Dataset:
    found = item(NumberOfFrames=len(pictures))
    if len(pictures) > 1:
        found.FrameIncrementPointer = Tag("PageNumberVector")
        found.PageNumberVector = [page + 1 for page in pages]
    if pictures[0].channels == 1:
        found.update(
            item(PresentationLUTShape="IDENTITY", RescaleIntercept=0, RescaleSlope=1, RescaleType="US")
        )
    return found
