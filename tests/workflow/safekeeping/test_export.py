import random
import subprocess
from dataclasses import replace
from datetime import date

import pytest
from pydicom import dcmread
from pydicom.fileset import FileSet as ReadFileSet

from drivers.reading import Document, Reading
from importer.clinic.actor import COMMAND_LINE
from importer.clinic.patient_record import Demographics
from importer.clinic.rules import Invalid, Refused
from importer.demo.exports.fields import invented_field
from importer.objects import catalog, rejection, stereo
from importer.objects.context import Profile, Reference
from importer.objects.pixel_data import IMAGE_CLASSES
from importer.store import copying, inventory
from importer.store.database import StoreError
from importer.store.file_set import RECORD_TYPES, FileSet
from importer.workflow import correction, exams, patient_updates
from importer.workflow.safekeeping import export
from importer.workflow.safekeeping.progress import Progress
from tests.drivers.formats.refraction.invented import EXPORTS, read
from tests.objects.building import a_context, a_pdf, a_picture
from tests.peers.programs import require
from tests.peers.validators import assert_valid_dicom
from tests.workflow.safekeeping.bench import ANN, BOB, Killed, KilledAt, contents, spoil


def exported(bench, folder, progress=None, **selection):
    return export.run(bench.site, COMMAND_LINE, folder, export.Selection(**selection), progress or Progress())


def listed(folder):
    """Each object's patient ID, by UID, as pydicom finds them by following the offsets."""
    found = {each.SOPInstanceUID: each for each in ReadFileSet(folder / "DICOMDIR")}
    for uid, each in found.items():
        dataset = each.load()
        assert (dataset.SOPInstanceUID, dataset.PatientName) == (uid, each.PatientName)
        assert (dataset.StudyInstanceUID, dataset.SeriesInstanceUID) == (
            each.StudyInstanceUID,
            each.SeriesInstanceUID,
        )
    return {uid: each.PatientID for uid, each in found.items()}


def uids(bench, *wanted):
    return {each.uid: exam.patient.id for exam in wanted for each in bench.objects(exam) if each.file}


def one_of_every_class():
    photo, screen = Profile(modality="OP"), Profile(store_as="secondary-capture")
    measuring = Profile(prescription=True, static_perimetry=True)
    sources = [
        (Reading("pdf", document=Document(a_pdf("One"), 1)), Profile()),
        *((Reading("png", pictures=(a_picture(1, bits),)), photo) for bits in (8, 16)),
        (Reading("png", pictures=(a_picture(),)), screen),
        *((Reading("tiff", pictures=(a_picture(*kind),) * 2), screen) for kind in ((1, 8), (1, 16), (3, 8))),
        (Reading("field", visual_field=invented_field("R", random.Random(1))), measuring),
        *(
            (read(EXPORTS[name][1], acuity_notation="decimal"), measuring)
            for name in ("joia", "joia lensmeter", "nidek phoropter")
        ),
    ]
    for reading, profile in sources:
        for part in catalog.plan(reading, profile):
            yield catalog.build(reading, part, a_context(profile=profile, eye="R"))
    pair = [Reference(uid, "1.2.840.10008.5.1.4.1.1.77.1.5.1", "2.25.1") for uid in ("2.25.11", "2.25.12")]
    yield stereo.build(*pair, a_context(eye="R"))
    yield rejection.build(pair, a_context())


def test_every_class_gets_the_record_that_dcmtk_gives_it(tmp_path):
    datasets = {each.SOPClassUID: each for each in one_of_every_class()}
    assert {*RECORD_TYPES, *IMAGE_CLASSES} == set(catalog.STORAGE_CLASSES) == set(datasets)
    file_set = FileSet(stick := tmp_path / "stick")
    for dataset in datasets.values():
        (source := tmp_path / "object.dcm").write_bytes(catalog.encode(dataset))
        file_set.add(source, copying.sha256_of(source))
    file_set.finish()

    assert_valid_dicom(stick / "DICOMDIR")
    assert len(listed(stick)) == len(datasets)
    for path in stick.glob("DICOM/*/*"):
        # DCMTK takes these keys only from the file, although a measurement's definition has none of them.
        if RECORD_TYPES.get((dataset := dcmread(path)).SOPClassUID) == "MEASUREMENT":
            dataset.ContentLabel, dataset.ContentDescription = dataset.Modality, dataset.SeriesDescription
            dataset.setdefault("ContentDate", dataset.SeriesDate)
            dataset.setdefault("ContentTime", dataset.SeriesTime)
            dataset.save_as(path)
    command = [
        require("dcmmkdir"),
        "--general-purpose",
        "-Nxc",
        "--recurse",
        "--output-file",
        "THEIRS",
        "DICOM",
    ]
    subprocess.run(command, cwd=stick, check=True, capture_output=True)
    ours, theirs = (
        {
            record.ReferencedSOPClassUIDInFile: record
            for record in dcmread(stick / name).DirectoryRecordSequence
            if "ReferencedFileID" in record
        }
        for name in ("DICOMDIR", "THEIRS")
    )
    assert set(theirs) == set(datasets)
    for sop_class, record in theirs.items():
        for element in record:
            if not element.keyword.startswith("Offset") and element.keyword != "ReferencedImageSequence":
                assert ours[sop_class].get(element.keyword) == element.value, (
                    sop_class.name,
                    element.keyword,
                )


def test_only_released_results_go_out_and_each_exam_is_audited(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(inventory, "_PAGE", 2)
    first, other, wrong = bench.exam(), bench.exam(BOB), bench.exam()
    right = correction.correct(bench.site, COMMAND_LINE, wrong.id, exams.Choice(patient=BOB))
    partly = bench.start()
    bench.arrive()
    partly = bench.finish(partly, rejected=[bench.objects(partly)[0].uid])
    bench.start()
    bench.arrive()

    result = exported(bench, tmp_path / "stick")

    assert listed(tmp_path / "stick") == uids(bench, first, other, right, partly)
    assert (result.exams, result.objects) == (4, 7)
    assert_valid_dicom(tmp_path / "stick/DICOMDIR")
    kinds = [
        each.DirectoryRecordType for each in dcmread(tmp_path / "stick/DICOMDIR").DirectoryRecordSequence
    ]
    assert (kinds.count("PATIENT"), kinds.count("STUDY")) == (2, 4)
    audited = bench.store.db.rows("SELECT exam_id, patient_id FROM audit WHERE action = 'export'")
    assert sorted(audited) == sorted((each.id, each.patient.id) for each in (first, other, right, partly))


def test_a_patient_is_found_by_id_issuer_merges_and_dates(bench, tmp_path):
    bench.configure(hl7={})
    earlier_id = replace(ANN, id="TEST-OLD")
    early, _ = bench.exam(earlier_id), bench.exam(BOB)
    bench.clock.wait(days=1)
    late, stranger = bench.exam(), bench.exam(replace(BOB, id=ANN.id, issuer="ELSEWHERE"))
    with bench.store.transaction():
        patient_updates.merge(bench.site, COMMAND_LINE, earlier_id, Demographics(ANN))
    with pytest.raises(Invalid, match='--issuer with "ELSEWHERE" or "TESTCLINIC"'):
        exported(bench, tmp_path / "none", patient_id=ANN.id)
    with pytest.raises(Refused, match="No finished exam"):
        exported(bench, tmp_path / "none", patient_id="TEST")
    assert not (tmp_path / "none").exists()
    for number, (selection, wanted) in enumerate(
        [
            ({"patient_id": ANN.id, "issuer": ANN.issuer}, (early, late)),
            ({"patient_id": "TEST-OLD"}, (early, late)),
            ({"patient_id": "TEST-OLD", "last": date(2025, 3, 4)}, (early,)),
            ({"first": date(2025, 3, 5)}, (late, stranger)),
        ]
    ):
        exported(bench, tmp_path / str(number), **selection)
        assert listed(tmp_path / str(number)) == uids(bench, *wanted)


def test_a_damaged_object_is_left_out_and_named(bench, tmp_path):
    _, damaged, whole = bench.paths(bench.exam())
    spoil(damaged)
    assert damaged.name in exported(bench, tmp_path / "stick").damaged.first[0]
    assert list(listed(tmp_path / "stick")) == [whole.stem]


def test_a_stick_gets_a_whole_file_set_or_nothing(bench, tmp_path, monkeypatch):
    bench.exam()
    bench.exam(BOB)
    bench.exam(BOB)
    with pytest.raises(Killed):
        exported(bench, tmp_path / "stick", KilledAt(1))
    assert list((tmp_path / "stick").iterdir()) == []
    with monkeypatch.context() as no_time_to_clear_up, pytest.raises(Killed):
        no_time_to_clear_up.setattr(FileSet, "abandon", lambda self: None)
        exported(bench, tmp_path / "stick", KilledAt(2))
    exported(bench, tmp_path / "stick", patient_id=ANN.id)
    assert len(contents(tmp_path / "stick")) == 3
    before = contents(tmp_path / "stick")
    with pytest.raises(StoreError, match="another patient's"):
        exported(bench, tmp_path / "stick", patient_id=BOB.id)
    assert contents(tmp_path / "stick") == before
