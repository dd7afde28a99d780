import time

import pytest

from drivers.ports import lpd
from drivers.ports.listening import readable
from drivers.ports.lpd import LpdPort, Queue
from tests.drivers.ports.receiving import Store
from tests.drivers.ports.senders import connect, cups, print_job, reset
from tests.waiting import free_port, until

ONE, TWO = print_job(b"one"), print_job(b"two")
CONTROL = b"Hroom2\nPtech\nJa job\nldfA001room2\nNC:\\Out\\Pr\xfcfung.prn\n"


@pytest.fixture
def number():
    return free_port()


@pytest.fixture
def other():
    return Store()


@pytest.fixture
def port(number, store, other, run):
    queues = {
        "field": Queue(store.deliver),
        "other": Queue(other.deliver),
        "far": Queue(other.deliver, ["127.0.0.9"]),
    }
    return run(LpdPort("127.0.0.1", number, queues))


@pytest.fixture
def client(port, number):
    with connect(number) as client:
        assert accepted(client, b"\2FIELD\n")
        yield client


def accepted(client, data):
    client.sendall(data)
    return client.recv(1) == b"\0"


def send_file(client, code, data):
    assert accepted(client, b"%c%d %cfA001room2\n" % (code, len(data), b"  cd"[code]))
    return accepted(client, data + b"\0")


@pytest.mark.parametrize(
    ("options", "piped", "name"),
    [("", False, "Field test"), ("&order=data,control", False, ""), ("&mode=stream", True, "Field test")],
)
def test_cups_prints_to_it(port, number, store, other, tmp_path, options, piped, name):
    assert cups(f"lpd://127.0.0.1:{number}/other?reserve=none{options}", ONE, tmp_path, piped=piped) == 0
    [arrival] = other.wait_for(1)
    assert (arrival.data, arrival.port, arrival.name, arrival.fault) == (ONE, "lpd", name, None)
    assert store.data == []


def test_a_job_is_kept_before_it_is_acknowledged(port, client, store):
    store.proceed.clear()
    assert accepted(client, b"\3%d dfA001room2\n" % len(ONE))
    client.sendall(ONE + b"\0")
    assert store.entered.wait(20)
    assert (port.arriving(0, "field"), port.arriving(0, "other")) == (True, False)
    assert not readable(client.fileno(), 0.05)
    store.proceed.set()
    assert client.recv(1) == b"\0"


def test_a_name_goes_only_to_its_own_job(client, store):
    assert all(
        send_file(client, *file) for file in [(2, CONTROL), (3, ONE), (3, TWO), (2, CONTROL), (3, ONE + TWO)]
    )
    assert [(each.data, each.name) for each in store.arrivals] == [
        (ONE, "Prüfung.prn"),
        (TWO, ""),
        (ONE, ""),
        (TWO, ""),
    ]


@pytest.mark.parametrize(
    ("control", "names"),
    [
        (b"JOD.prn\nldfA1\nldfA1\nUdfA1\nNOD.prn\nldfB1\nldfB1\nUdfB1\nNOS.prn\n", ["OS.prn", "OD.prn"]),
        (b"NOD.prn\nfdfA1\nNOS.prn\nfdfB1\n", ["OS.prn", "OD.prn"]),
        (b"JOD.prn\nldfA1\nldfB1\nNOD.prn\n", ["", ""]),
    ],
)
def test_each_file_of_a_job_has_its_own_name_or_none(client, store, control, names):
    assert send_file(client, 2, control)
    for file, data in ((b"dfB1", ONE), (b"dfA1", TWO)):
        assert accepted(client, b"\3%d %s\n" % (len(data), file)) and accepted(client, data + b"\0")
    assert [each.name for each in store.arrivals] == names


def test_a_job_is_as_old_as_its_connection(port, number, client, store):
    opened = time.monotonic()
    port.look()
    assert send_file(client, 3, ONE)
    with connect(number) as later:
        assert accepted(later, b"\2field\n") and send_file(later, 3, TWO)
    assert [each.began >= opened for each in store.arrivals] == [False, True]


def test_a_count_of_zero_runs_until_the_close(client, store):
    assert accepted(client, b"\0030 dfA001room2\n")
    client.sendall(ONE)
    client.close()
    assert [(each.data, each.fault) for each in store.wait_for(1)] == [(ONE, None)]


def test_an_empty_file_an_enquiry_and_an_abort_are_no_captures(client, store):
    assert send_file(client, 3, b"") and send_file(client, 3, b"\x1bE") and send_file(client, 2, CONTROL)
    assert accepted(client, b"\1\n") and send_file(client, 3, ONE)
    assert [(each.data, each.name) for each in store.arrivals] == [(ONE, "")]


@pytest.mark.parametrize("end", [reset, lambda client: client.close()])
def test_a_broken_off_job_is_kept_with_its_cause(client, store, end):
    assert accepted(client, b"\3%d dfA001room2\n" % len(ONE))
    client.sendall(ONE[:50])
    end(client)
    [arrival] = store.wait_for(1)
    assert arrival.data == ONE[:50]
    assert "broke" in arrival.fault


def test_a_full_disk_refuses_a_sender_that_listens_and_holds_for_one_that_does_not(
    port, number, client, store
):
    store.full = True
    assert not send_file(client, 3, ONE)
    assert "No space left" in port.fault
    with connect(number) as streaming:
        assert accepted(streaming, b"\2field\n") and accepted(streaming, b"\0030 dfA002room2\n")
        streaming.sendall(TWO)
    until(lambda: store.refusals > 1)
    store.full = False
    until(lambda: not port.arriving(0))
    assert (store.data, port.fault) == ([TWO], None)


@pytest.mark.parametrize("command", [b"\003300000000 dfA\n", b"\00299999 cfA\n", b"\3-1 dfA\n", b"\7\n"])
def test_a_file_too_large_or_a_wrong_command_is_refused(client, store, command):
    assert not accepted(client, command)
    assert store.data == []


def test_a_wrong_count_is_refused(client, store):
    assert accepted(client, b"\00310 dfA001room2\n")
    assert not accepted(client, b"more than ten bytes\0")
    assert store.data == []


def test_a_stream_over_the_limit_is_reported(client, store, monkeypatch):
    monkeypatch.setattr(lpd, "MAX_CAPTURE_BYTES", 10)
    assert accepted(client, b"\0030 dfA001room2\n")
    client.sendall(ONE)
    assert "larger" in store.wait_for(1)[0].fault


@pytest.mark.parametrize(
    ("queue", "fault"), [(b"lp", "one of: field, other, far"), (b"far", "allowed_senders")]
)
def test_a_wrong_queue_or_sender_is_refused_and_shown(port, number, queue, fault):
    with connect(number) as client:
        assert not accepted(client, b"\2" + queue + b"\n")
    assert fault in port.fault


@pytest.mark.parametrize(("command", "answer"), [(b"\4field tech\n", b"no entries\n"), (b"\1field\n", b"")])
def test_other_commands_are_answered(port, number, command, answer):
    with connect(number) as client:
        client.sendall(command)
        assert client.makefile("rb").read() == answer
