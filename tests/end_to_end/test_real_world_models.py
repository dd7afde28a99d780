"""IHE's three real-world models, against Orthanc and DCMTK. They differ only in the peers' roles."""

import dataclasses
import io

import pydicom
import pytest
from PIL import Image
from pydicom import uid

from importer.appliance import Appliance
from importer.demo.peers import MppsReceiver
from tests.clinic_setup import Api, Serve, on_folder, peer_table, write_settings
from tests.peers.dcmtk import Storescp, Wlmscpfs
from tests.peers.orthanc import Orthanc
from tests.peers.validators import assert_valid_dicom
from tests.practice import ALICE, ITEMS, JURGEN, OMAR, field_report, photograph, table_of
from tests.waiting import until


@pytest.fixture
def mpps():
    with MppsReceiver() as receiver:
        yield receiver
    assert not receiver.violations


def ended_step(mpps):
    return until(
        lambda: next((s for s in mpps.steps.values() if s.PerformedProcedureStepStatus != "IN PROGRESS"), 0)
    )


def listed(step):
    sequences = ("ReferencedImageSequence", "ReferencedNonImageCompositeSOPInstanceSequence")
    references = (
        each for series in step.PerformedSeriesSequence for key in sequences for each in series[key]
    )
    return {each.ReferencedSOPInstanceUID for each in references}


def drawing(shade):
    file = io.BytesIO()
    Image.new("RGB", (64, 48), (shade, 20, 30)).save(file, "PNG")
    return file.getvalue()


def test_model_1_an_archive_commits_everything_and_the_record_system_gets_key_objects(tmp_path, mpps):
    exports = tmp_path / "exports"
    with Orthanc(tmp_path / "orthanc") as orthanc, Storescp(tmp_path / "emr") as emr:
        orthanc.schedule(ITEMS)
        data = write_settings(
            tmp_path / "data",
            dicom={"listen": f"127.0.0.1:{orthanc.report_port}"},
            peers={
                "pacs": peer_table(orthanc, "worklist", "archive", "commitment"),
                "emr": peer_table(emr, "key-objects"),
                "mpps": peer_table(mpps, "mpps"),
            },
            instruments={"perimeter": on_folder(exports, protocols=table_of("OPV"))},
        )
        with Serve(data) as serve:
            api, report = serve.api, field_report(JURGEN, "L")
            item = api.item("perimeter", JURGEN)
            exam = api.start("perimeter", JURGEN, protocols=[{"scheme": "DCM", "code": "111802"}])
            until(lambda: mpps.steps)
            for count, content in enumerate((report, drawing(1), drawing(2)), 1):
                (exports / f"{count}.dat").write_bytes(content)
                exam = api.with_captures(exam, count)
            pdf, picture, blurred = (each["uid"] for each in exam["objects"])
            assert not orthanc.uids()

            api.post(f"/exams/{exam['id']}/finish", key_objects=[pdf], rejected=[blurred])
            exam = api.delivered(exam, pacs="committed", emr="sent")
            step = ended_step(mpps)
            assert serve.stop() == 0

        assert exam["status"] == "completed"
        assert (orthanc.uids(), emr.uids(), listed(step)) == ({pdf, picture}, {pdf}, {pdf, picture})
        stored = orthanc.fetch(pdf)
        assert stored.EncapsulatedDocument[: stored.EncapsulatedDocumentLength] == report
        assert (stored.PatientName, stored.PatientID, stored.IssuerOfPatientID) == (
            "Müster^Jürgen",
            JURGEN,
            "DEMO",
        )
        assert (stored.StudyInstanceUID, stored.AccessionNumber) == (item["study_uid"], item["accession"])
        assert stored.ImageLaterality == "L"
        assert step.PerformedProcedureStepStatus == "COMPLETED"
        assert [code.CodeValue for code in step.PerformedProtocolCodeSequence] == ["111802"]
        for each in (pdf, picture):
            assert_valid_dicom(orthanc.fetch(each))
        assert "Jürgen" not in serve.log.read_text() and JURGEN not in serve.log.read_text()


def test_model_2_without_an_archive_the_store_keeps_what_the_record_system_is_not_sent(tmp_path):
    exports = tmp_path / "exports"
    with Wlmscpfs(tmp_path / "worklist", ITEMS) as worklist, Storescp(tmp_path / "emr") as emr:
        data = write_settings(
            tmp_path / "data",
            peers={"schedule": peer_table(worklist, "worklist"), "emr": peer_table(emr, "key-objects")},
            instruments={"camera": on_folder(exports, "OP")},
        )
        with Appliance(data) as appliance:
            api = Api.of(appliance)
            exam = api.start("camera", JURGEN, eye="R")
            for seed in (1, 2):
                (exports / "IMAGE.JPG").write_bytes(photograph(seed))
                exam = api.with_captures(exam, seed)
            kept, chosen = (each["uid"] for each in exam["objects"])
            api.post(f"/exams/{exam['id']}/finish", key_objects=[chosen])
            api.delivered(exam, emr="sent")

        assert emr.uids() == {chosen}
        assert emr.fetch(chosen).PatientName == "Müster^Jürgen"
        stored = pydicom.dcmread(next(data.rglob(f"{kept}.dcm")))
        assert stored.SOPClassUID == uid.OphthalmicPhotography8BitImageStorage
        assert photograph(1) in {path.read_bytes() for path in data.glob("captures/**/*.bin")}
        assert_valid_dicom(stored)


def test_model_3_a_result_that_came_first_reaches_a_record_system_that_was_down(tmp_path, mpps):
    exports = tmp_path / "exports"
    emr = Storescp(tmp_path / "emr", options=("+xi",))
    with Wlmscpfs(tmp_path / "worklist", ITEMS) as worklist:
        data = write_settings(
            tmp_path / "data",
            peers={
                "schedule": peer_table(worklist, "worklist"),
                "emr": peer_table(emr, "archive"),
                "mpps": peer_table(mpps, "mpps"),
            },
            instruments={"perimeter": on_folder(exports)},
        )
        with Appliance(data) as appliance:
            api = Api.of(appliance)
            (exports / "scan.jpg").write_bytes(photograph())
            [capture] = api.inbox()
            exam = api.start("perimeter", ALICE)
            assert api.get(f"/exams/{exam['id']}")["captures"] == []
            api.post(f"/captures/{capture['id']}/assign", exam=exam["id"])
            [picture] = api.post(f"/exams/{exam['id']}/finish")["objects"]
            assert picture["deliveries"] == {"emr": "queued"}

        with emr, Appliance(data) as appliance:
            Api.of(appliance).delivered(exam, emr="sent")
            assert listed(ended_step(mpps)) == emr.uids() == {picture["uid"]}
            assert emr.fetch(picture["uid"]).file_meta.TransferSyntaxUID == uid.ImplicitVRLittleEndian
            assert [each.message for each in mpps.received if each.message != "N-CREATE"] == ["N-SET"]
            assert appliance.site.store.captures.inbox_count() == 0


def test_a_worklist_outage_shows_the_last_list_as_stale_even_after_a_restart(tmp_path):
    elsewhere = dataclasses.replace(ITEMS[0], station_ae_titles=("ROOM_9",), step_id="OTHER")
    ours = dataclasses.replace(next(i for i in ITEMS if i.patient.id == OMAR), station_ae_titles=("ROOM_2",))
    with Wlmscpfs(tmp_path / "worklist", [elsewhere, ours]) as worklist:
        data = write_settings(
            tmp_path / "data",
            peers={"schedule": peer_table(worklist, "worklist")},
            instruments={"perimeter": on_folder(tmp_path / "exports", station_ae_title="ROOM_2")},
        )
        with Appliance(data) as appliance:
            api = Api.of(appliance)
            fresh = until(lambda: not (now := api.get("/worklist?instrument=perimeter"))["stale"] and now)
    with Appliance(data) as appliance:
        api = Api.of(appliance)
        stale = until(lambda: (now := api.get("/worklist?instrument=perimeter"))["fault"] and now)
        assert [item["patient_id"] for item in fresh["items"]] == [OMAR]
        assert (stale["items"], stale["stale"]) == (fresh["items"], True)
        assert api.start("perimeter", OMAR)["status"] == "open"
