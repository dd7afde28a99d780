"""A stored Static Perimetry Measurements object → the tables that people read."""

from typing import Any

from pydicom import Dataset

from drivers.reading import Eye, Table
from drivers.visual_field import NOT_SEEN, Point, Rate, VisualField, blind_spot
from importer.clinic.codes import Code
from importer.objects import perimetry_codes as codes
from importer.objects.values import first_item


def tables(dataset: Dataset) -> tuple[Table, ...]:
    """Empty for an object of another kind."""
    if "VisualFieldTestPointSequence" not in dataset:
        return ()
    eye = dataset.get("MeasurementLaterality") or None
    protocols = dataset.get("PerformedProtocolCodeSequence") or []
    fixation, trials = (
        first_item(dataset, "FixationSequence"),
        first_item(dataset, "VisualFieldCatchTrialSequence"),
    )
    results = first_item(dataset, "ResultsNormalsSequence")
    indices = [
        first_item(each, "DataObservationSequence")
        for each in dataset.get("VisualFieldGlobalResultsIndexSequence") or []
    ]
    vfi = (
        each
        for each in indices
        if first_item(each, "ConceptNameCodeSequence").get("CodeValue") == codes.VFI.code
    )
    return VisualField(
        eye=eye,
        pattern=_name(codes.PATTERNS, protocols),
        strategy=_name(codes.STRATEGIES, protocols),
        fixation_losses=_rate(
            fixation, "FixationLosses", "PatientNotProperlyFixatedQuantity", "FixationCheckedQuantity"
        ),
        false_positives=_rate(
            trials, "FalsePositives", "FalsePositivesQuantity", "PositiveCatchTrialsQuantity"
        ),
        false_negatives=_rate(
            trials, "FalseNegatives", "FalseNegativesQuantity", "NegativeCatchTrialsQuantity"
        ),
        duration_s=_whole(dataset.get("VisualFieldTestDuration")),
        fovea_db=_whole(dataset.get("FovealSensitivity")),
        ght=_name(codes.VERDICTS, [first_item(each, "ConceptCodeSequence") for each in indices]),
        vfi=_whole(next(vfi, Dataset()).get("NumericValue")),
        md=results.get("GlobalDeviationFromNormal"),
        md_p=first_item(results, "GlobalDeviationProbabilitySequence").get("GlobalDeviationProbability"),
        psd=results.get("LocalizedDeviationFromNormal"),
        psd_p=first_item(results, "LocalizedDeviationProbabilitySequence").get(
            "LocalizedDeviationProbability"
        ),
        sf=dataset.get("ShortTermFluctuation"),
        sf_p=dataset.get("ShortTermFluctuationProbability"),
        cpsd=dataset.get("CorrectedLocalizedDeviationFromNormal"),
        cpsd_p=dataset.get("CorrectedLocalizedDeviationFromNormalProbability"),
        points=tuple(_point(each, eye) for each in dataset.VisualFieldTestPointSequence),
    ).tables()


def _whole(value: Any) -> int | None:
    return None if value is None else round(float(value))


def _name(known: dict[str, Code], items: list[Dataset]) -> str | None:
    keys = {(each.get("CodingSchemeDesignator"), each.get("CodeValue")) for each in items}
    return next((name for name, code in known.items() if code.key in keys), None)


def _rate(holder: Dataset, name: str, errors: str, trials: str) -> Rate | None:
    excessive = holder.get(f"Excessive{name}") == "YES"
    if (percent := _whole(holder.get(f"{name}Estimate"))) is not None:
        return Rate(percent=percent, excessive=excessive)
    return Rate(holder.get(errors), holder.get(trials), excessive=excessive) if trials in holder else None


def _point(stored: Dataset, eye: Eye | None) -> Point:
    at = round(stored.VisualFieldTestPointXCoordinate), round(stored.VisualFieldTestPointYCoordinate)
    blank = eye and at in blind_spot(eye)
    normals = Dataset() if blank else first_item(stored, "VisualFieldTestPointNormalsSequence")
    return Point(
        *at,
        NOT_SEEN if stored.StimulusResults == "NOT SEEN" else round(stored.SensitivityValue),
        NOT_SEEN
        if stored.get("RetestStimulusSeen") == "NO"
        else _whole(stored.get("RetestSensitivityValue")),
        td=_whole(normals.get("AgeCorrectedSensitivityDeviationValue")),
        pd=_whole(normals.get("GeneralizedDefectCorrectedSensitivityDeviationValue")),
    )
