"""Which files are taken, and when."""

import errno
import os
import shutil
import subprocess
import threading
import time
from pathlib import Path

import pytest

from drivers.ports import folder_disk
from drivers.ports.folder import FolderPort
from drivers.ports.folder_events import Hints
from drivers.reading import MAX_CAPTURE_BYTES
from tests.drivers.ports.receiving import Store
from tests.waiting import until


def test_an_event_alone_brings_a_file_from_a_new_subfolder(folder, store, watch):
    watch(rescan=600)
    (folder / "TXT").mkdir()
    (folder / "TXT" / "a.xml").write_bytes(b"<a>")
    [arrival] = store.wait_for(1)
    assert (arrival.data, arrival.name, arrival.port, arrival.fault) == (b"<a>", "a.xml", "folder", None)
    assert (arrival.file.path, arrival.file.size, arrival.file.taken) == ("TXT/a.xml", 3, True)
    assert (folder / "TXT" / "a.xml").exists()


def test_a_rescan_alone_brings_a_file(folder, store, watch, no_events):
    watch()
    (folder / "a").write_bytes(b"<a>")
    assert store.wait_for(1)[0].data == b"<a>"


def test_a_watch_that_dies_silently_loses_nothing(folder, store, watch, monkeypatch):
    monkeypatch.setattr(Hints, "hear", lambda *_: None)
    watch()
    for count in (1, 2):
        (folder / "a").write_text(f"<{count}>")
        store.wait_for(count)
    assert store.data == [b"<1>", b"<2>"]


@pytest.mark.parametrize("so_far", [b"", b"<pau", b"\0" * 8, b"<pau\0\0\0\0"])
@pytest.mark.parametrize("restart", [False, True])
def test_a_writer_that_pauses_or_preallocates_is_waited_for(folder, store, watch, taken, so_far, restart):
    port = watch()
    (folder / "a").write_bytes(so_far)
    if restart:
        port.stop()
        port = watch()
    assert taken(port) == []
    with (folder / "a").open("r+b") as file:
        file.write(b"<paused>")
    assert taken(port) == [b"<paused>"]


def test_a_format_without_an_ending_waits_for_its_writer_to_close(folder, watch, taken, events_arrive):
    port = watch()
    events_arrive(port)
    with (folder / "a.txt").open("wb", buffering=0) as file:
        file.write(b"R -1.25\n")
        until(lambda: port._hints.heard("a.txt").still_open)
        assert taken(port) == []
        file.write(b"L -0.50\n")
    assert taken(port) == [b"R -1.25\nL -0.50\n"]


def test_a_file_that_is_dated_after_its_close_is_not_taken_for_open(folder, store, watch, events_arrive):
    port = watch(after_import="delete", settle=0.5)
    events_arrive(port)
    (folder / "a").write_bytes(b"<whole>")
    subprocess.run(["touch", "--no-dereference", "-m", "-d", "2020-01-01", folder / "a"], check=True)
    until(lambda: not (folder / "a").exists())
    assert store.wait_for(1)[0].data == b"<whole>"


def test_a_whole_file_does_not_wait_for_its_writer_to_close(folder, store, watch, events_arrive):
    events_arrive(watch())
    with (folder / "a").open("wb", buffering=0) as file:
        file.write(b"<whole>")
        assert store.wait_for(1)[0].data == b"<whole>"


@pytest.mark.parametrize("so_far", [b"", b"<cut", b"<cut\0\0\0\0\0"])
def test_a_cut_off_file_comes_as_it_is_stays_and_keeps_its_start(folder, store, watch, taken, so_far):
    port = watch(patience=0.1, after_import="delete")
    (folder / "a").write_bytes(so_far)
    first = store.wait_for(1)[0]
    assert taken(port) == [so_far]
    with (folder / "a").open("r+b") as file:
        file.write(b"<cut off>")
    second = store.wait_for(3)[2]
    assert (second.data, second.began) == (b"<cut off>", first.began)


def test_a_file_that_grows_page_by_page_keeps_its_start(folder, store, watch):
    port = watch()
    (folder / "a").write_bytes(b"<1>")
    store.wait_for(1)
    port.look()
    with (folder / "a").open("ab") as file:
        file.write(b"<2>")
    first, second = store.wait_for(2)
    assert (second.data, second.began) == (b"<1><2>", first.began)


def test_temporary_and_ignored_names_are_left(folder, watch, taken):
    port = watch(ignore=["*.LOG", "JPG/", "old\\*.xml"])
    names = ["a.tmp", "~$a.doc", ".a.pdf.x1", "THUMBS.DB", "RKT_style.xsl", "x/a.log", "JPG/a", "old/a.xml"]
    for name in [*names, "imported/a", "$RECYCLE.BIN/a", "old/a.pdf"]:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(name)
    assert taken(port) == [b"old/a.pdf"]


def test_odd_entries_stop_nothing(folder, tmp_path, store, watch, taken):
    port = watch()
    (tmp_path / "outside").write_bytes(b"<outside>")
    (folder / "link").symlink_to(tmp_path / "outside")
    (folder / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe")
    (folder / os.fsdecode(b"M\xfcller.xml")).write_bytes(b"<latin>")
    assert taken(port) == [b"<latin>"]
    assert store.arrivals[0].name == "M\ufffdller.xml"
    port.stop()
    assert taken(watch()) == [b"<latin>"]


def refuse(monkeypatch, function, name):
    """Permissions would not stop tests that run as root."""
    real = getattr(os, function)

    def refusing(path, *arguments, **keywords):
        if isinstance(path, Path) and path.name == name:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, *arguments, **keywords)

    monkeypatch.setattr(os, function, refusing)


def test_an_unreadable_file_is_a_fault_without_its_name_and_heals(folder, store, watch, taken, monkeypatch):
    port = watch()
    with monkeypatch.context() as patch:
        refuse(patch, "open", "Testperson.pdf")
        (folder / "Testperson.pdf").write_bytes(b"<a>")
        assert taken(port) == []
        assert "Permission denied" in port.fault
        assert "Testperson" not in port.fault
    assert store.wait_for(2)[1].data == b"<a>"
    assert port.fault is None


def test_an_unreadable_subfolder_dates_only_its_own_files_early(folder, store, watch, monkeypatch):
    port = watch()
    with monkeypatch.context() as patch:
        refuse(patch, "scandir", "closed")
        (folder / "closed").mkdir()
        (folder / "closed" / "a").write_bytes(b"<old>")
        opened = time.monotonic()
        port.look()
        (folder / "b").write_bytes(b"<new>")
        assert store.wait_for(1)[0].began >= opened
        assert "subfolder" in port.fault
    assert store.wait_for(2)[1].began < opened


def test_a_file_over_the_limit_is_reported_once_unread_and_untouched(folder, store, watch, taken):
    port = watch(after_import="delete")
    with (folder / "huge").open("wb") as file:
        file.truncate(MAX_CAPTURE_BYTES + 1)
    assert taken(port) == [b""]
    assert "256 MB" in store.arrivals[0].fault
    port.stop()
    assert taken(watch(after_import="delete")) == [b""]
    assert (folder / "huge").exists()


def test_a_backlog_comes_oldest_first_without_a_start(folder, store, watch):
    store.files = {}
    for age in range(300):
        (folder / f"{age}").write_text(f"<{age}>")
        os.utime(folder / f"{age}", (0, 10**9 - age))
    watch()
    assert [arrival.name for arrival in store.wait_for(300)] == [str(age) for age in range(299, -1, -1)]
    assert {arrival.began for arrival in store.arrivals} == {None}


def test_a_full_disk_touches_nothing_and_heals(folder, store, watch):
    store.full = True
    port = watch(after_import="delete")
    (folder / "a").write_bytes(b"<a>")
    assert "No space left" in until(lambda: port.fault)
    assert "Testperson" not in port.fault
    assert (folder / "a").exists()
    store.full = False
    until(lambda: not (folder / "a").exists())
    assert (store.data, port.fault) == ([b"<a>"], None)


def test_a_missing_folder_is_a_fault_that_heals_with_events_again(folder, store, watch, events_arrive):
    port = watch(rescan=600)
    events_arrive(port)
    shutil.rmtree(folder)
    assert str(folder) in until(lambda: port.fault)
    folder.mkdir()
    until(lambda: port.fault is None)
    (folder / "a").write_bytes(b"<a>")
    assert store.wait_for(1)[0].data == b"<a>"
    assert port.alive


@pytest.mark.parametrize("share", [False, True])
def test_look_parts_what_came_before_from_what_comes_after(folder, store, watch, request, share):
    if share:
        request.getfixturevalue("no_events")
    port = watch(rescan=600)
    (folder / "before").write_bytes(b"<before>")
    (folder / "slow").write_bytes(b"<sl")
    (folder / "x1.tmp").write_bytes(b"<rena")
    opened = time.monotonic()
    port.look()
    assert not port.arriving(opened)
    (folder / "after").write_bytes(b"<after>")
    (folder / "slow").write_bytes(b"<slow>")
    (folder / "x1.tmp").write_bytes(b"<renamed>")
    (folder / "x1.tmp").rename(folder / "renamed")
    port.look()
    late = {arrival.name: arrival.began >= opened for arrival in store.wait_for(4)}
    assert late == {"before": False, "slow": False, "renamed": False, "after": True}


@pytest.mark.parametrize("name", ["a.pdf", "a.tmp"])
def test_an_unfinished_file_is_arriving(folder, store, watch, name):
    port = watch()
    opened = time.monotonic()
    port.look()
    (folder / "Thumbs.db").write_bytes(b"x")
    port.look()
    assert not port.arriving(opened)
    (folder / name).write_bytes(b"<a")
    port.look()
    assert port.arriving(opened)
    (folder / name).write_bytes(b"<a>")
    (folder / name).rename(folder / "a.pdf")
    store.wait_for(1)
    until(lambda: not port.arriving(opened))


def test_an_export_during_a_slow_delivery_of_the_same_name_has_its_own_start(folder, store, watch):
    port = watch(after_import="delete")
    store.proceed.clear()
    (folder / "export").write_bytes(b"<first>")
    assert store.entered.wait(20)
    opened = time.monotonic()
    port.look()
    (folder / "export").write_bytes(b"<second>")
    port.look()
    store.proceed.set()
    assert [(each.data, each.began >= opened) for each in store.wait_for(2)] == [
        (b"<first>", False),
        (b"<second>", True),
    ]


def test_look_gives_up_on_a_hung_share_and_dates_nothing_late(folder, store, watch, monkeypatch):
    port = watch()
    answering, scan = threading.Event(), folder_disk.scan
    monkeypatch.setattr(folder_disk, "scan", lambda path: answering.wait() and scan(path))
    monkeypatch.setattr("drivers.ports.folder._LOOK_SECONDS", 0.1)
    monkeypatch.setattr("drivers.ports.folder._HUNG_SECONDS", 0.1)
    assert "does not answer" in until(lambda: port.fault)
    (folder / "a").write_bytes(b"<a>")
    opened = time.monotonic()
    port.look()
    answering.set()
    assert store.wait_for(1)[0].began < opened
    until(lambda: port.fault is None)


def inotify_instances():
    return sum("inotify" in os.path.realpath(each) for each in Path("/proc/self/fd").iterdir())


def test_many_folders_share_one_inotify_instance_and_two_ports_one_folder(tmp_path, run):
    before, store, ports = inotify_instances(), Store(), []
    for number in (*range(20), 0):
        (tmp_path / f"{number}").mkdir(exist_ok=True)
        ports.append(
            run(FolderPort(tmp_path / f"{number}", Store(), store.deliver, bool, settle=0, rescan=600))
        )
    ports.pop().stop()
    for number in range(20):
        (tmp_path / f"{number}" / "a").write_text(f"{number}")
    store.wait_for(20)
    assert inotify_instances() <= before + 1
    for port in ports:
        port.stop()
    assert not any(port.alive for port in ports)
    until(lambda: inotify_instances() <= before)
