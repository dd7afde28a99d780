import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from importer.clinic.actor import COMMAND_LINE as ADMIN
from importer.clinic.codes import Code, Protocol
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid, NotFound, Refused
from importer.clinic.worklist import WorklistItem
from importer.objects import perimetry_codes
from importer.workflow import exams, protocol_csv, protocol_tables, protocols, spreadsheets
from importer.workflow.site import Site

FIELD = Code("DCM", "111800", "Visual Field 24-2 Test Pattern")
FUNDUS = Code("99EYE", "007", "Fundus, Größe 45°")
BILL = Code("99BILL", "0420", "Extended field")
CLEAN = 'scheme,code,meaning\nDCM,111800,Visual Field 24-2 Test Pattern\n99EYE,007,"Fundus, Größe 45°"\n'
SEMICOLONS = (
    "Scheme;CODE;Meaning\r\nDCM;111800;Visual Field 24-2 Test Pattern\r\n99EYE;007;Fundus, Größe 45°\r\n"
)


@pytest.fixture
def site(site_with):
    return site_with()


def imported(site, data):
    return protocol_csv.import_csv(site, ADMIN, "field", data.encode() if isinstance(data, str) else data)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("ö", "o\u0308").encode(),
        CLEAN.replace("007", '="007"'),
        CLEAN.replace("007", "'007"),
        CLEAN.replace("DCM,111800,", ' "DCM" , 111800\xa0, '),
        CLEAN.replace("scheme,code,meaning", "Coding Scheme Designator,Code Value,Code Meaning"),
        CLEAN + "\n,,\nscheme,code,meaning\nDCM,111800,Visual Field 24-2 Test Pattern",
        SEMICOLONS,
        "sep=;\r\n" + SEMICOLONS,
        "Our protocols, 2026;;\r\n;;\r\n" + SEMICOLONS.replace("\r\n", ";;\r\n"),
        SEMICOLONS.replace(";", "\t").encode("utf-16"),
        'meaning,code,scheme\nVisual Field 24-2 Test Pattern,111800,DCM\n"Fundus, Größe 45°",007,99EYE',
    ],
)
def test_a_file_as_a_spreadsheet_saves_it_reads_like_a_clean_one(site, data):
    imported(site, data)
    assert protocols.table(site, "field") == [Protocol(FIELD), Protocol(FUNDUS)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (CLEAN.encode() + b"99EYE,1,\xe9\n", "Line 4 is not UTF-8"),
        (b"", "no header row"),
        (b"PK\x03\x04....", "workbook"),
        ("DCM,111800,Field\n", "no header row"),
        ("scheme,code,code,meaning\n", '"code" twice'),
        (CLEAN + "99EYE,1,Fundus, left\n", "Line 4 has a value in a column with no heading"),
        (CLEAN + '99EYE,1,"Fundus\n99EYE,2,Disc\n', "Line 4 has a double quote"),
        (CLEAN + "99EYE,,Fundus\n", "Line 4: The code is empty"),
        (CLEAN + "99EYE,007,Other\n", "Line 4: It gives 007 other values than line 3"),
        (CLEAN + "SCT,1.23457E+11,Other\n", "shortened a code"),
        (CLEAN + "99EYE,1,a\\b\n", "backslash"),
        (CLEAN + f"99EYE,1,{'m' * 65}\n", "65 characters"),
        ("scheme,code,meaning,default\nA,1,One,maybe\n", '"maybe"'),
        ("scheme,code,meaning,billing_code\nA,1,One,9\n", "billing scheme is empty"),
    ],
)
def test_a_wrong_file_names_its_cause_and_imports_nothing(site, data, cause):
    with pytest.raises(Invalid, match=cause):
        imported(site, data)
    assert protocols.table(site, "field") == []


def test_the_preview_tells_changes_and_doubts_and_saves_nothing(site):
    imported(site, CLEAN)
    data = b"scheme,code,meaning,room\nDCM,111800,Renamed\n99EYE,7,Fundus\n99EYE,24-Feb,Field\n"
    preview = protocol_csv.preview(site, "field", data)
    assert preview.summary == "2 new, 1 changed, 0 unchanged"
    for warning, words in zip(preview.warnings, ('"room"', "already has 007", "like a date"), strict=True):
        assert words in warning
    assert protocols.table(site, "field") == [Protocol(FIELD), Protocol(FUNDUS)]


def test_an_export_holds_no_formula_and_imports_as_the_same_table(site, site_with):
    meanings = ["=1+1", "+5 D lens", "-2", "@home", "'=quoted", "'007", '="x"', 'a;=b "c", d']
    table = [
        Protocol(Code("99EYE", f"0{n}", text, "1.0"), BILL, n == 1, n == 2) for n, text in enumerate(meanings)
    ]
    site.store.protocols.save("field", table)
    text = protocol_csv.export_csv(site, "field")
    assert not [
        cell for row in csv.reader(io.StringIO(text)) for cell in row if cell.startswith(tuple("=+-@"))
    ]
    imported(other := site_with(), text)
    assert protocols.table(other, "field") == table


def test_three_columns_keep_billing_and_default_and_export_as_three(site):
    imported(site, CLEAN)
    assert protocol_csv.export_csv(site, "field") == CLEAN.replace("\n", "\r\n")
    protocol_tables.edit(site, ADMIN, "field", FIELD.key, FIELD.meaning, BILL)
    protocol_tables.set_default(site, ADMIN, "field", FIELD.key, True)
    assert imported(site, CLEAN).count("unchanged") == 2


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.binary(max_size=60) | st.text("a,;\t\"'=\n\r\0 é", max_size=30).map(str.encode))
def test_any_bytes_give_rows_or_a_clear_error(data):
    try:
        sheet = spreadsheets.read(b"a,b\n" + data, {"a": "a", "b": "b"}, ("a", "b"))
    except Invalid as error:
        assert str(error).endswith(".")
    else:
        assert all(set(row) == {"a", "b"} for _, row in sheet.rows)


def test_import_works_before_there_are_settings_but_not_for_a_misspelt_instrument(tmp_path, site):
    early = Site.open(tmp_path / "new")
    assert imported(early, CLEAN).count("new") == 2
    early.close()
    with pytest.raises(NotFound, match="field"):
        protocol_csv.import_csv(site, ADMIN, "feild", CLEAN.encode())


def test_a_past_exam_keeps_the_code_that_it_used(site):
    protocol_tables.add(site, ADMIN, "field", FIELD)
    protocol_tables.set_default(site, ADMIN, "field", FIELD.key, True)
    exam = exams.start(site, ADMIN, "field", exams.Choice(patient=Patient("P1", "Sample^Ada")))
    protocol_tables.edit(site, ADMIN, "field", FIELD.key, "Renamed", None)
    protocol_tables.set_retired(site, ADMIN, "field", FIELD.key, True)
    assert site.exam(exam.id).protocols == (FIELD,)
    assert protocols.on_offer(site, "field", ()) == protocols.proposed(site, "field", ()) == ()
    with pytest.raises(Refused, match="retired"):
        protocol_tables.set_default(site, ADMIN, "field", FIELD.key, True)
    with pytest.raises(Refused, match="restore it"):
        protocol_tables.add(site, ADMIN, "field", FIELD)


def test_codes_of_the_worklist_are_taken_over_as_they_stand(site_with):
    site = site_with(
        '[peers.ris]\nhost = "127.0.0.1"\nport = 1\nae_title = "RIS"\nroles = ["worklist"]\n'
        '[instruments.field]\nmodality = "OPV"\nupload_only = true\n'
    )
    versioned = Code("99RIS", "VF", "Field", "2")
    item = WorklistItem(Patient("P1"), protocols=(versioned, FIELD))
    site.store.worklists.save("field", "ris", (item,), site.clock.now())
    assert protocol_tables.take_over(site, ADMIN, "field", [versioned.key]) == 1
    assert protocol_tables.take_over(site, ADMIN, "field", [versioned.key]) == 0
    assert protocols.table(site, "field") == [Protocol(versioned)]
    assert protocol_tables.seen_in_worklist(site, "field") == [FIELD]
    with pytest.raises(NotFound):
        protocol_tables.take_over(site, ADMIN, "field", [("99RIS", "never seen")])


def test_starter_tables_hold_only_standard_codes_and_all_that_results_can_state():
    from pydicom.sr.codedict import codes

    offered = {code for starter in protocol_tables.starters("OPV") for code in starter.codes}
    standard = {("DCM", each.value, each.meaning) for each in codes.DCM.concepts.values()}
    assert {(*code.key, code.meaning) for code in offered} <= standard
    assert offered >= {*perimetry_codes.PATTERNS.values(), *perimetry_codes.STRATEGIES.values()}
    assert protocol_tables.starters("AR") == []
