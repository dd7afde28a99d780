"""An invented worklist item, exam and context. Each function takes the fields to change."""

import io
from dataclasses import replace
from datetime import date, datetime, time, timedelta, timezone

import pydicom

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
