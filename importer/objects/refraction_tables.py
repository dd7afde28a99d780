"""A measurement object → tables, from the object alone."""

from dataclasses import replace

from pydicom import Dataset

from drivers.measurements import (
    EYES,
    SIDES,
    Acuity,
    Cornea,
    Keratometry,
    Kind,
    Measurements,
    Meridian,
    Refraction,
)
from drivers.reading import Eye, Table
from importer.objects import refraction_prescription
from importer.objects.refraction import EYE_SEQUENCES, MODALITIES
from importer.objects.refraction_lens import lens_of

_KINDS: dict[str, Kind] = {"AR": "autorefraction", "LEN": "lensometry", "SRF": "subjective"}


def tables(dataset: Dataset) -> tuple[Table, ...]:
    """No tables for an object of another class."""
    modality = MODALITIES.get(dataset.SOPClassUID)
    if modality is None:
        return ()
    first, *others = _measurements(dataset, modality).tables()
    notes = dict.fromkeys((*first.notes, *dataset.get("ImageComments", "").splitlines()))
    return replace(first, notes=tuple(notes)), *others


def _measurements(dataset: Dataset, modality: str) -> Measurements:
    if modality == "SR":
        return Measurements((refraction_prescription.refraction_of(dataset),))
    sequences = zip(EYES, EYE_SEQUENCES[modality], strict=False)
    eyes: dict[Eye, Dataset] = {eye: dataset[name][0] for eye, name in sequences if dataset.get(name)}
    if modality == "VA":
        acuity = {eye: Acuity(f"{each.DecimalVisualAcuity:g}") for eye, each in eyes.items()}
        name = f"{dataset.VisualAcuityTypeCodeSequence[0].CodeMeaning.capitalize()} (decimal)"
        return Measurements(
            (Refraction("other", name, acuity=acuity, near=dataset.ViewingDistanceType == "NEAR"),)
        )
    sides = {side: eyes[side] for side in SIDES if side in eyes}
    if modality == "KER":
        return Measurements(keratometry=Keratometry({side: _cornea(eye) for side, eye in sides.items()}))
    refraction = Refraction(
        _KINDS[modality],
        stated={side: lens_of(eye) for side, eye in sides.items()},
        pd=dataset.get("DistancePupillaryDistance"),
        near_pd=dataset.get("NearPupillaryDistance"),
    )
    additions = (add for eye in sides.values() for add in eye.get("AddNearSequence", ()))
    return Measurements(
        (refraction,),
        corneal_size={side: eye.CornealSize for side, eye in sides.items() if "CornealSize" in eye},
        pupil_size={side: eye.PupilSize for side, eye in sides.items() if "PupilSize" in eye},
        working_distance_cm=next((add.get("ViewingDistance") for add in additions), None),
    )


def _cornea(eye: Dataset) -> Cornea:
    flat, steep = (
        Meridian(each.RadiusOfCurvature, each.KeratometricPower, each.KeratometricAxis)
        for each in (eye.FlatKeratometricAxisSequence[0], eye.SteepKeratometricAxisSequence[0])
    )
    return Cornea(flat, steep)
