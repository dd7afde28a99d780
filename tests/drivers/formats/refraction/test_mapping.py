import json
import re
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.formats import mapping
from drivers.options import Options
from drivers.reading import Claim, Source, Unreadable
from tests.drivers.formats.refraction import invented
from tests.drivers.formats.refraction.invented import read, values

MANUAL = (Path(__file__).parents[4] / "docs" / "mappings.md").read_text(encoding="utf-8")
_BLOCK = r"\n(.*?)```\s+(?:[^`]*?)"
EXAMPLES = {
    kind: parts
    for kind, *parts in re.findall(
        rf"```(text|csv|xml){_BLOCK}```toml{_BLOCK}```json\n(.*?)```", MANUAL, re.DOTALL
    )
}


@pytest.fixture(scope="module")
def mappings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mappings")
    for kind, (_, description, _) in EXAMPLES.items():
        # As Notepad saves it.
        (folder / kind).write_bytes(description.replace("\n", "\r\n").encode("utf-16"))
    return folder


@pytest.mark.parametrize("kind", ["text", "csv", "xml"])
def test_the_manuals_examples(kind, mappings):
    export, _, result = EXAMPLES[kind]
    assert values(export, mapping=mappings / kind) == json.loads(result)


def test_identity_is_claimed(mappings):
    claims = read(EXAMPLES["csv"][0], mapping=mappings / "csv").claims
    assert claims == (Claim("the file", "0077", "Example^Zoe", date(1961, 7, 23), "B"),)


def test_csv_as_a_spreadsheet_saves_it(mappings):
    export, _, result = EXAMPLES["csv"]
    saved = re.sub(r"(\d)\.(\d\d)(?=[;\n])", r"\1,\2", export.replace(",", ";")).upper()
    assert values(
        f"Lens export;;\n\n{saved};;;\n".encode("utf-8-sig"), mapping=mappings / "csv"
    ) == json.loads(result)


@pytest.mark.parametrize(
    ("kind", "change", "cause"),
    [
        ("text", lambda text: text[:-12], "cut off"),
        ("text", lambda text: text * 2, "several results"),
        ("csv", lambda text: text[:-12], "fewer columns"),
        ("csv", lambda text: text.replace("-2.25", "-2,25"), "commas"),
        ("csv", lambda text: text.replace("0077", "0078", 1), "patient.id more than once"),
        ("csv", lambda text: text.replace("Sph", "S"), "no column named Sph"),
        ("csv", lambda text: text.replace("OD", "1"), "names no eye"),
        ("xml", lambda text: text[:-12], "cut off"),
        ("xml", lambda text: text.replace('"left"', '"right"'), "more than once"),
        ("xml", lambda text: "<Other/>", "finds nothing"),
    ],
)
def test_a_doubtful_export_is_refused(kind, change, cause, mappings):
    with pytest.raises(Unreadable, match=cause):
        read(change(EXAMPLES[kind][0]), mapping=mappings / kind)


def test_what_does_not_match_is_left_to_the_other_formats(mappings):
    assert read(invented.JOIA, mapping=mappings / "text").format == "joia-xml"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot be read"),
        ('type = "text"\niop.R.average = "(\\d+)"', "single quotes"),
        ("type = 'json'", "type must be"),
        ("type = 'csv'", "names no field"),
        ("type = 'csv'\niop.R.avrage = 'A'", "nearest known key is iop.R.average"),
        ("type = 'csv'\niop.R.average = 3", "needs a text"),
        ("type = 'text'\niop.R.average = 'IOP'", "exactly one"),
        ("type = 'text'\niop.R.average = '('", "not a regular expression"),
        ("type = 'xml'\niop.R.average = '/Root/A'", "below the root"),
    ],
)
def test_a_wrong_mapping_is_explained_when_checked_and_when_used(text, cause, tmp_path):
    path = tmp_path / "mapping.toml"
    if text:
        path.write_text(text)
    with pytest.raises(Unreadable, match=cause):
        mapping.load(path)
    with pytest.raises(Unreadable, match=cause):
        read("IOP 15\n", mapping=path)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.sampled_from(["text", "csv", "xml"]), st.integers(0, 200), st.binary(max_size=4))
def test_any_damage_gives_a_reading_or_a_clear_error(mappings, kind, at, damage):
    data = EXAMPLES[kind][0].encode()
    try:
        reading = mapping.read(Source(data[:at] + damage + data[at + 2 :]), Options(mapping=mappings / kind))
    except Unreadable as error:
        assert str(error).endswith(".")
    else:
        assert reading.tables() or reading.warnings


def test_a_typographic_minus_or_space_hides_no_sign(tmp_path):
    mapping = tmp_path / "signs.toml"
    mapping.write_text("type = 'text'\nmatch = 'ACME AR'\nfinal.R.sphere = 'S .*?(-?[0-9.]+)'\n")
    reading = read("ACME\u00a0AR\nS\u00a0\u22121.25\n", mapping=mapping)
    assert reading.measurements.refractions[0].lenses["R"].sphere == -1.25
