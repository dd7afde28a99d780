import shutil

import pytest

from importer.clinic.actor import COMMAND_LINE
from importer.store import layout
from importer.store.database import StoreError
from importer.workflow import exams
from importer.workflow.safekeeping import rebuild, schedule
from importer.workflow.safekeeping.progress import Progress
from tests.workflow.safekeeping.bench import ANN, Killed, contents, spoil, spoil_table


def test_damage_is_named_exactly_and_stays_a_fault_until_it_is_mended(bench, tmp_path):
    exam = bench.exam()
    capture, report, _ = bench.paths(exam)
    good = report.read_bytes()
    bench.back_up(tmp_path / "stick")
    (tmp_path / "stick").rename(tmp_path / "drawer")
    assert bench.tick() == {}
    spoil(report)
    capture.unlink()
    assert bench.tick(days=6) == {}

    fault = bench.tick(days=1)["damage"]

    assert f"{capture.name} (capture from lens in exam {exam.id}) is missing" in fault
    listed = (bench.data / "damage.txt").read_text()
    assert f"{report.name} (Report of exam {exam.id}) does not match its hash" in listed
    assert ANN.id not in listed
    schedule.show_damage(bench.open().site)
    assert bench.site.faults == {("Store", "damage"): fault}

    (tmp_path / "drawer").rename(tmp_path / "stick")
    result = bench.verify()
    assert (result.damaged.count, result.mended.count, report.read_bytes()) == (0, 2, good)
    assert bench.tick(minutes=1) == {}
    bench.assert_whole()


def test_the_store_and_the_backup_mend_each_other_but_only_with_good_copies(bench, second_disk):
    bench.configure(store={"backup": str(second_disk)})
    here, there, both = bench.paths(bench.exam())
    bench.back_up(second_disk)
    good = there.read_bytes()
    copy_of = {path: second_disk / path.relative_to(bench.data) for path in (there, both)}
    for path in (here, copy_of[there], both):
        spoil(path)
    copy_of[both].write_bytes(b"other rot")
    spoilt = both.read_bytes()
    result = bench.verify()
    assert (result.mended.count, result.damaged.count) == (2, 1)
    assert (copy_of[there].read_bytes(), both.read_bytes()) == (good, spoilt)


@pytest.mark.parametrize("tree", ["exams", "captures"])
def test_a_record_is_written_again_from_the_database(bench, tree):
    bench.exam()
    (record,) = (bench.data / tree).rglob("*.json")
    record.write_text(record.read_text().replace('"lens"', '"lenz"'))
    assert record.name in bench.verify().mended.first[0]
    assert '"lenz"' not in record.read_text()
    bench.assert_whole()


@pytest.mark.parametrize("table", ["audit", "facts", "objects"])
def test_a_damaged_database_is_a_fault_and_changes_no_file(bench, table):
    bench.exam()
    bench.close()
    before = contents(bench.data / "exams")
    spoil_table(bench.data / "importer.db", table)
    assert "run `rebuild`" in bench.open().tick()["damage"]
    assert contents(bench.data / "exams") == before


def test_stopping_ends_the_work_without_a_verdict(bench):
    bench.exam()
    bench.site.stopping.set()
    assert bench.tick() == {}
    assert bench.store.fact("last scrub") is None


def killed_before_the_commit(bench, monkeypatch, holder, method, work):
    """Everything up to and including that call happens, and nothing after it."""
    real = getattr(holder, method)

    def dying(*arguments):
        real(*arguments)
        raise Killed

    monkeypatch.setattr(holder, method, dying)
    with pytest.raises(Killed):
        work()
    bench.open()


def test_a_capture_that_was_never_indexed_goes_to_the_inbox_once(bench, monkeypatch):
    sent_again, sent_once = bench.result(), bench.result()
    exam = bench.start()
    for data in (sent_again, sent_once):
        killed_before_the_commit(
            bench, monkeypatch, bench.store, "write_capture", lambda d=data: bench.arrive(d)
        )
    (half := next((bench.data / "captures").rglob("*.bin")).with_name(".0123.part")).write_bytes(b"half")
    bench.tick()
    bench.tick(minutes=1)
    assert half.exists() and bench.rows("captures") == {"captures": []}, "they may still be being written"
    bench.arrive(sent_again)

    assert bench.tick(minutes=5) == {}

    bench.read_all()
    (recovered,), (joined,) = bench.store.captures.inbox(), bench.store.captures.of_exam(exam.id)
    assert [bench.store.files.read(each.file) for each in (recovered, joined)] == [sent_once, sent_again]
    assert (recovered.state, half.exists()) == ("unassigned", False)
    assert len(list(layout.walk(bench.data, "captures"))) == 4
    bench.assert_whole()


def test_bytes_without_their_record_are_kept_for_a_person(bench):
    (path := bench.paths(bench.exam())[0].with_name("0123456789abcdef.bin")).write_bytes(b"a result")
    bench.tick()
    bench.tick(minutes=6)
    (capture,) = bench.store.captures.inbox()
    assert (capture.state, bench.store.files.path(capture.file)) == ("unreadable", path)
    bench.assert_whole()


def test_files_of_a_finish_that_was_cut_short_are_set_aside_once_it_cannot_be_repeated(bench, monkeypatch):
    exam = bench.start()
    bench.arrive()
    killed_before_the_commit(bench, monkeypatch, bench.store, "write_exam_record", lambda: bench.finish(exam))
    bench.tick()
    bench.tick(minutes=6)
    assert len(list(layout.walk(bench.data, "objects"))) == 2
    bench.assert_whole()
    exams.discontinue(bench.site, COMMAND_LINE, exam.id, "110513")
    bench.tick(days=1)
    bench.tick(minutes=6)
    assert list(layout.walk(bench.data, "objects")) == []
    assert len(list(bench.data.glob("set-aside/*/objects/**/*.dcm"))) == 2


def test_a_database_older_than_the_files_is_noticed_and_no_file_is_moved(bench, tmp_path):
    bench.close()
    shutil.copy(bench.data / "importer.db", tmp_path / "old.db")
    exam = bench.open().exam()
    bench.close()
    shutil.copy(tmp_path / "old.db", bench.data / "importer.db")
    bench.open().tick()
    assert "the database does not know" in bench.tick(minutes=6)["damage"]
    bench.close()
    rebuild.run(bench.data, COMMAND_LINE, Progress())
    assert bench.open().tick() == {}
    assert [path.exists() for path in bench.paths(exam)] == [True] * 3


def test_a_file_that_the_system_cannot_read_is_damage_too(bench):
    capture = bench.arrive()
    (path := bench.data / capture.file.path).unlink()
    path.mkdir()
    with pytest.raises(StoreError, match="Run `verify`"):
        bench.store.files.read(capture.file)
    assert "cannot be read (Is a directory)" in bench.verify().damaged.first[0]
