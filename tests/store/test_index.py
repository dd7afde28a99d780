import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime

import pytest

from importer.clinic.actor import APPLIANCE
from importer.clinic.exam import Exam, study_for
from importer.clinic.patient import Patient
from importer.clinic.worklist import WorklistItem
from importer.store.exams import Search
from importer.store.folder import Store

ANNA = Patient("0012", "Müller^Anna=ミュラー^アンナ", "NORTH", date(1950, 1, 2), "F")
BEN = Patient("B-77", "O'Example^Ben")


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "data")) as opened:
        yield opened


def exam(name, patient=ANNA, day=1, instrument="perimeter", status="completed"):
    at, items = datetime(2030, 3, day, 9).astimezone(), (WorklistItem(patient, accession=f"ACC{day}"),)
    return Exam(name, instrument, patient, study_for(items, name, at), "2.25.1", at, items, status=status)


def test_an_exam_comes_back_as_it_was_saved(store):
    saved = exam("a")
    store.exams.save(saved)
    with closing(Store(store.root)) as another:
        assert another.exams.get("a") == saved
        assert (another.exams.of_patient("NORTH", "0012"), another.exams.of_patient("", "0012")) == (
            [saved],
            [],
        )


def test_a_failure_undoes_the_inner_transactions_too(store):
    with pytest.raises(ZeroDivisionError), store.transaction():
        store.exams.save(exam("a"))
        store.set_fact("name", str(1 / 0))
    assert store.exams.search(Search(), 10) == []


def test_other_threads_see_a_transaction_only_when_it_has_ended(store):
    with ThreadPoolExecutor(1) as other:
        with store.transaction():
            store.set_fact("name", "value")
            assert (store.fact("name"), other.submit(store.fact, "name").result()) == ("value", None)
        assert other.submit(store.fact, "name").result() == "value"


def test_the_database_itself_allows_one_open_exam_an_instrument(store):
    first = exam("a", status="open")
    store.exams.save(first)
    store.exams.save(exam("b", status="open", instrument="camera"))
    with pytest.raises(sqlite3.IntegrityError):
        store.exams.save(exam("c", status="open"))
    store.exams.save(replace(first, status="completed"))
    store.exams.save(exam("c", status="open"))
    assert store.exams.open_on("perimeter").id == "c"


@pytest.mark.parametrize("statement", ["DELETE FROM audit", "UPDATE audit SET actor = 'another'"])
def test_the_audit_trail_is_append_only(store, statement):
    store.audit.add(datetime.now().astimezone(), APPLIANCE, "start", "", ANNA, "a")
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        store.db.run(statement)


@pytest.mark.parametrize(
    ("search", "expected"),
    [
        (Search(), "cba"),
        (Search("anna MULL"), "ca"),
        (Search("ﾐｭﾗｰ"), "ca"),
        (Search("12"), "ca"),
        (Search("b-77"), "b"),
        (Search("o’exam"), "b"),
        (Search("acc3"), "c"),
        (Search("anna ben"), ""),
        (Search(date_from=date(2030, 3, 2)), "cb"),
        (Search("anna", date_to=date(2030, 3, 2)), "a"),
        (Search(instrument="camera"), "b"),
        (Search(state="open"), "c"),
        (Search(state="waiting"), "a"),
        (Search(state="failed"), ""),
    ],
)
@pytest.mark.parametrize("common", [1000, 0], ids=["rare words", "common words"])
def test_search_finds_the_newest_first(store, search, expected, common, monkeypatch):
    monkeypatch.setattr("importer.store.exams._COMMON", common)
    first = exam("a")
    with store.transaction():
        for each in (exam("b", BEN, 2, "camera"), first, exam("c", day=3, status="open")):
            store.exams.save(each)
        store.outbox.add("pacs", "c-store", "a", "2.25.2", first.started_at)
    assert "".join(each.id for each in store.exams.search(search, 10)) == expected
    assert "".join(each.id for each in store.exams.search(search, 1, offset=1)) == expected[1:2]
