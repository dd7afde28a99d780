"""A rejection note: the Key Object Selection (PS3.3 A.35.4, TID 2010) that disowns misfiled objects."""

from collections.abc import Sequence

from pydicom import Dataset
from pydicom.uid import KeyObjectSelectionDocumentStorage

from drivers.reading import Table
from importer.clinic.codes import Code
from importer.objects import exam_attributes as shared
from importer.objects.common import importer_equipment, new_instance, series_references
from importer.objects.context import CannotBuild, Context, Reference
from importer.objects.pixel_data import IMAGE_CLASSES
from importer.objects.values import code_item, da, item, reference_item, tm

SOP_CLASS = KeyObjectSelectionDocumentStorage
WRONG_ENTRY = Code("DCM", "113038", "Incorrect Modality Worklist Entry")
UNSAFE = Code("DCM", "113037", "Rejected for Patient Safety Reasons")


def build(rejected: Sequence[Reference], context: Context, title: Code = WRONG_ENTRY) -> Dataset:
    """`context.exam` is the wrong exam, whose study holds the objects; `acquired_at` dates the note."""
    if not rejected:
        raise CannotBuild("The exam has no objects to reject.")
    dataset = new_instance(SOP_CLASS, context, "KO")
    dataset.update(importer_equipment(context.profile))
    evidence = item(
        StudyInstanceUID=dataset.StudyInstanceUID,
        ReferencedSeriesSequence=series_references(rejected, "ReferencedSOPSequence"),
    )
    dataset.update(
        item(
            SeriesDescription="Rejection note",
            # The step has ended, and an ended step gains no series.
            ReferencedPerformedProcedureStepSequence=[],
            ContentDate=da(context.acquired_at),
            ContentTime=tm(context.acquired_at),
            CurrentRequestedProcedureEvidenceSequence=[evidence],
            ValueType="CONTAINER",
            ConceptNameCodeSequence=[code_item(title)],
            ContinuityOfContent="SEPARATE",
            ContentTemplateSequence=[item(MappingResource="DCMR", TemplateIdentifier="2010")],
            ContentSequence=[_content(reference) for reference in rejected],
        )
    )
    if context.exam.items:
        dataset.ReferencedRequestSequence = shared.referenced_requests(context.exam)
    return dataset


def tables(dataset: Dataset) -> tuple[Table, ...]:
    references = (content.ReferencedSOPSequence[0] for content in dataset.ContentSequence)
    rows = tuple((each.ReferencedSOPClassUID.name, each.ReferencedSOPInstanceUID) for each in references)
    reason = dataset.ConceptNameCodeSequence[0].CodeMeaning
    return (Table("Rejected objects", ("Kind", "UID"), rows, (f"Reason: {reason}",)),)


def _content(reference: Reference) -> Dataset:
    return item(
        RelationshipType="CONTAINS",
        ValueType="IMAGE" if reference.sop_class in IMAGE_CLASSES else "COMPOSITE",
        ReferencedSOPSequence=[reference_item(reference.sop_class, reference.uid)],
    )
