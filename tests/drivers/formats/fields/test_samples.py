"""Real pages and sidecars, against their labels."""

import json
import subprocess

import pytest
from PIL import Image

from drivers import formats
from drivers.reading import Unreadable
from importer.demo.exports import pcl
from tests.drivers.formats.fields.invented import bilevel, read, saved
from tests.peers.programs import require

HFA2 = "hfa2_czm_xml_tiff/TEST_left_hfa_01_2014_02_18_11_19_02.tif"
MISNAMED = "hfa2_czm_xml_tiff/TEST_right_hfa_05_2014_02_18_11_18_53.tif"
HFA3_RIGHT, HFA3_LEFT = "hfa3_printout/hfa3_sfa_a_OD.png", "hfa3_printout/hfa3_sfa_a_OS.png"


def scaled(image, width):
    return image.resize((width, image.height * width // image.width), Image.LANCZOS)


def scanned(image):
    return saved(scaled(image, 1400).rotate(-1, Image.BICUBIC, True, fillcolor="white"), "JPEG", quality=60)


def printed(image):
    return pcl.print_job(bilevel(scaled(image, 2300)))


@pytest.fixture(scope="module")
def folder(samples):
    return samples / "fields-and-print"


@pytest.fixture(scope="module")
def labels(folder):
    return json.loads((folder / "expected.json").read_text())["samples"]


def differences(reading, label, without=()):
    """What was read, wherever the label says otherwise. Letter case and a strategy's hyphen aside."""

    def plain(value):
        return str(value).lower().replace("sita-", "sita ")

    found = reading.visual_field.as_json()
    keys = found.keys() & label.keys() - {"points", *without}
    assert {"eye", "md", "psd", "ght"} <= keys
    return {key: found[key] for key in keys if plain(found[key]) != plain(label[key])}


@pytest.mark.parametrize("name", [HFA2, HFA3_RIGHT, HFA3_LEFT])
def test_every_header_value_agrees_with_its_label(folder, labels, name):
    require("tesseract")
    assert differences(read((folder / name).read_bytes(), name), labels[name]) == {}


@pytest.mark.parametrize("change", [scanned, printed])
@pytest.mark.parametrize("name", [HFA2, HFA3_LEFT])
def test_no_value_turns_wrong_in_a_poorer_copy(folder, labels, name, change):
    require("tesseract")
    with Image.open(folder / name) as image:
        found = differences(read(change(image.convert("RGB"))), labels[name])
    assert set(found.values()) <= {None}
    assert len(found) <= 3


def test_the_misnamed_page_is_read_and_its_sidecar_puts_the_eye_in_doubt(folder, labels):
    require("tesseract")
    page = read((folder / MISNAMED).read_bytes(), MISNAMED)
    assert differences(page, labels[MISNAMED]) == {}
    both = formats.combine(page, read((folder / MISNAMED).with_suffix(".xml").read_bytes()))
    assert (page.eye, both.eye, both.stated_eyes, both.visual_field.md) == ("L", None, {"R", "L"}, -9.52)


def test_every_sidecar_agrees_with_its_label(folder, labels):
    paths = sorted(folder.glob("hfa2_czm_xml_tiff/*.xml"))
    assert paths
    for path in paths:
        label = labels[f"{path.parent.name}/{path.name}"]
        if "error" in label:
            with pytest.raises(Unreadable):
                read(path.read_bytes())
            continue
        reading = read(path.read_bytes())
        (claim,) = reading.claims
        assert differences(reading, label, without=["time"]) == {}, path.name
        assert (claim.patient_id, reading.refers_to) == (label["patient_id"], label["file_reference"])
        assert str(claim.birth_date) == str(label["birth_date"])


def test_a_real_fundus_photograph_runs_no_program(folder, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a program was run"))
    assert read((folder / "fundus/retina.jpg").read_bytes()).warnings == ()
