import itertools
import shutil
import threading
from contextlib import closing

import pytest

from importer.clinic.actor import COMMAND_LINE
from importer.clinic.rules import Refused
from importer.store import layout
from importer.store.database import StoreError
from importer.workflow import accounts, correction, exams
from importer.workflow.safekeeping import damage, rebuild, restore
from importer.workflow.safekeeping.progress import Progress
from tests.workflow.safekeeping.bench import (
    BOB,
    INSTRUMENTS,
    NOBODY,
    Bench,
    Killed,
    KilledAt,
    contents,
    spoil,
    spoil_table,
)

TABLES = ("exams", "captures", "objects", "outbox", "tokens")


def restore_to(spare, source, progress=None):
    return restore.run(source, spare.data, COMMAND_LINE, spare.clock.now(), progress or Progress())


def test_a_restore_brings_back_everything(bench, spare, tmp_path):
    (bench.data / "tls").mkdir()
    (bench.data / "tls/ca.pem").write_text("a certificate")
    bench.configure(
        peers={"pacs": NOBODY | {"roles": ["archive", "mpps"], "ca": "tls/ca.pem"}},
        dicom={"ca": "/nowhere/ca.pem"},
    )
    token = accounts.add_token(bench.site, COMMAND_LINE, "emr")
    correction.correct(bench.site, COMMAND_LINE, bench.exam().id, exams.Choice(patient=BOB))
    bench.arrive()
    left_open = bench.start()
    bench.arrive()
    warnings = bench.back_up(tmp_path / "backup").warnings
    assert "/nowhere/ca.pem is outside the data folder" in warnings[0]
    assert "not on a second disk" in warnings[1]

    result = restore_to(spare, tmp_path / "backup")

    assert (result.damaged.count, result.exams, result.owed) == (0, 3, 8)
    assert spare.open().rows(*TABLES) == bench.rows(*TABLES)
    assert accounts.token_holder(spare.site, token, "")
    for name in ("importer.toml", "tls/ca.pem"):
        assert (spare.data / name).read_bytes() == (bench.data / name).read_bytes()
    assert len(spare.objects(spare.finish(left_open))) == 2
    spoil(spare.paths(left_open)[0])
    assert spare.verify().mended.count == 1
    spare.assert_whole()
    for folder in (tmp_path / "backup", spare.data):
        assert [path for path in folder.rglob("*") if path.stat().st_mode & 0o077] == []


def test_only_what_is_new_is_written(bench, tmp_path):
    def stamps():
        files = (path for tree in layout.TREES for path in layout.walk(tmp_path / "backup", tree))
        return {(path, path.stat().st_ino, path.stat().st_mtime_ns) for path in files}

    bench.exam()
    assert bench.back_up(tmp_path / "backup").copied == 3
    first = stamps()
    bench.exam()
    result = bench.back_up(tmp_path / "backup")
    assert (result.files, result.copied) == (6, 3)
    assert first < stamps()
    assert len(list((tmp_path / "backup").glob("*.db*"))) == 1


def test_a_backup_is_of_one_moment_although_work_goes_on(bench, spare, tmp_path):
    class Busy(Progress):
        def show(self, doing, done, total):
            if doing == "Copying captures":
                correction.correct(bench.site, COMMAND_LINE, exam.id, exams.Choice(patient=BOB))
            if doing == "Copying the index":
                bench.store.set_fact("written meanwhile", "yes")

    exam = bench.exam()
    before = bench.rows(*TABLES)
    bench.back_up(tmp_path / "backup", Busy())
    restore_to(spare, tmp_path / "backup")
    assert spare.open().rows(*TABLES) == before != bench.rows(*TABLES)
    spare.assert_whole()


def test_a_backup_cut_short_at_any_step_restores_as_the_one_before(bench, tmp_path):
    bench.exam()
    bench.back_up(tmp_path / "backup")
    before = bench.rows(*TABLES)
    bench.exam()
    for steps in itertools.count():
        try:
            bench.back_up(tmp_path / "backup", KilledAt(steps))
            break
        except Killed:
            with closing(Bench(tmp_path / f"spare{steps}")) as spare:
                assert restore_to(spare, tmp_path / "backup").damaged.count == 0
                assert spare.open().rows(*TABLES) == before
                spare.assert_whole()
    assert steps > 8
    spare.open().tick()
    spare.tick(minutes=6)
    assert len(list(layout.walk(spare.data, "captures"))) == 2 * len(spare.rows("captures")["captures"]) == 4
    spare.close()


def test_damage_never_replaces_a_good_copy_nor_enters_the_backup(bench, tmp_path):
    folder, old = tmp_path / "backup", bench.paths(bench.exam())[1]
    bench.back_up(folder)
    good, settings = old.read_bytes(), (bench.data / "importer.toml").read_bytes()
    new = bench.paths(bench.exam())[1]
    old.write_bytes(b"rot")
    spoil(new)
    (bench.data / "importer.toml").write_bytes(b"\0[[[")

    result = bench.back_up(folder)

    assert (folder / old.relative_to(bench.data)).read_bytes() == good
    assert (folder / "settings/importer.toml").read_bytes() == settings
    assert not (folder / new.relative_to(bench.data)).exists()
    assert (result.copied, result.damaged.count) == (2, 1)
    assert new.name in damage.summary(bench.data)


def test_a_damaged_database_does_not_replace_the_backups(bench, tmp_path):
    bench.exam()
    bench.back_up(tmp_path / "backup")
    before = contents(tmp_path / "backup")
    bench.close()
    spoil_table(bench.data / "importer.db", "audit")
    with pytest.raises(StoreError, match="The last backup is kept"):
        bench.open().back_up(tmp_path / "backup")
    assert contents(tmp_path / "backup") == before


def test_a_copy_that_was_cut_in_the_backup_is_made_again(bench, tmp_path):
    path = bench.paths(bench.exam())[1]
    bench.back_up(tmp_path / "backup")
    (copy := tmp_path / "backup" / path.relative_to(bench.data)).write_bytes(b"cut")
    assert bench.back_up(tmp_path / "backup").copied == 1
    assert copy.read_bytes() == path.read_bytes()


def test_the_database_from_before_a_rebuild_stays_in_the_backup(bench, tmp_path):
    bench.exam()
    bench.back_up(tmp_path / "backup")
    (index,) = (tmp_path / "backup").glob("*.db")
    bench.close()
    (bench.data / "importer.db").unlink()
    rebuild.run(bench.data, COMMAND_LINE, Progress())
    bench.open().back_up(tmp_path / "backup")
    assert len(list((tmp_path / "backup").glob(f"set-aside/*/{index.name}"))) == 1


def test_folders_that_must_not_take_a_backup_are_left_untouched(bench, spare, tmp_path):
    spare.configure().back_up(tmp_path / "theirs")
    bench.configure(instruments=INSTRUMENTS | {"fields": {"modality": "OPV", "folder": str(tmp_path / "in")}})
    (tmp_path / "in").mkdir()
    for folder, message in (
        (tmp_path / "theirs", "another appliance"),
        (spare.data, "is no backup"),
        (tmp_path / "unmounted/eyecare", "There is no folder"),
        (bench.data / "backup", "cannot lie inside"),
        (tmp_path / "in/backup", "cannot lie inside"),
    ):
        before = folder.exists() and contents(folder)
        with pytest.raises(StoreError, match=message):
            bench.back_up(folder)
        assert (folder.exists() and contents(folder)) == before


def test_the_schedule_takes_an_unmounted_disk_for_a_fault(bench, tmp_path, second_disk):
    place = tmp_path / "mount"
    bench.configure(store={"backup": str(place)}).exam()
    assert "Connect or mount" in bench.tick()["backup"]
    assert not place.exists()
    place.mkdir()
    assert "Connect or mount" in bench.tick(minutes=1)["backup"]
    place.rmdir()

    place.symlink_to(second_disk)
    assert bench.tick(minutes=1) == {}
    first = bench.store.fact("last backup")
    assert len(list(layout.walk(second_disk, "objects"))) == 2
    bench.tick(hours=23)
    assert bench.store.fact("last backup") == first
    bench.tick(hours=1)
    assert bench.store.fact("last backup") > first

    place.unlink()
    place.mkdir()
    assert "Connect or mount" in bench.tick(minutes=1)["backup"]
    with pytest.raises(StoreError, match="is not mounted"):
        bench.back_up(place)
    assert list(place.iterdir()) == []
    place.rmdir()
    (second_disk / "mount point").mkdir()
    place.symlink_to(second_disk / "mount point")
    assert "Connect or mount" in bench.tick(minutes=1)["backup"]


def test_a_clock_set_back_does_not_put_off_the_backup(bench, second_disk):
    bench.configure(store={"backup": str(second_disk)}).tick()
    bench.clock.jump(days=-400)
    bench.tick(minutes=1)
    assert bench.store.fact("last backup").startswith("2024-01")


def test_a_disk_that_goes_during_a_backup_is_not_made_anew(bench, tmp_path):
    class Unplugged(Progress):
        def show(self, doing, done, total):
            if doing == "Copying objects":
                shutil.rmtree(tmp_path / "backup")

    bench.exam()
    with pytest.raises(StoreError, match="has gone"):
        bench.back_up(tmp_path / "backup", Unplugged())
    assert not (tmp_path / "backup").exists()


def test_a_second_backup_waits_for_the_first(bench, tmp_path):
    waiting = threading.Event()

    class Waits(Progress):
        def show(self, doing, done, total):
            waiting.set()

    second = threading.Thread(target=bench.back_up, args=(tmp_path / "backup", Waits()))
    with Progress().turn(bench.data):
        second.start()
        assert waiting.wait(60)
        assert not (tmp_path / "backup").exists()
    second.join()
    assert bench.store.fact("last backup")


def test_restore_takes_a_new_installation_but_never_one_with_results(bench, spare, tmp_path):
    bench.exam()
    bench.back_up(tmp_path / "backup")
    with pytest.raises(Refused, match="holds no backup"):
        restore_to(spare, tmp_path)
    assert not spare.data.exists()
    spare.configure(site={"name": "New"}).close()
    with layout.not_served(spare.data), pytest.raises(StoreError, match="Stop it first"):
        restore_to(spare, tmp_path / "backup")
    assert restore_to(spare, tmp_path / "backup").exams == 1
    assert "New" in next(spare.data.glob("set-aside/*/importer.toml")).read_text()
    before = contents(spare.data)
    with pytest.raises(Refused, match="already holds results"):
        restore_to(spare, tmp_path / "backup")
    assert contents(spare.data) == before
    assert spare.open().back_up(tmp_path / "backup").copied == 0


def test_a_restore_cut_short_cannot_be_served_and_carries_on(bench, spare, tmp_path):
    bench.exam()
    bench.back_up(tmp_path / "backup")
    for steps in itertools.count():
        try:
            restore_to(spare, tmp_path / "backup", KilledAt(steps))
            break
        except Killed:
            with pytest.raises(StoreError, match="Restore a backup"):
                spare.open()
            with pytest.raises(Refused, match="Run `restore` again"):
                rebuild.run(spare.data, COMMAND_LINE, Progress())
    assert steps > 4
    assert spare.open().rows(*TABLES) == bench.rows(*TABLES)
    spare.assert_whole()


@pytest.mark.parametrize(
    ("pattern", "finding", "lost"),
    [
        ("objects/*/*/*/*.dcm", "does not match its hash", 1),
        ("index-*.db", "rebuilt from its files", 0),
        ("backup.json", "manifest is damaged", 0),
    ],
)
def test_a_damaged_backup_gives_all_the_rest_and_says_so(bench, spare, tmp_path, pattern, finding, lost):
    bench.exam()
    bench.back_up(tmp_path / "backup")
    next((tmp_path / "backup").glob(pattern)).write_bytes(b"rot")
    (found,) = restore_to(spare, tmp_path / "backup").damaged.first
    assert finding in found
    assert spare.open().bodies("exams", "captures", "objects") == bench.bodies("exams", "captures", "objects")
    assert spare.verify().damaged.count == lost
    assert layout.appliance_id(spare.data) == layout.appliance_id(bench.data)


def test_a_newer_releases_backup_is_refused(bench, spare, tmp_path):
    bench.store.db.run("PRAGMA user_version = 99")
    bench.back_up(tmp_path / "backup")
    with pytest.raises(StoreError, match="newer release"):
        restore_to(spare, tmp_path / "backup")
    (tmp_path / "backup/backup.json").write_text('{"format": 2}')
    with pytest.raises(StoreError, match="newer release"):
        bench.back_up(tmp_path / "backup")
