import socket
import time

import pytest

from drivers.ports import printer
from drivers.ports.listening import readable
from drivers.ports.printer import PrinterPort
from tests.drivers.ports.senders import UEL, connect, cups, print_job, reset
from tests.waiting import free_port, until

ONE, TWO = print_job(b"one"), print_job(b"two")


@pytest.fixture
def number():
    return free_port()


@pytest.fixture
def listen(number, store, run):
    return lambda **settings: run(
        PrinterPort("127.0.0.1", number, store.deliver, **{"silence": 60} | settings)
    )


def send(number, data):
    """Send, and wait for the printer's close."""
    with connect(number) as client:
        client.sendall(data)
        client.shutdown(socket.SHUT_WR)
        assert client.recv(1) == b""


@pytest.mark.parametrize("piped", [False, True])
def test_cups_prints_to_it(listen, number, store, tmp_path, piped):
    listen()
    assert cups(f"socket://127.0.0.1:{number}", ONE, tmp_path, piped=piped) == 0
    assert [(each.data, each.port, each.fault) for each in store.wait_for(1)] == [(ONE, "printer", None)]


def test_several_jobs_on_a_connection_are_several_captures(listen, number, store):
    listen()
    send(number, ONE + TWO + b"Plain text ends with the close")
    assert store.data == [ONE, TWO, b"Plain text ends with the close"]


@pytest.mark.parametrize("data", [b"", b"\x1bE", UEL + b"@PJL INFO STATUS\r\n" + UEL])
def test_an_enquiry_is_no_capture(listen, number, store, data):
    listen()
    send(number, data)
    assert store.data == []


def test_each_job_on_a_standing_connection_has_its_own_start(listen, number, store):
    port = listen()
    with connect(number) as client:
        client.sendall(ONE[:50])
        until(lambda: port.arriving(0))
        opened = time.monotonic()
        port.look()
        assert not port.arriving(opened)
        client.sendall(ONE[50:])
        store.wait_for(1)
        client.sendall(TWO)
        assert [(each.data, each.began >= opened) for each in store.wait_for(2)] == [
            (ONE, False),
            (TWO, True),
        ]
    until(lambda: not port.arriving(0))


def test_a_job_is_dated_by_its_coming_and_not_by_its_turn(listen, number, store, monkeypatch):
    monkeypatch.setattr(printer, "CONNECTIONS", 1)
    port = listen()
    with connect(number), connect(number) as second:
        assert "limit of 1" in until(lambda: port.fault)
        second.sendall(ONE)
        opened = time.monotonic()
        port.look()
    assert store.wait_for(1)[0].began < opened
    send(number, TWO)
    assert store.arrivals[1].data == TWO


def test_silence_ends_a_job_and_the_rest_of_it_stays_as_old(listen, number, store):
    port = listen(silence=0.1)
    with connect(number) as client:
        client.sendall(b"\x1bEfirst half")
        store.wait_for(1)
        opened = time.monotonic()
        port.look()
        client.sendall(b"second half")
        store.wait_for(2)
        client.sendall(b"\x1bEanother job")
        assert [each.began >= opened for each in store.wait_for(3)] == [False, False, True]


def test_the_close_comes_only_once_the_job_is_kept(listen, number, store):
    port = listen()
    store.proceed.clear()
    with connect(number) as client:
        client.sendall(ONE)
        client.shutdown(socket.SHUT_WR)
        assert store.entered.wait(20)
        assert port.arriving(0)
        assert not readable(client.fileno(), 0.05)
        store.proceed.set()
        assert client.recv(1) == b""
    assert store.data == [ONE]


def test_a_full_disk_resets_the_sender_and_loses_nothing(listen, number, store):
    port = listen()
    store.full = True
    for job in (ONE, ONE, TWO):
        with pytest.raises(ConnectionResetError):
            send(number, job)
    assert "No space left" in port.fault
    store.full = False
    until(lambda: not port.arriving(0))
    assert (store.data, port.fault) == ([ONE, TWO], None)


@pytest.mark.parametrize(("ending", "fault"), [("reset", "broke"), ("stop", "stopped")])
def test_a_broken_off_job_is_kept_with_its_cause(listen, number, store, ending, fault):
    port = listen()
    with connect(number) as client:
        client.sendall(ONE + TWO[:50])
        store.wait_for(1)
        reset(client) if ending == "reset" else port.stop()
        whole, broken = store.wait_for(2)
    assert (whole.fault, broken.data) == (None, TWO[:50])
    assert fault in broken.fault


@pytest.mark.parametrize(
    ("limit", "value", "fault"), [("MAX_CAPTURE_BYTES", 10, "larger"), ("JOB_SECONDS", 0, "time")]
)
def test_a_job_past_a_limit_is_reported_and_reset(listen, number, store, monkeypatch, limit, value, fault):
    monkeypatch.setattr(printer, limit, value)
    listen()
    with connect(number) as client, pytest.raises(ConnectionResetError):
        client.sendall(b"more than ten bytes")
        client.recv(1)
    assert fault in store.wait_for(1)[0].fault


def test_only_allowed_senders_print(listen, number, store):
    port = listen(allowed=["127.0.0.2/31"])
    with pytest.raises(ConnectionResetError), connect(number) as client:
        client.recv(1)
    assert "127.0.0.1" in port.fault
    with socket.create_connection(("127.0.0.1", number), source_address=("127.0.0.3", 0)) as client:
        client.sendall(ONE)
    assert ([each.data for each in store.wait_for(1)], port.fault) == ([ONE], None)


def test_a_port_in_use_is_a_fault_that_heals(listen, number, store):
    with socket.create_server(("127.0.0.1", number)):
        port = listen()
        assert "in use" in port.fault
    until(lambda: port.fault is None)
    send(number, ONE)
    port.stop()
    assert (store.data, port.alive) == ([ONE], False)
