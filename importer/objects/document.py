"""A PDF → Encapsulated PDF (PS3.3 A.45.1), its bytes unchanged."""

from pydicom import Dataset
from pydicom.uid import EncapsulatedPDFStorage

from drivers.reading import Reading
from importer.objects.common import new_object
from importer.objects.context import CannotBuild, Context, Part, Profile
from importer.objects.values import code_items, dt, item, text

SOP_CLASS = EncapsulatedPDFStorage


def parts(reading: Reading, profile: Profile) -> tuple[Part, ...]:
    if reading.document is None:
        return ()
    return (Part("document", "report", SOP_CLASS, "Report", tuple(range(reading.document.pages))),)


def build(reading: Reading, part: Part, context: Context) -> Dataset:
    if reading.document is None:
        raise CannotBuild("The result holds no PDF.")
    return encapsulate(reading.document.pdf, reading.title or "", reading, context)


def encapsulate(pdf_bytes: bytes, title: str, reading: Reading, context: Context) -> Dataset:
    """The title set for the instrument comes before `title`, and the exam's description after it."""
    profile = context.profile
    dataset = new_object(SOP_CLASS, reading, context, profile.modality or "DOC")
    dataset.update(
        item(
            ConversionType="WSD",
            AcquisitionDateTime=dt(context.acquired_at),
            ImageLaterality=context.eye or "",
            BurnedInAnnotation="YES",
            DocumentTitle=text(profile.document_title or title or context.exam.description, "ST"),
            ConceptNameCodeSequence=code_items([profile.concept_name]),
            MIMETypeOfEncapsulatedDocument="application/pdf",
            EncapsulatedDocument=pdf_bytes + b"\0" * (len(pdf_bytes) % 2),
            EncapsulatedDocumentLength=len(pdf_bytes),
        )
    )
    return dataset
