"""Pictures → Ophthalmic Photography, 8-bit or 16-bit (PS3.3 A.41, A.42): one object a picture."""

from pydicom import Dataset
from pydicom.tag import Tag
from pydicom.uid import OphthalmicPhotography8BitImageStorage, OphthalmicPhotography16BitImageStorage

from drivers.reading import Reading
from importer.clinic.exam import Contrast
from importer.objects.common import new_object
from importer.objects.context import CannotBuild, Context, Part, Profile
from importer.objects.photo_codes import DEVICE_TYPES, EYE
from importer.objects.pixel_data import add_pixels
from importer.objects.values import code_item, code_items, derived_uid, ds, dt, item, tm, without_empty

SOP_CLASSES = {8: OphthalmicPhotography8BitImageStorage, 16: OphthalmicPhotography16BitImageStorage}

# Type 2 attributes that an exported picture does not tell.
_UNKNOWN = (
    "PatientOrientation",
    "PatientEyeMovementCommanded",
    "HorizontalFieldOfView",
    "RefractiveStateSequence",
    "EmmetropicMagnification",
    "IntraOcularPressure",
    "PupilDilated",
    "IlluminationTypeCodeSequence",
    "LightPathFilterTypeStackCodeSequence",
    "ImagePathFilterTypeStackCodeSequence",
    "LensesCodeSequence",
    "DetectorType",
    "AcquisitionContextSequence",
)


def is_wanted(profile: Profile) -> bool:
    return profile.store_as == "photo" or (profile.store_as == "auto" and profile.modality == "OP")


def parts(reading: Reading, profile: Profile) -> tuple[Part, ...]:
    if reading.document or not is_wanted(profile):
        return ()
    return tuple(
        Part(
            f"photo-{page}",
            "image",
            SOP_CLASSES[picture.bits],
            f"Photograph {page + 1}" if len(reading.pictures) > 1 else "Photograph",
            (page,),
            needs_eye=True,
        )
        for page, picture in enumerate(reading.pictures)
    )


def build(reading: Reading, part: Part, context: Context) -> Dataset:
    picture = reading.pictures[part.pages[0]]
    dataset = new_object(part.sop_class, reading, context, "OP")
    dataset.update(item(**dict.fromkeys(_UNKNOWN)))
    dataset.update(
        item(
            ImageType=["ORIGINAL", "PRIMARY"],
            AcquisitionDateTime=dt(context.acquired_at),
            # Cameras can print the name in a corner, and a false NO would mislead de-identification.
            BurnedInAnnotation="YES",
            NumberOfFrames=1,
            FrameIncrementPointer=Tag("FrameTimeVector"),
            FrameTimeVector=0,
            SynchronizationFrameOfReferenceUID=derived_uid(f"clock of {context.exam.mpps_uid}"),
            SynchronizationTrigger="NO TRIGGER",
            AcquisitionTimeSynchronized="N",
        )
    )
    dataset.update(_region(context))
    dataset.update(_device(context.profile))
    contrast = context.exam.contrast
    # A picture that arrived before the injection cannot show the dye.
    if contrast and contrast.started_at.timestamp() <= context.acquired_at.timestamp():
        dataset.ContrastBolusAgentSequence = [_agent(contrast)]
    if picture.channels == 1:
        dataset.PresentationLUTShape = "IDENTITY"
    add_pixels(dataset, [picture])
    return dataset


def _region(context: Context) -> Dataset:
    if context.eye is None:
        raise CannotBuild("A photograph must say which eye it shows. Choose the eye.")
    return without_empty(
        ImageLaterality=context.eye,
        AnatomicRegionSequence=[code_item(EYE)],
        RelativeImagePositionCodeSequence=code_items([context.position]),
    )


def _device(profile: Profile) -> Dataset:
    if profile.device_type not in DEVICE_TYPES:
        known = ", ".join(DEVICE_TYPES)
        raise CannotBuild(f"The camera's device type is not known. Ask an admin to set one of: {known}.")
    spacing = profile.pixel_spacing_mm
    return without_empty(
        AcquisitionDeviceTypeCodeSequence=[code_item(DEVICE_TYPES[profile.device_type])],
        PixelSpacing=[ds(spacing)] * 2 if spacing else None,
    )


def _agent(contrast: Contrast) -> Dataset:
    """The Enhanced Contrast/Bolus Module, with the start time that TF-2 4.2.10 requires."""
    volume = ds(contrast.volume_ml) if contrast.volume_ml else None
    agent = code_item(contrast.agent)
    agent.update(
        item(
            ContrastBolusAgentNumber=1,
            ContrastBolusAdministrationRouteSequence=[code_item(contrast.route)],
            ContrastBolusIngredientCodeSequence=[],
            ContrastBolusVolume=volume,
            ContrastBolusIngredientConcentration=None,
            ContrastAdministrationProfileSequence=[
                item(ContrastBolusVolume=volume, ContrastBolusStartTime=tm(contrast.started_at))
            ],
        )
    )
    return agent
