"""`inspect` and `convert`."""

import json
import os
import random
from datetime import date
from pathlib import Path

import pytest
from pydicom import dcmread

from importer.demo.exports import fields, photos, refraction
from tests.peers.validators import assert_valid_dicom

WHO = ("--patient-id", "P1", "--patient-name", "Example^Ada")
MAPPING = """
type = "text"
match = 'ACME'
patient.birth_date = 'Born (\\S+)'
patient.name = 'Name (.+)'
[autorefraction]
R.sphere = '^R (\\S+)'
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, data):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return name


def field(eye="R", patient_id="P1"):
    return saved(
        "field.pdf", fields.field_pdf("Example^Ada", patient_id, date(1950, 2, 3), eye, random.Random(1))
    )


def lenses(name="lenses.xml"):
    return saved(name, refraction.lensometry(random.Random(1)))


def sidecar(eye):
    values = f"<laterality>{eye}</laterality><file_reference>FIELD.PDF</file_reference>"
    return saved("sidecar.xml", f"<CZM-XML><CZM_HFA_EMR_IOD>{values}</CZM_HFA_EMR_IOD></CZM-XML>")


def written():
    return [dcmread(path) for path in sorted(Path("out").glob("*.dcm"))]


def test_inspect_prints_a_visual_field_as_json(run):
    found = json.loads(run("inspect", field("L"), "--json").out)
    truth = fields.invented_field("L", random.Random(1))
    assert found["patient"] == {"id": "P1", "name": "Example^Ada", "birth_date": "1950-02-03"}
    assert (found["format"], found["eye"], found["pages"], found["warnings"]) == ("pdf", "L", 1, [])
    wanted = {
        "pattern": "24-2",
        "strategy": "SITA Standard",
        "md": truth.md,
        "psd": truth.psd,
        "vfi": truth.vfi,
    }
    assert wanted.items() <= found["visual_field"].items()


def test_inspect_does_not_call_a_running_number_an_id(run):
    found = json.loads(run("inspect", lenses(), "--json").out)
    assert found["patient"] == {"id": None, "name": None, "birth_date": None}
    assert (
        f'<nsLM:Sphere unit="D">{found["lensometry"]["R"]["sphere"]:.2f}<' in Path("lenses.xml").read_text()
    )
    assert "running number" in run("inspect", "lenses.xml").out


def test_inspect_names_nobody_when_a_file_names_two(run):
    pattern = "name_pattern=(?P<id>field)"
    assert json.loads(run("inspect", field(), "--json", "--set", pattern).out)["patient"]["id"] is None


@pytest.mark.parametrize(("order", "born"), [("dmy", "1999-06-02"), ("mdy", "1999-02-06")])
def test_inspect_takes_a_mapping_and_settings(run, order, born):
    export, mapping = saved("a.txt", "ACME\nBorn 02/06/1999\nR -1.25\n"), saved("acme.toml", MAPPING)
    found = json.loads(
        run("inspect", export, "--json", "--mapping", mapping, "--set", f"date_order={order}").out
    )
    assert (found["autorefraction"]["R"]["sphere"], found["patient"]["birth_date"]) == (-1.25, born)


def test_inspect_says_when_the_mapping_does_not_fit(run):
    assert "mapping does not fit" in run("inspect", lenses(), "--mapping", saved("acme.toml", MAPPING)).out


def test_a_files_text_is_never_markup(run):
    export = saved("a.txt", "ACME\nName [bold]Ada[/x] :smile:\nR -1.25\n")
    assert "[bold]Ada[/x] :smile:" in run("inspect", export, "--mapping", saved("acme.toml", MAPPING)).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--set", "date_order=ymd"), "'dmy' or 'mdy'"),
        (("--set", "dateorder=dmy"), "date_order"),
        (("--mapping", "none.toml"), "none.toml"),
    ],
)
def test_a_wrong_setting_is_a_wrong_call(run, arguments, words):
    done = run("inspect", lenses(), *arguments)
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_inspect_shows_a_sidecar_alone_and_with_the_file_beside_it(run):
    assert "not beside it" in run("inspect", sidecar("L")).out
    field("R")
    found = json.loads(run("inspect", "sidecar.xml", "--json").out)
    assert (found["eye"], found["paired"]["eye"], found["paired"]["pages"]) == ("L", None, 1)
    assert "disagree on the eye" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("name", "cause"), [("empty", "is empty"), ("none", "No such file"), (".", "directory")]
)
def test_inspect_fails_with_the_cause(run, name, cause):
    saved("empty", b"")
    done = run("inspect", name, "--json")
    assert (done.status, done.out) == (1, "")
    assert cause in done.err


def test_convert_writes_a_report_and_static_perimetry_and_never_overwrites(run):
    done = run("convert", field("L"), "--out", "out", *WHO, "--birth-date", "1950-02-03", "--issuer", "HERE")
    assert (done.status, done.err) == (0, "")
    first = {path: Path(path).read_bytes() for path in done.out.splitlines()}
    report, points = written()
    assert (report.Modality, report.ImageLaterality, points.MeasurementLaterality) == ("OPV", "L", "L")
    assert len(points.VisualFieldTestPointSequence) == 54
    for each in (report, points):
        assert (each.PatientID, each.IssuerOfPatientID, each.PatientBirthDate) == ("P1", "HERE", "19500203")
        assert_valid_dicom(each)
    run("convert", "field.pdf", "--out", "out", *WHO)
    assert len(written()) == 4
    assert {path: Path(path).read_bytes() for path in first} == first


def test_one_bad_file_does_not_stop_the_others(run):
    odd_name = os.fsdecode(b"\x1b[31m\xff.xml")
    files = (saved("cut.pdf", b"%PDF-1.4\n"), lenses(), "none", lenses(odd_name), "./lenses.xml")
    done = run("convert", *files, "--out", "out", *WHO)
    assert done.status == 1
    assert [line.split(":")[1].strip() for line in done.err.splitlines()] == ["cut.pdf", "none"]
    objects = written()
    assert len({each.StudyInstanceUID for each in objects}) == 1
    assert sorted((each.SeriesNumber, each.InstanceNumber) for each in objects) == [
        (1, 1),
        (1, 2),
        (2, 1),
        (2, 2),
    ]


def test_another_stated_patient_is_written_as_asked_with_a_warning(run):
    done = run("convert", field(patient_id="Q9"), "--out", "out", *WHO)
    assert done.status == 0
    assert "ANOTHER PATIENT" in done.err
    assert "Q9, not P1" in done.err
    assert {each.PatientID for each in written()} == {"P1"}


def test_a_contradicted_eye_is_refused(run):
    done = run("convert", field("R"), "--out", "out", *WHO, "--eye", "l")
    assert (done.status, written()) == (1, [])
    assert "the page says right eye" in done.err


def test_the_stated_eye_comes_before_both(run):
    run("convert", field("R"), "--out", "out", *WHO, "--eye", "B")
    assert written()[0].ImageLaterality == "R"


@pytest.mark.parametrize("files", [("sidecar.xml",), ("field.pdf", "sidecar.xml")])
def test_a_sidecar_is_paired(run, files):
    field("R"), sidecar("R")
    assert run("convert", *files, "--out", "out", *WHO).status == 0
    (report,) = (each for each in written() if "EncapsulatedDocument" in each)
    assert report.EncapsulatedDocument.rstrip(b"\0") == Path("field.pdf").read_bytes()


@pytest.mark.parametrize(("given", "eye"), [((), ""), (("--eye", "R"), "R")])
def test_an_eye_in_doubt_is_not_guessed(run, given, eye):
    field("R")
    assert "eye is in doubt" in run("convert", sidecar("L"), "--out", "out", *WHO, *given).err
    assert written()[0].ImageLaterality == eye


@pytest.mark.parametrize(
    ("store_as", "name"),
    [("auto", "Secondary Capture"), ("pdf", "Encapsulated PDF"), ("photo", "Ophthalmic Photography 8 Bit")],
)
def test_a_picture_becomes_what_is_asked(run, store_as, name):
    call = ("convert", saved("eye.jpg", photos.fundus("L", random.Random(1))), "--out", "out", *WHO)
    call += ("--as", store_as, "--set", "ocr=false")
    if store_as == "photo":
        assert "Give --eye" in run(*call).err
    assert run(*call, "--eye", "L").status == 0
    (dataset,) = written()
    assert dataset.SOPClassUID.name.startswith(name)
    assert_valid_dicom(dataset)


@pytest.mark.parametrize(
    "wrong",
    [
        ("--patient-id", " "),
        ("--patient-name", "A\\B"),
        ("--birth-date", "2/3/1950"),
        ("--out", "lenses.xml"),
    ],
)
def test_a_wrong_call_writes_nothing(run, wrong):
    assert run("convert", lenses(), "--out", "out", *WHO, *wrong).status == 2
    assert not Path("out").exists()
