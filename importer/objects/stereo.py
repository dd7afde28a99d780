"""Two photographs → Stereometric Relationship (PS3.3 A.43)."""

from pydicom import Dataset
from pydicom.uid import StereometricRelationshipStorage

from drivers.reading import Reading, Table
from importer.objects.common import new_object, series_references
from importer.objects.context import CannotBuild, Context, Reference
from importer.objects.pixel_data import IMAGE_CLASSES
from importer.objects.values import item, reference_item

SOP_CLASS = StereometricRelationshipStorage


def build(left: Reference, right: Reference, context: Context) -> Dataset:
    """Left and right are the viewer's eyes. `context.eye` is the patient's, which both pictures show."""
    if left.uid == right.uid or not {left.sop_class, right.sop_class} <= set(IMAGE_CLASSES):
        raise CannotBuild("A stereo pair needs two different photographs. Choose them again.")
    dataset = new_object(SOP_CLASS, Reading("stereo"), context, "SMR")
    dataset.Laterality = context.eye if context.eye in ("R", "L") else ""
    dataset.StereoPairsSequence = [
        item(
            LeftImageSequence=[reference_item(left.sop_class, left.uid)],
            RightImageSequence=[reference_item(right.sop_class, right.uid)],
        )
    ]
    del dataset.ContentDate, dataset.ContentTime
    # The IOD requires Referenced Series Sequence, which dciodvfy accepts only beside a general reference.
    dataset.ReferencedImageSequence = [reference_item(each.sop_class, each.uid) for each in (left, right)]
    dataset.ReferencedSeriesSequence = series_references((left, right), "ReferencedInstanceSequence")
    return dataset


def tables(dataset: Dataset) -> tuple[Table, ...]:
    rows = tuple(
        (label, pair[keyword][0].ReferencedSOPInstanceUID)
        for pair in dataset.StereoPairsSequence
        for label, keyword in (("Left view", "LeftImageSequence"), ("Right view", "RightImageSequence"))
    )
    return (Table("Stereo pair", ("", "Photograph"), rows),)
