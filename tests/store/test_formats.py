import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from importer.clinic.actor import COMMAND_LINE
from importer.store import database
from importer.store.database import Database, StoreError, migrations
from importer.store.exams import Search
from importer.workflow import accounts, patients
from importer.workflow.safekeeping import rebuild
from importer.workflow.safekeeping.progress import Progress
from tests.store.formats.make import PASSWORD
from tests.workflow.safekeeping.bench import ANN, BOB, Bench

FIRST_RELEASED = 2


@pytest.mark.parametrize("from_files_alone", [False, True])
@pytest.mark.parametrize("version", range(FIRST_RELEASED, len(migrations()) + 1))
def test_the_data_folder_of_each_format_opens(tmp_path, version, from_files_alone):
    with tarfile.open(Path(__file__).with_name("formats") / f"{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    with closing(Bench(tmp_path / "data")) as bench:
        if from_files_alone:
            (bench.data / "importer.db").unlink()
            rebuild.run(bench.data, COMMAND_LINE, Progress())
        bench.open().assert_whole()
        (corrected,) = bench.store.exams.search(Search("bob"), 9)
        assert (corrected.patient, bench.site.exam(corrected.corrects).patient) == (BOB, ANN)
        assert len(bench.store.outbox.objects_due("pacs", [], 9)) == 4
        if not from_files_alone:
            assert accounts.check_password(bench.site, "admin", PASSWORD, "")
            assert [exam.patient.id for exam in patients.exams_of(bench.site, ANN)] == [
                "TEST-OLD",
                ANN.id,
                ANN.id,
            ]
            assert bench.store.captures.inbox_count() == 1
            assert len(bench.paths(bench.finish(bench.store.exams.open_on("lens")))) == 3


def test_a_migration_happens_whole_or_not_at_all(tmp_path, monkeypatch):
    first, *later = migrations()
    monkeypatch.setattr(database, "migrations", lambda: [first])
    with closing(Database(tmp_path / "importer.db")) as db:
        db.run("INSERT INTO facts VALUES ('kept', 'yes')")
    monkeypatch.setattr(database, "migrations", lambda: [first, later[0] + "DROP TABLE absent;\n"])
    with pytest.raises(StoreError):
        Database(tmp_path / "importer.db")
    monkeypatch.undo()
    with closing(Database(tmp_path / "importer.db")) as db:
        assert (db.value("PRAGMA user_version"), db.value("SELECT value FROM facts")) == (
            1 + len(later),
            "yes",
        )


def test_a_newer_database_is_refused_when_only_its_journal_says_so(tmp_path):
    with closing(Database(path := tmp_path / "importer.db")) as newer:
        newer.run("PRAGMA user_version = 99")
        before = [each.read_bytes() for each in (path, path.with_name("importer.db-wal"))]
        with pytest.raises(StoreError, match="newer release"):
            Database(path)
        assert [each.read_bytes() for each in (path, path.with_name("importer.db-wal"))] == before
