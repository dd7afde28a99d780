"""Each distinct export is taken once, and its source is moved or deleted only when that is safe."""

import errno
import os
import shutil
import time

import pytest

from drivers.ports import SeenFile, folder_disk
from drivers.ports.folder_disk import Patterns, Scan
from drivers.ports.folder_state import FORGET_AFTER_SECONDS, FolderState
from tests.waiting import until


def hashed(store):
    return store.files and all(file.sha256 for file in store.files.values())


def test_earlier_files_are_offered_across_restarts_and_come_without_a_start(folder, store, watch, taken):
    for name in ("a", "b", "Thumbs.db"):
        (folder / name).write_text(f"<{name}>")
    port = watch(after_import="delete")
    assert (port.earlier, taken(port)) == (2, [])
    port.stop()
    port = watch(after_import="delete")
    assert (port.earlier, taken(port)) == (2, [])
    port.import_earlier()
    assert (taken(port), port.earlier) == ([b"<a>", b"<b>"], 0)
    assert [each.began for each in store.arrivals if each.name in "ab"] == [None, None]


def test_an_earlier_file_stays_earlier_when_touched_or_renamed(folder, store, watch, taken):
    for name in "ab":
        (folder / name).write_text(f"<{name}>")
    port = watch()
    until(lambda: hashed(store))
    os.utime(folder / "a", (1, 1))
    (folder / "b").rename(folder / "c")
    assert (taken(port), port.earlier) == ([], 2)


def test_a_file_that_was_half_written_at_the_first_watch_has_no_start(folder, store, watch):
    (folder / "a").write_bytes(b"<a\0\0")
    watch()
    until(lambda: hashed(store))
    (folder / "a").write_bytes(b"<ab>")
    assert [(each.data, each.began) for each in store.wait_for(1)] == [(b"<ab>", None)]


def test_an_empty_folder_counts_as_watched(folder, store, watch, taken):
    port = watch()
    until(lambda: store.files == {})
    port.stop()
    (folder / "a").write_bytes(b"<a>")
    assert taken(watch()) == [b"<a>"]


def test_a_folder_that_comes_late_offers_its_old_files_and_takes_its_new(folder, tmp_path, watch, taken):
    away = folder.rename(tmp_path / "away")
    port = watch()
    assert "No such file" in port.fault
    (away / "old").write_bytes(b"<old>")
    os.utime(away / "old", (1, 1))
    (away / "new").write_bytes(b"<new>")
    os.utime(away / "new", ns=(0, time.time_ns()))
    away.rename(folder)
    assert (taken(port), port.earlier) == ([b"<new>"], 1)


@pytest.mark.parametrize("restart", [False, True])
def test_one_name_for_every_patient_even_with_one_size_and_mtime(folder, store, watch, no_events, restart):
    port = watch()
    for number in range(3):
        if restart:
            port.stop()
        (folder / "export").write_text(f"<{number}>")
        os.utime(folder / "export", (1, 1))
        if restart:
            port = watch()
        store.wait_for(number + 1)
    assert store.data == [b"<0>", b"<1>", b"<2>"]


def test_a_touch_a_rename_and_a_restart_bring_nothing_again(folder, store, watch, taken, events_arrive):
    port = watch(settle=0.1)
    events_arrive(port)
    (folder / "a").write_bytes(b"<a>")
    store.wait_for(1)
    (folder / "a").touch()
    assert taken(port) == [b"<a>"]
    (folder / "done").mkdir()
    (folder / "a").rename(folder / "done" / "b")
    assert taken(port) == [b"<a>"]
    port.stop()
    (folder / "done").rename(folder / "2024")
    assert taken(watch()) == [b"<a>"]
    assert [path for path in store.files if "marker" not in path] == ["2024/b"]


def test_a_rotated_file_is_not_taken_again_but_its_successor_is(folder, store, watch, taken, no_events):
    port = watch(rescan=600)
    (folder / "export").write_bytes(b"<1>")
    port.look()
    store.wait_for(1)
    (folder / "export").rename(folder / "export.1")
    (folder / "export").write_bytes(b"<2>")
    port.look()
    assert [each.data for each in store.wait_for(2)] == [b"<1>", b"<2>"]


@pytest.mark.parametrize("share", [False, True])
def test_one_file_written_again_with_the_same_bytes_says_so(folder, store, watch, request, share):
    if share:
        request.getfixturevalue("no_events")
    watch()
    for count in (1, 2):
        (folder / "export").write_bytes(b"<same>")
        store.wait_for(count)
    assert [each.rewritten for each in store.arrivals] == [False, True]


@pytest.mark.parametrize("restart", [False, True])
def test_a_remount_brings_only_what_is_new_and_dates_it_before_the_exam(
    folder, tmp_path, store, watch, taken, restart
):
    port = watch()
    (folder / "a").write_bytes(b"<a>")
    store.wait_for(1)
    away = folder.rename(tmp_path / "away")
    folder.mkdir()  # the empty mount point
    if restart:
        port.stop()
        port = watch()
    (away / "b").write_bytes(b"<b>")
    opened = time.monotonic()
    port.look()
    shutil.copytree(away, tmp_path / "again", copy_function=shutil.copy)  # new inodes and times
    (tmp_path / "again").rename(folder)
    assert taken(port) == [b"<a>", b"<b>"]
    assert (store.arrivals[1].began or 0) < opened


def test_many_files_written_again_at_once_are_a_restore(folder, store, watch, taken, no_events):
    port = watch(settle=0.2)
    for _ in range(2):
        for name in "abc":
            (folder / name).write_text(f"<{name}>")
        assert taken(port) == [b"<a>", b"<b>", b"<c>"]


def test_a_rescan_and_a_restart_read_no_content(folder, store, watch, taken, monkeypatch):
    port = watch()
    for name in "abc":
        (folder / name).write_text(f"<{name}>")
    store.wait_for(3)
    read, real = [], folder_disk.read
    monkeypatch.setattr(folder_disk, "read", lambda *given: read.append(given[1]) or real(*given))
    port.look()
    port.stop()
    taken(watch())
    assert read
    assert all(path.startswith("marker-") for path in read)


@pytest.mark.parametrize(("in_sight", "remembered"), [({}, {"a", "b"}), ({"a": (1, 1, 1, 1)}, {"a"})])
def test_a_long_gone_file_is_forgotten_unless_all_are_gone(in_sight, remembered):
    state = FolderState({path: SeenFile(path, 1, 1, "0", True) for path in "ab"}, Patterns([]))
    for now, expected in ((0, {"a", "b"}), (FORGET_AFTER_SECONDS + 1, remembered)):
        state.absorb(Scan(now, (1, 1), False, dict(in_sight), (), True), lambda *_: 0, bool)
        assert set(state.known) == expected


def test_move_never_overwrites_and_its_subfolder_is_not_scanned(folder, store, watch, taken):
    port = watch(after_import="move")
    (folder / "sub").mkdir()
    for data in (b"<1>", b"<2>", b"<2>"):
        (folder / "sub" / "export.xml").write_bytes(data)
        until(lambda: not (folder / "sub" / "export.xml").exists())
    assert taken(port) == [b"<1>", b"<2>", b"<2>"]
    assert sorted(file.read_bytes() for file in folder.glob("imported/sub/export*.xml")) == taken(port)


@pytest.mark.parametrize("after_import", ["move", "delete"])
def test_a_move_or_delete_is_finished_after_a_crash(folder, store, watch, taken, after_import):
    port = watch(patience=0.05)  # keeping the sources leaves what a crash after the commit would
    (folder / "a").write_bytes(b"<a>")
    (folder / "cut").write_bytes(b"<cut")
    store.wait_for(2)
    port.stop()
    port = watch(after_import=after_import)
    until(lambda: "a" not in store.files)
    assert taken(port) == [b"<a>", b"<cut"]
    assert (folder / "imported" / "a").exists() == (after_import == "move")
    assert not (folder / "a").exists()
    assert (folder / "cut").exists()


def test_a_source_is_not_deleted_under_its_writer(folder, store, watch, taken, events_arrive):
    port = watch(after_import="delete")
    events_arrive(port)
    with (folder / "a").open("wb", buffering=0) as file:
        file.write(b"<page 1>")
        assert taken(port) == taken(port) == [b"<page 1>"]
        file.write(b"<page 2>")
    until(lambda: not (folder / "a").exists())
    assert store.data[-1] == b"<page 1><page 2>"


def test_a_read_only_folder_is_a_fault_but_nothing_comes_twice(folder, store, watch, taken, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    port = watch(after_import="delete")
    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", refuse)
        (folder / "a").write_bytes(b"<a>")
        assert "cannot be deleted (Read-only" in until(lambda: port.fault)
    until(lambda: not (folder / "a").exists() and port.fault is None)
    assert taken(port) == [b"<a>"]
