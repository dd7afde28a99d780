"""A phoropter's final values ↔ Spectacle Prescription Report (PS3.3 A.35.9; PS3.16 TID 2020 and 2021)."""

from typing import Any

from pydicom import Dataset

from drivers.measurements import Lens, Prism, Refraction, Side
from importer.clinic.codes import Code
from importer.clinic.exam import Exam
from importer.objects import exam_attributes as shared
from importer.objects.refraction_lens import additions
from importer.objects.values import code_item, ds, item

_DIOPTERS = Code("UCUM", "[diop]", "Diopters")
_PRISM_DIOPTERS = Code("UCUM", "[p'diop]", "prism diopters")
_DEGREES = Code("UCUM", "deg", "degrees")
_MILLIMETERS = Code("UCUM", "mm", "mm")

_TITLE = Code("DCM", "111671", "Spectacle Prescription Report")
_EYES: dict[Side, Code] = {
    "R": Code("DCM", "111688", "Right Eye Rx"),
    "L": Code("DCM", "111689", "Left Eye Rx"),
}
# Each value's concept and its unit; a base has a code and no unit.
_ROWS: dict[str, tuple[Code, Code | None]] = {
    "sphere": (Code("SCT", "251795007", "Sphere"), _DIOPTERS),
    "cylinder": (Code("SCT", "251797004", "Cylinder Power"), _DIOPTERS),
    "axis": (Code("SCT", "251799001", "Axis"), _DEGREES),
    "add": (Code("DCM", "111672", "Add Near"), _DIOPTERS),
    "add2": (Code("DCM", "111673", "Add Intermediate"), _DIOPTERS),
    "horizontal": (Code("DCM", "111675", "Horizontal Prism Power"), _PRISM_DIOPTERS),
    "horizontal_base": (Code("DCM", "111676", "Horizontal Prism Base"), None),
    "vertical": (Code("DCM", "111677", "Vertical Prism Power"), _PRISM_DIOPTERS),
    "vertical_base": (Code("DCM", "111678", "Vertical Prism Base"), None),
    "pd": (Code("DCM", "111679", "Distance Pupillary Distance"), _MILLIMETERS),
    "near_pd": (Code("DCM", "111680", "Near Pupillary Distance"), _MILLIMETERS),
}
# CID 4214 and 4215
_BASES = {
    "in": Code("SCT", "255460003", "Inward"),
    "out": Code("SCT", "255543005", "Outward"),
    "up": Code("SCT", "255532002", "Up"),
    "down": Code("SCT", "255518004", "Down"),
}
# In the General Series Module, but not in the SR Document Series Module.
_NOT_IN_A_DOCUMENT = ("OperatorsName", "PerformedProtocolCodeSequence", "RequestAttributesSequence")


def content(refraction: Refraction) -> Dataset:
    eyes = [_container(_EYES[side], _eye(lens)) for side, lens in refraction.lenses.items()]
    root = _container(_TITLE, eyes + _rows(pd=refraction.pd, near_pd=refraction.near_pd))
    del root.RelationshipType
    root.ContentTemplateSequence = [item(MappingResource="DCMR", TemplateIdentifier="2020")]
    return root


def make_document(dataset: Dataset, exam: Exam) -> None:
    """Turn an instrument's object into an SR document. It is unverified: no prescriber signed it."""
    for keyword in (*_NOT_IN_A_DOCUMENT, *(element.keyword for element in shared.step_summary(exam))):
        dataset.pop(keyword, None)
    dataset.update(
        item(
            CompletionFlag="COMPLETE",
            VerificationFlag="UNVERIFIED",
            PerformedProcedureCodeSequence=shared.procedure_codes(exam),
        )
    )
    if requests := shared.referenced_requests(exam):
        dataset.ReferencedRequestSequence = requests


def _eye(lens: Lens) -> list[Dataset]:
    near, intermediate = additions(lens)
    prism = lens.prism or Prism()
    rows = _rows(sphere=lens.sphere)
    if lens.cylinder is not None and lens.axis is not None:
        rows += _rows(cylinder=lens.cylinder, axis=lens.axis)
    rows += _rows(add=near, add2=intermediate)
    if prism.horizontal:
        rows += _rows(horizontal=prism.horizontal, horizontal_base=prism.horizontal_base)
    if prism.vertical:
        rows += _rows(vertical=prism.vertical, vertical_base=prism.vertical_base)
    return rows


def _rows(**values: Any) -> list[Dataset]:
    rows = []
    for name, value in values.items():
        concept, unit = _ROWS[name]
        if value is None:
            continue
        if unit:
            measured = item(NumericValue=ds(value), MeasurementUnitsCodeSequence=[code_item(unit)])
            rows.append(_content_item("NUM", concept, MeasuredValueSequence=[measured]))
        else:
            rows.append(_content_item("CODE", concept, ConceptCodeSequence=[code_item(_BASES[value])]))
    return rows


def _container(concept: Code, children: list[Dataset]) -> Dataset:
    return _content_item("CONTAINER", concept, ContinuityOfContent="SEPARATE", ContentSequence=children)


def _content_item(value_type: str, concept: Code, **more: object) -> Dataset:
    name = [code_item(concept)]
    return item(RelationshipType="CONTAINS", ValueType=value_type, ConceptNameCodeSequence=name, **more)


def refraction_of(dataset: Dataset) -> Refraction:
    children = _children(dataset)
    lenses = {side: _lens(_values(children[eye.code])) for side, eye in _EYES.items() if eye.code in children}
    return Refraction("final", stated=lenses, **_values(dataset))


def _lens(values: dict[str, Any]) -> Lens:
    prism = {name: values.pop(name) for name in list(values) if name.startswith(("horizontal", "vertical"))}
    return Lens(**values, prism=Prism(**prism) if prism else None)


def _children(container: Dataset) -> dict[str, Dataset]:
    return {child.ConceptNameCodeSequence[0].CodeValue: child for child in container.ContentSequence}


def _values(container: Dataset) -> dict[str, Any]:
    children = _children(container)
    bases = {code.code: name for name, code in _BASES.items()}
    return {
        name: float(child.MeasuredValueSequence[0].NumericValue)
        if unit
        else bases[child.ConceptCodeSequence[0].CodeValue]
        for name, (concept, unit) in _ROWS.items()
        if (child := children.get(concept.code))
    }
