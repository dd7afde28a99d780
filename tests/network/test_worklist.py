import logging
import subprocess
import sys
from dataclasses import replace
from datetime import date, time

import pytest
from pydicom import DataElement, Dataset, config
from pydicom.datadict import dictionary_VR
from pynetdicom import evt

from importer.clinic.codes import Code
from importer.clinic.patient import Patient
from importer.clinic.worklist import Issuer, Query, WorklistItem
from importer.demo.patients import todays_items
from importer.demo.peers import Server, WorklistServer
from importer.demo.peers.worklist import row_for
from importer.network import worklist
from importer.network.peer import PeerError
from importer.network.worklist import WORKLIST, find
from tests.peers.dcmtk import Wlmscpfs
from tests.peers.process import peer_for

TODAY, TOMORROW = date(2031, 3, 4), date(2031, 3, 5)
FULL = WorklistItem(
    patient=Patient("P1", "Müster^Jürgen", "CLINIC", date(1949, 7, 30), "M"),
    accession="A1",
    accession_issuer=Issuer("RIS", "2.25.9", "ISO"),
    study_uid="2.25.1",
    referenced_studies=(("1.2.840.10008.3.1.2.3.1", "2.25.2"),),
    requested_procedure_id="R1",
    requested_procedure_description="Glaukom-Prüfung",
    requested_procedure_codes=(Code("99X", "G", "Prüfung", "2"),),
    reason="Verdacht",
    reason_codes=(Code("99X", "V", "Verdacht"),),
    instructions="Rechts zuerst.\r\nDann links \\ später.",
    referring_physician="Modèle^Zoé",
    requesting_physician="Demo^Doctor",
    admission_id="V1",
    admission_issuer=Issuer("ADT"),
    placer_order="PL1",
    filler_order="FI1",
    step_id="S1",
    step_description="Gesichtsfeld, größer",
    protocols=(Code("99X", "F", "Größeres Feld"),),
    modality="OPV",
    station_ae_titles=("ROOM_1", "ROOM_2"),
    start_date=TODAY,
    start_time=time(9, 30),
    performing_physician="Demo^Technician",
)
OTHER = replace(
    FULL,
    patient=Patient("P2", "EXAMPLE^ALICE", "CLINIC"),
    accession="A2",
    requested_procedure_id="R2",
    modality="AR",
    station_ae_titles=("ROOM_3",),
    start_date=TOMORROW,
)
QUERIES = [
    (Query(), {"P1", "P2"}),
    (Query(TODAY, TODAY), {"P1"}),
    (Query(TODAY, TOMORROW), {"P1", "P2"}),
    (Query(date_from=TOMORROW), {"P2"}),
    (Query(date_to=TODAY), {"P1"}),
    (Query(modality="AR"), {"P2"}),
    (Query(station_ae_title="ROOM_3"), {"P2"}),
    (Query(TODAY, TOMORROW, "AR", "ROOM_3"), {"P2"}),
    (Query(TODAY, TODAY, "AR"), set()),
    (Query(patient_id="P1"), {"P1"}),
    (Query(accession="A2"), {"P2"}),
    (Query(requested_procedure_id="R1"), {"P1"}),
    (Query(patient_id="P1", accession="A2"), set()),
]
NAMES = {"exa": {"P2"}, "Example, a": {"P2"}, "*AMPLE^*": {"P2"}, "Example, B": set(), "müs": {"P1"}}
NAMES |= {"Müster^Jür": {"P1"}, "Mu\u0308ster": {"P1"}, "Möster": set(), "山田": set()}


class Scripted(Server):
    """Ignores the query, sends its rows, and ends with a status or "abort"."""

    def __init__(self, rows, ending=0):
        super().__init__("SCRIPTED", 0)
        self.rows, self.ending, self.queries = rows, ending, []

    def offer(self, entity):
        entity.add_supported_context(WORKLIST)
        return [(evt.EVT_C_FIND, self._find)]

    def _find(self, event):
        self.queries.append(event.identifier)
        yield from ((0xFF01, row) for row in self.rows)
        if self.ending == "abort":
            event.assoc.abort()
        else:
            yield self.ending, None


def raw(**values):
    dataset = Dataset()
    for keyword, value in values.items():
        dataset.add(DataElement(keyword, dictionary_VR(keyword), value, validation_mode=config.IGNORE))
    return dataset


def found(rows, query=None, ending=0, **settings):
    with Scripted(rows, ending) as server:
        return find(peer_for(server, **settings), query or Query())


def ids(items):
    return {item.patient.id for item in items}


@pytest.fixture(params=["orthanc", "wlmscpfs", "demo"])
def server(request, tmp_path):
    if request.param == "orthanc":
        orthanc = request.getfixturevalue("orthanc")
        orthanc.schedule([FULL, OTHER])
        yield orthanc
        return
    items = [FULL, OTHER]
    with (
        Wlmscpfs(tmp_path, items) if request.param == "wlmscpfs" else WorklistServer(lambda: items) as server
    ):
        yield server


def test_each_key_finds_its_rows(server):
    assert [(query, ids(find(peer_for(server), query))) for query, _ in QUERIES] == QUERIES


def test_names_are_found_as_people_type_them(server):
    assert {name: ids(find(peer_for(server), Query(patient_name=name))) for name in NAMES} == NAMES


def test_a_row_is_read_whole(server):
    (item,) = find(peer_for(server), Query(patient_id="P1"))
    expected = FULL
    if isinstance(server, Wlmscpfs):  # it does not return these
        expected = replace(FULL, accession_issuer=None, admission_issuer=None, reason_codes=())
    assert item == expected


def test_keys_that_the_server_ignores_are_matched_here():
    with Scripted([row_for(FULL), row_for(OTHER)]) as server:
        assert [(query, ids(find(peer_for(server), query))) for query, _ in QUERIES] == QUERIES


def test_a_name_is_found_on_a_server_that_compares_bytes_in_another_set(tmp_path):
    near = replace(OTHER, patient=Patient("P2", "Mäster^Jo"))
    with Wlmscpfs(tmp_path, [FULL, near], charset="ISO_IR 192") as server:
        assert [one.patient for one in find(peer_for(server), Query(patient_name="Müs"))] == [FULL.patient]


def test_the_fallback_serves_both_query_and_answer(tmp_path):
    item = WorklistItem(Patient("P3", "Пример^Иван"), modality="OPV")
    with Wlmscpfs(tmp_path, [item], charset="ISO_IR 144") as server:
        for charset in ("ISO_IR 144", "iso8859_5"):
            assert find(peer_for(server, charset=charset), Query(patient_name="при")) == [item]


@pytest.mark.parametrize(
    ("name", "codec", "declared", "fallback"),
    [
        ("Müster", "latin-1", None, "ISO_IR 100"),
        ("Müster", "latin-1", "", "latin-1"),
        ("Müster", "utf-8", None, "ISO_IR 100"),
        ("Müster", "utf-8", "ISO_IR 100", "ISO_IR 100"),
        ("Müster", "latin-1", "ISO_IR 192", "ISO_IR 100"),
        ("Müster", "cp850", None, "cp850"),
        ("Šample", "cp1252", "ISO_IR 100", "ISO_IR 100"),
        ("Пример", "cp1251", None, "cp1251"),
        ("Przykład", "iso8859_2", "ISO_IR 101", "cp1251"),
        ("Rei^Taro=例^太郎", "iso2022_jp", ["", "ISO 2022 IR 87"], "ISO_IR 100"),
        ("Rei^Taro=例^太郎", "iso2022_jp", None, "\\ISO 2022 IR 87"),
        ("表示^太郎", "shift_jis", None, "cp932"),
        ("示例^小东", "gb18030", "GB18030", "ISO_IR 100"),
    ],
)
def test_character_sets(name, codec, declared, fallback):
    code = raw(CodeValue="1", CodingSchemeDesignator="99X", CodeMeaning=name.encode(codec))
    step = raw(ScheduledProtocolCodeSequence=[code])
    row = raw(PatientID="P1", PatientName=name.encode(codec), ScheduledProcedureStepSequence=[step])
    if declared is not None:
        row.SpecificCharacterSet = declared
    (item,) = found([row], charset=fallback)
    assert (item.patient.name, item.protocols[0].meaning) == (name, name)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "sent", "declared"),
    [
        ("例^太郎", "例^太郎".encode("iso2022_jp"), "ISO_IR 100"),
        ("Li^Dong=示例", b"Li^Dong=\x1b$)A" + "示例".encode("gb2312"), ["", "ISO 2022 IR 58"]),
    ],
)
def test_a_name_with_escapes_is_read_in_the_set_that_knows_them(name, sent, declared):
    row = raw(PatientID="P1", PatientName=sent)
    row.SpecificCharacterSet = declared
    (item,) = found([row], charset="\\ISO 2022 IR 87")
    assert item.patient.name == name


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("declared", ["ISO IR 100", "UTF-8", "UNKNOWN"])
def test_a_misspelled_character_set_loses_no_row(declared):
    (item,) = found([raw(SpecificCharacterSet=declared, PatientName="Müster".encode("latin-1"))])
    assert item.patient.name == "Müster"


def test_an_unknown_fallback_is_named():
    with pytest.raises(PeerError, match='"latin-one" is not a character set'):
        found([], charset="latin-one")


def test_the_query_holds_a_character_set_and_asks_for_issuer_and_comments():
    with Scripted([]) as server:
        assert find(peer_for(server), Query()) == []
    assert server.queries[0].SpecificCharacterSet == "ISO_IR 100"
    assert 0x00100021 in server.queries[0]
    assert 0x00401400 in server.queries[0]


def test_odd_rows_do_not_sink_the_others():
    step = raw(
        ScheduledProcedureStepStartTime="9:30", ScheduledProtocolCodeSequence=[Dataset()], Modality="ar"
    )
    rows = [
        raw(PatientID="BARE"),
        raw(AccessionNumber="NOBODY"),
        raw(
            PatientID="HOLLOW",
            ScheduledProcedureStepSequence=[Dataset()],
            ReferencedStudySequence=[Dataset()],
        ),
        raw(PatientID="JUNK", PatientBirthDate="00000000", PatientSex="U", StudyInstanceUID="unknown"),
        raw(PatientID="OLD", PatientBirthDate="1950.01.02", ScheduledProcedureStepSequence=[step]),
        row_for(FULL),
    ]
    assert found(rows) == [
        *(WorklistItem(Patient(name)) for name in ("BARE", "HOLLOW", "JUNK")),
        WorklistItem(Patient("OLD", birth_date=date(1950, 1, 2)), modality="AR", start_time=time(9, 30)),
        FULL,
    ]


def test_rows_that_share_every_number_stay_apart_in_any_order():
    items = [FULL, replace(FULL, patient=OTHER.patient), replace(FULL, step_description="Left eye")]
    first, second = found(list(map(row_for, items))), found(list(map(row_for, reversed(items))))
    assert {item.id: item for item in first} == {item.id: item for item in second}
    assert first == items


def test_a_row_with_two_steps_is_two_items():
    row = row_for(FULL)
    row.ScheduledProcedureStepSequence.append(row_for(OTHER).ScheduledProcedureStepSequence[0])
    assert [(item.patient.id, item.modality) for item in found([row])] == [("P1", "OPV"), ("P1", "AR")]


@pytest.mark.parametrize("ending", ["abort", 0xA700, 0xC000, 0xFE00])
@pytest.mark.parametrize(("rows", "name"), [([], ""), ([FULL], ""), ([FULL], "Müs")])
def test_a_failed_query_never_looks_like_a_list(rows, name, ending):
    with pytest.raises(PeerError, match="query failed"):
        found(list(map(row_for, rows)), Query(patient_name=name), ending)


def test_only_unusable_rows_do_not_look_like_no_patients():
    with pytest.raises(PeerError, match="name no patient"):
        found([raw(AccessionNumber="NOBODY")])


def test_an_endless_answer_is_cut_off(monkeypatch):
    monkeypatch.setattr(worklist, "MOST_ROWS", 3)
    with pytest.raises(PeerError, match="over 3 rows"):
        found([row_for(FULL)] * 5)


def test_a_peer_without_a_worklist_says_so(archive):
    with pytest.raises(PeerError, match="does not offer a Modality Worklist"):
        find(peer_for(archive), Query())


def test_nothing_of_a_patient_is_logged(caplog):
    with caplog.at_level(logging.DEBUG):
        assert found([row_for(FULL), raw(AccessionNumber="NOBODY")], Query(patient_name="Müster")) == [FULL]
    assert {record.name for record in caplog.records} == {"importer.network.worklist"}
    assert "ster" not in caplog.text


def test_pydicom_warns_of_no_value_outside_the_tests():
    code = "import {}; pydicom = __import__('pydicom'); pydicom.Dataset().PatientBirthDate = 'Example'"
    loud, quiet = (
        subprocess.run([sys.executable, "-c", code.format(module)], capture_output=True, check=True).stderr
        for module in ("sys", "importer.network.worklist")
    )
    assert b"Example" in loud
    assert quiet == b""


def test_the_practice_patients_come_through_unchanged():
    with WorklistServer(lambda: todays_items(TODAY)) as server:
        assert find(peer_for(server), Query(TODAY, TODAY, station_ae_title="ANY")) == todays_items(TODAY)
    assert {item.modality for item in todays_items(TODAY)} == {"OPV", "AR", "LEN", "OP"}
    assert not {one.study_uid for one in todays_items(TODAY)} & {
        one.study_uid for one in todays_items(TOMORROW)
    }
