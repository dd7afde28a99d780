"""An invented worklist item, exam and context. Each function takes the fields to change."""

import io
from dataclasses import replace
from datetime import date, datetime, time, timedelta, timezone

import numpy as np
import pikepdf
import pydicom
from PIL import Image

from drivers.picture import Picture
from importer.clinic.codes import Code
from importer.clinic.exam import Exam, new_uid, study_for
from importer.clinic.patient import Patient
from importer.clinic.worklist import Issuer, WorklistItem
from importer.objects.context import Context, Profile

NOW = datetime(2025, 3, 4, 9, 30, 15, tzinfo=timezone(timedelta(hours=1)))
PATIENT = Patient("TEST-0042", "Exämple^Zoë", "TESTCLINIC", date(1961, 7, 23), "F")
PROTOCOL = Code("DCM", "111800", "Visual Field 24-2 Test Pattern")


def an_item(**changes):
    scheduled = WorklistItem(
        patient=PATIENT,
        accession="ACC-1001",
        accession_issuer=Issuer("TESTRIS"),
        study_uid="2.25.1001",
        referenced_studies=(("1.2.840.10008.3.1.2.3.1", "2.25.1001"),),
        requested_procedure_id="RP-1",
        requested_procedure_description="Glaucoma work-up",
        requested_procedure_codes=(Code("99TEST", "GLAU", "Glaucoma work-up"),),
        reason="Raised pressure",
        referring_physician="Referrer^Test",
        admission_id="VISIT-7",
        step_id="SPS-1",
        step_description="Fields, both eyes",
        protocols=(PROTOCOL,),
        modality="OPV",
        start_date=NOW.date(),
        start_time=time(9, 15),
    )
    return replace(scheduled, **changes)


def an_exam(**changes):
    items = changes.pop("items", (an_item(),))
    exam = Exam(
        id="E1",
        instrument="perimeter",
        patient=items[0].patient if items else PATIENT,
        study=study_for(items, "E1", NOW),
        mpps_uid=new_uid(),
        started_at=NOW,
        items=items,
        protocols=(PROTOCOL,),
        operator="Technician^Test",
    )
    return replace(exam, **changes)


def a_context(**changes):
    context = Context(
        exam=an_exam(),
        profile=Profile(station_name="ROOM2", institution="Test Eye Clinic"),
        uid=new_uid(),
        series_uid=new_uid(),
        series_number=1,
        instance_number=1,
        acquired_at=NOW + timedelta(minutes=5),
    )
    return replace(context, **changes)


def reread(dataset):
    """The dataset as a receiver sees it."""
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return pydicom.dcmread(io.BytesIO(file.getvalue()))


def a_pdf(*lines, colour="0 0 0", **saving):
    """One page a line."""
    pdf = pikepdf.new()
    font = pikepdf.Dictionary(
        Type=pikepdf.Name.Font, Subtype=pikepdf.Name.Type1, BaseFont=pikepdf.Name.Courier
    )
    for line in lines:
        page = pdf.add_blank_page()
        page.Resources = pikepdf.Dictionary(Font=pikepdf.Dictionary(F=font))
        page.Contents = pdf.make_stream(f"BT {colour} rg /F 40 Tf 72 700 Td ({line}) Tj ET".encode())
    file = io.BytesIO()
    pdf.save(file, static_id=True, **saving)
    return file.getvalue()


def a_picture(channels=3, bits=8, size=(45, 63), jpeg=False):
    """A ramp that differs in each channel. The odd size needs padding."""
    rows, columns = np.indices(size) / max(size)
    ramps = np.dstack((rows, columns, 1 - rows)) if channels == 3 else (rows + columns) / 2
    pixels = (ramps * (2**bits - 1)).astype(f"u{bits // 8}")
    if not jpeg:
        return Picture.of(pixels)
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=95)
    return Picture(size[1], size[0], channels, 8, file.getvalue(), True, pixels.size / file.tell())
