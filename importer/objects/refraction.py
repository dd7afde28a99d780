"""Measurements → the objects of IHE's Eye Care Measurements Option (PS3.3 A.60 and A.35.9)."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from pydicom import Dataset, uid

from drivers import measurement_tables
from drivers.measurements import Kind, Lens, Measurements, Meridian, Refraction, Side, laterality
from drivers.reading import Reading
from importer.clinic.codes import Code
from importer.objects import refraction_prescription
from importer.objects.common import new_object
from importer.objects.context import CannotBuild, Context, Part, Profile
from importer.objects.refraction_lens import lens_item
from importer.objects.values import code_item, item, text, without_empty

MODALITIES: dict[str, str] = {
    uid.AutorefractionMeasurementsStorage: "AR",
    uid.KeratometryMeasurementsStorage: "KER",
    uid.LensometryMeasurementsStorage: "LEN",
    uid.SubjectiveRefractionMeasurementsStorage: "SRF",
    uid.VisualAcuityMeasurementsStorage: "VA",
    uid.SpectaclePrescriptionReportStorage: "SR",
}
# The sequences for the right eye, the left eye, and both together.
EYE_SEQUENCES = {
    "AR": ("AutorefractionRightEyeSequence", "AutorefractionLeftEyeSequence"),
    "KER": ("KeratometryRightEyeSequence", "KeratometryLeftEyeSequence"),
    "LEN": ("RightLensSequence", "LeftLensSequence"),
    "SRF": ("SubjectiveRefractionRightEyeSequence", "SubjectiveRefractionLeftEyeSequence"),
    "VA": ("VisualAcuityRightEyeSequence", "VisualAcuityLeftEyeSequence", "VisualAcuityBothEyesOpenSequence"),
}
# CID 4216
_ACUITY_TYPES: dict[Kind, Code] = {
    "unaided": Code("SCT", "420050001", "Uncorrected Visual Acuity"),
    "lensometry": Code("DCM", "111686", "Habitual Visual Acuity"),
    "autorefraction": Code("DCM", "111685", "Autorefraction Visual Acuity"),
    "subjective": Code("SCT", "419775003", "Best Corrected Visual Acuity"),
    "final": Code("DCM", "111687", "Prescription Visual Acuity"),
}
_SOP_CLASSES = {modality: sop_class for sop_class, modality in MODALITIES.items()}
# Type 1 in the Enhanced General Equipment Module, though few instruments send them all.
_EQUIPMENT = ("Manufacturer", "ManufacturerModelName", "DeviceSerialNumber", "SoftwareVersions")

Content = Callable[[], Dataset]


def parts(reading: Reading, profile: Profile) -> tuple[Part, ...]:
    return tuple(part for part, _ in _offers(reading.measurements or Measurements(), profile))


def build(reading: Reading, part: Part, context: Context) -> Dataset:
    offers = _offers(reading.measurements or Measurements(), context.profile)
    content = next((content for offered, content in offers if offered.key == part.key), None)
    if content is None:
        raise CannotBuild(f"The result holds no values for “{part.label}”.")
    dataset = new_object(part.sop_class, reading, context, MODALITIES[part.sop_class])
    dataset.update(item(**{keyword: dataset.get(keyword) or "Unknown" for keyword in _EQUIPMENT}))
    dataset.update(content())
    if part.sop_class == uid.SpectaclePrescriptionReportStorage:
        refraction_prescription.make_document(dataset, context.exam)
    return dataset


def _offers(measured: Measurements, profile: Profile) -> Iterator[tuple[Part, Content]]:
    def part(key: str, modality: str, label: str) -> Part:
        return Part(key, "measurement", _SOP_CLASSES[modality], label)

    own = [each for each in measured.refractions if not each.passed_on]
    # Of several with one kind, the first counts; the report shows them all.
    far = {each.kind: each for each in reversed(own) if each.lenses and not each.near}
    if found := far.get("autorefraction"):
        yield part("autorefraction", "AR", "Autorefraction"), partial(_autorefraction, found, measured)
    if not measured.keratometry.passed_on and any(x.has_axis for x in measured.keratometry.corneas.values()):
        yield part("keratometry", "KER", "Keratometry"), partial(_keratometry, measured)
    if found := far.get("lensometry"):
        yield part("lensometry", "LEN", "Lensometry"), partial(_lensometry, found)
    # One object, so that a record system never has to choose between two subjective results.
    if found := far.get("subjective") or far.get("final"):
        yield part("subjective", "SRF", "Subjective refraction"), partial(_subjective, found, measured)
    for index, each in enumerate(own):
        if each.kind in _ACUITY_TYPES and any(acuity.decimal for acuity in each.acuity.values()):
            label = _ACUITY_TYPES[each.kind].meaning.capitalize() + (", near" if each.near else "")
            yield part(f"acuity-{index}", "VA", label), partial(_acuity, each)
    if profile.prescription and (found := far.get("final")):
        content = partial(refraction_prescription.content, found)
        yield part("prescription", "SR", "Spectacle prescription"), content


def _measurement(modality: str, eyes: Mapping[str, Dataset], notes: Iterable[str], **more: object) -> Dataset:
    sequences = zip("RLB", EYE_SEQUENCES[modality], strict=False)
    return without_empty(
        MeasurementLaterality=laterality(eyes.keys()),
        ImageComments=text("\r\n".join(notes), "LT"),
        **{keyword: [eyes[eye]] for eye, keyword in sequences if eye in eyes},
        **more,
    )


def _notes(refraction: Refraction) -> Iterator[str]:
    if refraction.kind == "final":
        yield "These are the phoropter's final values."
    # In words, as Vertex Distance (0022,000F) is so recent that validators in use reject the object.
    if refraction.vertex_distance is not None:
        yield f"Vertex distance {refraction.vertex_distance:g} mm"
    yield from measurement_tables.refraction_notes(refraction)


def _autorefraction(refraction: Refraction, measured: Measurements) -> Dataset:
    def eye(side: Side, lens: Lens) -> Dataset:
        found = lens_item(Lens(lens.sphere, lens.cylinder, lens.axis))
        found.update(
            without_empty(
                PupilSize=measured.pupil_size.get(side), CornealSize=measured.corneal_size.get(side)
            )
        )
        return found

    return _measurement(
        "AR",
        {side: eye(side, lens) for side, lens in refraction.lenses.items()},
        _notes(refraction),
        DistancePupillaryDistance=refraction.pd,
        NearPupillaryDistance=refraction.near_pd,
    )


def _keratometry(measured: Measurements) -> Dataset:
    def meridian(each: Meridian) -> list[Dataset]:
        return [item(RadiusOfCurvature=each.radius, KeratometricPower=each.power, KeratometricAxis=each.axis)]

    eyes: dict[str, Dataset] = {}
    for side, cornea in measured.keratometry.corneas.items():
        if cornea.has_axis:
            flat, steep = map(meridian, cornea.flat_and_steep())
            eyes[side] = item(FlatKeratometricAxisSequence=flat, SteepKeratometricAxisSequence=steep)
    return _measurement("KER", eyes, measurement_tables.keratometry_notes(measured.keratometry))


def _lensometry(refraction: Refraction) -> Dataset:
    eyes: dict[str, Dataset] = {side: lens_item(lens) for side, lens in refraction.lenses.items()}
    found = _measurement("LEN", eyes, _notes(refraction))
    found.LensDescription = ""
    return found


def _subjective(refraction: Refraction, measured: Measurements) -> Dataset:
    eyes: dict[str, Dataset] = {
        side: lens_item(lens, measured.working_distance_cm) for side, lens in refraction.lenses.items()
    }
    return _measurement(
        "SRF",
        eyes,
        _notes(refraction),
        DistancePupillaryDistance=refraction.pd,
        NearPupillaryDistance=refraction.near_pd,
    )


def _acuity(refraction: Refraction) -> Dataset:
    """The chart is Type 1, but no instrument describes it. Optotype Presentation has no term for that."""
    acuities = refraction.acuity.items()
    found = _measurement(
        "VA",
        {eye: item(DecimalVisualAcuity=acuity.decimal) for eye, acuity in acuities if acuity.decimal},
        ["The instrument does not describe the chart; multiple optotypes are assumed."],
        ViewingDistanceType="NEAR" if refraction.near else "DISTANCE",
        VisualAcuityTypeCodeSequence=[code_item(_ACUITY_TYPES[refraction.kind])],
        BackgroundColor="UNKNOWN",
        Optotype="UNKNOWN",
        OptotypePresentation="MULTIPLE",
    )
    found.ReferencedRefractiveMeasurementsSequence = []
    return found
