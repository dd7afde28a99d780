"""A whole, consistent grid → Ophthalmic Visual Field Static Perimetry Measurements (PS3.3 A.65)."""

from statistics import fmean
from typing import Any

from pydicom import Dataset
from pydicom.uid import OphthalmicVisualFieldStaticPerimetryMeasurementsStorage

from drivers.reading import EYE_NAMES, Reading
from drivers.visual_field import NOT_SEEN, Point, Rate, VisualField, blind_spot
from importer.clinic.codes import Code
from importer.objects import perimetry_codes as codes
from importer.objects.common import new_object
from importer.objects.context import CannotBuild, Context, Part, Profile
from importer.objects.values import code_item, code_items, item

SOP_CLASS = OphthalmicVisualFieldStaticPerimetryMeasurementsStorage
NOT_STATED = "Not stated"  # for text that DICOM requires and the source lacks


def protocol_codes(visual_field: VisualField) -> tuple[Code, ...]:
    """The pattern's code, then the strategy's, where DICOM has one."""
    found = codes.PATTERNS.get(visual_field.pattern or ""), codes.STRATEGIES.get(visual_field.strategy or "")
    return tuple(filter(None, found))


def parts(reading: Reading, profile: Profile) -> tuple[Part, ...]:
    field = reading.visual_field
    if not profile.static_perimetry or field is None or field.measurement_fault():
        return ()
    return (Part("perimetry", "measurement", SOP_CLASS, "Visual field measurements"),)


def build(reading: Reading, part: Part, context: Context) -> Dataset:
    field = reading.visual_field or VisualField()
    if (fault := field.measurement_fault()) or field.eye is None:
        raise CannotBuild(f"The test points cannot be stored as measurements, because {fault}.")
    if context.eye not in (None, "B", field.eye):
        raise CannotBuild(
            f"The visual field's grid is that of the {EYE_NAMES[field.eye]}, but the other eye was chosen. "
            "Correct the eye, or reject the measurements."
        )
    dataset = new_object(SOP_CLASS, reading, context, "OPV")
    for keyword in ("Manufacturer", "ManufacturerModelName", "DeviceSerialNumber", "SoftwareVersions"):
        setattr(dataset, keyword, dataset.get(keyword) or NOT_STATED)
    del dataset.ContentDate, dataset.ContentTime  # not of this IOD
    dataset.PerformedProtocolCodeSequence = _protocols(field, context.exam.protocols)
    for module in (_parameters, _reliability, _measurements, _results, _clinical_information):
        dataset.update(module(field))
    return dataset


def _flag(value: object) -> str:
    return "YES" if value else "NO"


def _flagged(flag: str, **attributes: Any) -> dict[str, Any]:
    """YES with the attributes if all are known, else NO alone."""
    known = all(value is not None for value in attributes.values())
    return {flag: _flag(known), **(attributes if known else {})}


def _coded(name: Code, value: Code) -> Dataset:
    return item(
        ValueType="CODE", ConceptNameCodeSequence=[code_item(name)], ConceptCodeSequence=[code_item(value)]
    )


def _algorithm(name: str, **attributes: float) -> list[Dataset]:
    family = [code_item(codes.ZEISS_ALGORITHMS)]
    return [
        item(
            AlgorithmFamilyCodeSequence=family, AlgorithmName=name, AlgorithmVersion=NOT_STATED, **attributes
        )
    ]


def _normals(name: str) -> dict[str, str]:
    return {"DataSetName": name, "DataSetVersion": NOT_STATED, "DataSetSource": "CZMI"}


def _protocols(field: VisualField, performed: tuple[Code, ...]) -> list[Dataset]:
    """Readers take pattern and strategy from here, so the test's own replace any that the exam has."""
    described = {code.key for code in (*codes.PATTERNS.values(), *codes.STRATEGIES.values())}
    own = code_items(protocol_codes(field))
    for each in own:
        # Zeiss says "Diagnostic" in the context item; the module's conditions look for it in a modifier.
        purpose = _coded(codes.DIAGNOSTIC, codes.DIAGNOSTIC)
        purpose.ContentItemModifierSequence = [_coded(codes.DIAGNOSTIC, codes.DIAGNOSTIC)]
        each.ProtocolContextSequence = [purpose]
    return own + code_items(code for code in performed if code.key not in described)


def _parameters(field: VisualField) -> Dataset:
    """The Humphrey's white size III stimulus, with the values that Zeiss writes."""
    extent = float((field.pattern or "").partition("-")[0])
    return item(
        VisualFieldHorizontalExtent=extent,
        VisualFieldVerticalExtent=extent,
        VisualFieldShape="CIRCLE",
        MaximumStimulusLuminance=3183.0989,  # 10,000 apostilbs
        BackgroundLuminance=10.026762,  # 31.5 apostilbs
        StimulusColorCodeSequence=[code_item(codes.WHITE)],
        BackgroundIlluminationColorCodeSequence=[code_item(codes.WHITE)],
        StimulusArea=0.14748032,
        StimulusPresentationTime=200.0,
    )


def _reliability(field: VisualField) -> Dataset:
    losses, positives, negatives = (
        rate or Rate() for rate in (field.fixation_losses, field.false_positives, field.false_negatives)
    )

    def excessive(keyword: str, rate: Rate) -> dict[str, Any]:
        # Not every source marks a figure that is out of limits, so no mark proves nothing.
        return _flagged(f"{keyword}DataFlag", **{keyword: "YES" if rate.excessive else None})

    fixation = item(
        FixationMonitoringCodeSequence=code_items(codes.MONITORS[field.fixation_monitor or ""]),
        **excessive("ExcessiveFixationLosses", losses),
    )
    if losses.trials is not None:
        fixation.FixationCheckedQuantity = losses.trials
        fixation.PatientNotProperlyFixatedQuantity = losses.errors
    catch_trials = item(
        **_flagged(
            "CatchTrialsDataFlag",
            PositiveCatchTrialsQuantity=positives.trials,
            FalsePositivesQuantity=positives.errors,
            NegativeCatchTrialsQuantity=negatives.trials,
            FalseNegativesQuantity=negatives.errors,
        ),
        **_flagged("FalsePositivesEstimateFlag", FalsePositivesEstimate=positives.percent),
        **_flagged("FalseNegativesEstimateFlag", FalseNegativesEstimate=negatives.percent),
        **excessive("ExcessiveFalsePositives", positives),
        **excessive("ExcessiveFalseNegatives", negatives),
    )
    return item(FixationSequence=[fixation], VisualFieldCatchTrialSequence=[catch_trials])


def _measurements(field: VisualField) -> Dataset:
    # DICOM has no place for a deviation without its probability, and 0 would claim "not significant".
    analysed = [point for point in field.points if point.td is not None]
    with_normals = bool(analysed) and all(point.td_p is not None for point in analysed)
    with_pattern = all(point.pd is not None and point.pd_p is not None for point in analysed)
    return item(
        MeasurementLaterality=field.eye,
        PresentedVisualStimuliDataFlag="NO",
        VisualFieldTestDuration=field.duration_s,
        **_flagged("FovealSensitivityMeasured", FovealSensitivity=field.fovea_db),
        FovealPointNormativeDataFlag="NO",
        ScreeningBaselineMeasured="NO",
        BlindSpotLocalized="NO",
        MinimumSensitivityValue=0.0,
        **_flagged(
            "TestPointNormalsDataFlag",
            TestPointNormalsSequence=[item(**_normals("HFA test point normative data"))]
            if with_normals
            else None,
            AgeCorrectedSensitivityDeviationAlgorithmSequence=_algorithm("Total Deviation"),
            GeneralizedDefectSensitivityDeviationAlgorithmSequence=_algorithm("Pattern Deviation"),
        ),
        VisualFieldTestPointSequence=[_point(point, with_normals, with_pattern) for point in field.points],
    )


def _point(point: Point, with_normals: bool, with_pattern: bool) -> Dataset:
    found = item(
        VisualFieldTestPointXCoordinate=point.x,
        VisualFieldTestPointYCoordinate=point.y,
        StimulusResults="NOT SEEN" if point.db == NOT_SEEN else "SEEN",
        SensitivityValue=max(point.db, 0),
    )
    if point.retest_db is not None:
        found.RetestStimulusSeen = _flag(point.retest_db != NOT_SEEN)
        found.RetestSensitivityValue = max(point.retest_db, 0)
    if with_normals:
        # Every point needs an item. The blind spot has no deviation, and Zeiss writes 0 there.
        deviations = item(
            AgeCorrectedSensitivityDeviationValue=point.td or 0,
            AgeCorrectedSensitivityDeviationProbabilityValue=point.td_p or 0,
            GeneralizedDefectCorrectedSensitivityDeviationFlag=_flag(with_pattern),
        )
        if with_pattern:
            deviations.GeneralizedDefectCorrectedSensitivityDeviationValue = point.pd or 0
            deviations.GeneralizedDefectCorrectedSensitivityDeviationProbabilityValue = point.pd_p or 0
        found.VisualFieldTestPointNormalsSequence = [deviations]
    return found


def _results(field: VisualField) -> Dataset:
    seeing = (point for point in field.points if (point.x, point.y) not in blind_spot(field.eye or "R"))
    found = item(
        VisualFieldMeanSensitivity=fmean(max(point.db, 0) for point in seeing),
        **_flagged("VisualFieldTestNormalsFlag", ResultsNormalsSequence=_deviations(field)),
        **_flagged("ShortTermFluctuationCalculated", ShortTermFluctuation=field.sf),
        **_flagged("ShortTermFluctuationProbabilityCalculated", ShortTermFluctuationProbability=field.sf_p),
        **_flagged(
            "CorrectedLocalizedDeviationFromNormalCalculated",
            CorrectedLocalizedDeviationFromNormal=field.cpsd,
        ),
        **_flagged(
            "CorrectedLocalizedDeviationFromNormalProbabilityCalculated",
            CorrectedLocalizedDeviationFromNormalProbability=field.cpsd_p,
        ),
    )
    indices = []
    if field.vfi is not None:
        indices.append(
            item(
                ValueType="NUMERIC",
                ConceptNameCodeSequence=[code_item(codes.VFI)],
                NumericValue=str(field.vfi),
                MeasurementUnitsCodeSequence=[code_item(codes.PERCENT)],
            )
        )
    if field.ght:
        indices.append(_coded(codes.GHT, codes.VERDICTS[field.ght]))
    if indices:
        found.VisualFieldGlobalResultsIndexSequence = [
            item(DataObservationSequence=[each], IndexNormalsFlag="NO") for each in indices
        ]
    return found


def _deviations(field: VisualField) -> list[Dataset] | None:
    if field.md is None or field.psd is None:
        return None
    md_p = None if field.md_p is None else _algorithm("MD Probability", GlobalDeviationProbability=field.md_p)
    psd_p = (
        None
        if field.psd_p is None
        else _algorithm("PSD Probability", LocalizedDeviationProbability=field.psd_p)
    )
    found = item(
        GlobalDeviationFromNormal=field.md,
        LocalizedDeviationFromNormal=field.psd,
        **_flagged("GlobalDeviationProbabilityNormalsFlag", GlobalDeviationProbabilitySequence=md_p),
        **_flagged("LocalDeviationProbabilityNormalsFlag", LocalizedDeviationProbabilitySequence=psd_p),
        **_normals("HFA visual field test normative data"),
    )
    return [found]


def _clinical_information(field: VisualField) -> Dataset:
    side = "Right" if field.eye == "R" else "Left"
    eye = item(PupilSize=field.pupil_mm, PupilDilated=None, RefractiveParametersUsedOnPatientSequence=[])
    return item(**{f"OphthalmicPatientClinicalInformation{side}EyeSequence": [eye]})
