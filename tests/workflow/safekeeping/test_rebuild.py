import itertools
import os
import shutil
from dataclasses import replace

import pytest

from importer.appliance import Appliance
from importer.clinic.actor import COMMAND_LINE
from importer.clinic.rules import Refused
from importer.store import layout, records
from importer.store.database import StoreError
from importer.store.exams import Search
from importer.workflow import accounts, correction, exams, inbox
from importer.workflow.safekeeping import rebuild
from importer.workflow.safekeeping.progress import Progress
from tests.clinic_setup import Api, on_folder
from tests.workflow.safekeeping.bench import ANN, BOB, NOBODY, Killed, KilledAt, contents, spoil_table

PEERS = {"pacs": NOBODY | {"roles": ["archive", "commitment"]}, "emr": NOBODY | {"roles": ["key-objects"]}}


def rebuilt(bench, *, without_database=False):
    bench.close()
    if without_database:
        (bench.data / "importer.db").unlink()
    result = rebuild.run(bench.data, COMMAND_LINE, Progress())
    bench.open().read_all()
    return result


def test_the_files_alone_give_every_ended_exam_and_every_capture(bench):
    bench.configure(peers=PEERS)
    wrong = bench.exam()
    right = correction.correct(bench.site, COMMAND_LINE, wrong.id, exams.Choice(patient=BOB))
    given_up = bench.start()
    waiting = {bench.arrive().id}
    exams.discontinue(bench.site, COMMAND_LINE, given_up.id, "110513")
    before = bench.bodies("exams", "objects")
    bench.start()
    waiting.add(bench.arrive().id)

    result = rebuilt(bench, without_database=True)

    assert bench.bodies("exams", "objects") == before
    assert {each.id for each in bench.store.captures.inbox() if each.state == "unassigned"} == waiting
    assert bench.store.exams.search(Search("sample"), 9) == [right]
    note = bench.objects(wrong)[-1]
    owed = {(m.uid, m.wants_commitment) for m in bench.store.outbox.objects_due("pacs", [], 9)}
    assert owed == {(note.uid, False), *((each.uid, True) for each in bench.objects(right))}
    assert set(bench.store.outbox.backlogs()) == {"pacs"}
    assert {"users", "the audit trail"} < set(result.lost)
    bench.assert_whole()


def test_what_a_damaged_database_still_holds_is_kept_and_so_is_the_database(bench):
    bench.configure(peers=PEERS).exam()
    accounts.add_token(bench.site, COMMAND_LINE, "emr")
    inbox.dismiss(bench.site, COMMAND_LINE, bench.arrive().id)
    left_open = bench.start()
    bench.arrive()
    before = bench.bodies("exams", "captures", "objects"), bench.rows("tokens", "outbox")
    bench.close()
    spoil_table(bench.data / "importer.db", "audit")
    damaged = (bench.data / "importer.db").read_bytes()

    result = rebuilt(bench)

    assert (bench.bodies("exams", "captures", "objects"), bench.rows("tokens", "outbox")) == before
    assert (result.lost, result.queued) == (["the audit trail"], 0)
    assert (result.old_database / "importer.db").read_bytes() == damaged
    bench.finish(left_open)
    bench.assert_whole()


@pytest.mark.parametrize("ruin", [lambda data: b"", lambda data: b"x" * 9000, lambda data: data[:9000]])
def test_a_ruined_database_is_refused_with_the_remedy_and_the_remedy_works(bench, ruin):
    exam = bench.exam()
    bench.close()
    (database := bench.data / "importer.db").write_bytes(ruin(database.read_bytes()))
    with pytest.raises(StoreError, match="`rebuild`"):
        bench.open()
    rebuilt(bench)
    assert bench.site.exam(exam.id) == exam


def test_an_exam_whose_record_is_lost_too_leaves_its_capture_in_the_inbox(bench):
    path = bench.store.exam_record_path(bench.exam())
    path.write_text("{")
    rebuilt(bench)
    bench.assert_whole()
    path.write_text("{")
    assert path.name in rebuilt(bench, without_database=True).damaged.first[0]
    assert [each.state for each in bench.store.captures.inbox()] == ["unassigned"]


@pytest.mark.parametrize("corrects", [False, True])
def test_a_record_whose_transaction_never_ended_files_nothing(bench, corrects):
    """An auto-match or a correction, killed and not repeated for that patient."""
    exam = bench.exam()
    record = bench.store.exam_record(exam)
    ghost = replace(exam, id="ghost", patient=BOB, corrects=exam.id if corrects else None)
    if not corrects:
        ghost = replace(ghost, started_at=exam.started_at.replace(hour=8), ended_at=exam.started_at)
    captures = tuple(replace(each, exam_id="ghost") for each in record.captures)
    left = replace(record, exam=ghost, captures=captures, objects=())
    bench.store.exam_record_path(ghost).write_text(records.dump(left))
    rebuilt(bench, without_database=True)
    assert [each.patient for each in bench.store.exams.search(Search(), 9)] == [ANN]
    assert bench.store.exam_record(exam) == record


def test_a_rebuild_cut_short_changes_nothing(bench):
    exam = bench.exam()
    bench.close()
    before = (bench.data / "importer.db").read_bytes()
    for steps in itertools.count():
        try:
            rebuild.run(bench.data, COMMAND_LINE, KilledAt(steps))
            break
        except Killed:
            assert (bench.data / "importer.db").read_bytes() == before
    assert steps > 4
    assert bench.open().site.exam(exam.id) == exam


def test_an_export_folder_gives_only_what_came_while_the_database_was_lost(bench, tmp_path):
    exports = tmp_path / "exports"
    bench.configure(instruments={"lens": on_folder(exports, "LEN")})
    (exports / "taken.xml").write_bytes(taken := bench.result())
    bench.exam(data=taken)
    (exports / "ancient.xml").write_bytes(bench.result())
    os.utime(exports / "ancient.xml", (1e9, 1e9))
    (exports / "new.xml").write_bytes(bench.result())
    rebuilt(bench, without_database=True)
    with Appliance(bench.data) as appliance:
        api = Api.of(appliance)
        api.inbox(1)
        (exports / "last.xml").write_bytes(bench.result())
        api.inbox(2)
    assert [each.name for each in bench.store.captures.inbox()] == ["last.xml", "new.xml"]


def test_rebuild_refuses_what_it_must_not_touch(bench, tmp_path):
    bench.exam()
    bench.back_up(tmp_path / "backup")
    with pytest.raises(Refused, match="is a backup"):
        rebuild.run(tmp_path / "backup", COMMAND_LINE, Progress())
    with pytest.raises(Refused, match="holds no store"):
        rebuild.run(tmp_path / "typo", COMMAND_LINE, Progress())
    with layout.not_served(bench.data), pytest.raises(StoreError, match="Stop it first"):
        rebuild.run(bench.data, COMMAND_LINE, Progress())
    bench.store.db.run("PRAGMA user_version = 99")
    bench.close()
    shutil.rmtree(bench.data / "cache")
    before = contents(bench.data)
    for attempt in (bench.open, lambda: rebuilt(bench)):
        with pytest.raises(StoreError, match="newer release"):
            attempt()
        assert contents(bench.data) == before


def test_a_backups_database_gives_the_tokens_but_sends_nothing_withdrawn_since(bench, tmp_path):
    exports = tmp_path / "exports"
    wrong = bench.configure(peers=PEERS, instruments={"lens": on_folder(exports, "LEN")}).exam()
    bench.store.ledger("lens", exports).remember([])
    token = accounts.add_token(bench.site, COMMAND_LINE, "emr")
    bench.back_up(tmp_path / "backup")
    right = correction.correct(bench.site, COMMAND_LINE, wrong.id, exams.Choice(patient=BOB))
    (exports / "since.xml").write_bytes(since := bench.result())
    bench.arrive(since)
    bench.close()
    shutil.copy(next((tmp_path / "backup").glob("*.db")), bench.data / "importer.db")
    rebuilt(bench)
    assert accounts.token_holder(bench.site, token, "")
    owed = {message.uid for peer in PEERS for message in bench.store.outbox.objects_due(peer, [], 9)}
    assert owed == {each.uid for each in (bench.objects(wrong)[-1], *bench.objects(right))}
    assert bench.store.ledger("lens", exports).load()["since.xml"].taken
