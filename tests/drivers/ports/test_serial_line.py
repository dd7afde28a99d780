import os
import socket
import struct
import termios
import threading
import time
import tty
from types import SimpleNamespace

import pytest
import serial
from serial import rfc2217

from drivers.ports.listening import readable
from drivers.ports.serial_line import SerialPort
from tests.drivers.ports.senders import REQUEST, RT, nidek, print_job
from tests.waiting import until

TEXT = b"LM\nLR- 1.75- 0.25 10\n"


class Cable:
    """A pseudo-terminal behind a name that lasts, as in /dev/serial/by-id."""

    def __init__(self, name):
        self.name = name
        self.plug()

    def plug(self):
        self.instrument, self.device = os.openpty()
        tty.setraw(self.device)
        self.name.symlink_to(os.ttyname(self.device))

    def unplug(self):
        self.name.unlink()
        os.close(self.instrument)
        os.close(self.device)

    def send(self, data):
        os.write(self.instrument, data)

    def answer(self):
        assert readable(self.instrument, 20)
        return os.read(self.instrument, 10)


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "ttyUSB0")
    yield cable
    cable.unplug()


@pytest.fixture
def attach(store, run):
    def start(url, **settings):
        port = run(SerialPort(str(url), store.deliver, **{"silence": 60} | settings))
        until(lambda: port._link or port.fault)
        return port

    return start


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)
        yield server


def test_transmissions_that_run_together_are_parted(attach, cable, store):
    attach(cable.name, baud=2400, framing="7E2").stop()
    assert attach(cable.name, baud=2400, framing="7E2").fault is None
    assert termios.tcgetattr(cable.device)[4] == termios.B2400
    assert termios.tcgetattr(cable.device)[2] & termios.CSTOPB
    sent = [nidek(1), RT, nidek(2, line_end=b"\r"), print_job(b"one")]
    cable.send(b"\0\xff" + b"".join(sent))
    assert [(each.data, each.port, each.fault) for each in store.wait_for(4)] == [
        (x, "serial", None) for x in sent
    ]


def test_text_ends_with_silence(attach, cable, store):
    attach(cable.name, silence=0.1)
    cable.send(TEXT)
    assert [(each.data, each.fault) for each in store.wait_for(1)] == [(TEXT, None)]


def test_a_request_is_answered_for_each_kind_of_instrument_in_turn(attach, cable, store):
    attach(cable.name)
    lensmeter = b"\x01DLM\x02IDNIDEK/LM-7\x17 R-01.00-00.25090\x17\x04\r"
    cable.send(REQUEST)
    assert [cable.answer(), cable.answer()] == [b"\x01CRK\x02SD\x17\x04\r", b"\x01CLM\x02SD\x17\x04\r"]
    cable.send(lensmeter)
    assert [each.data for each in store.wait_for(1)] == [lensmeter]
    termios.tcflush(cable.instrument, termios.TCIFLUSH)
    cable.send(REQUEST)
    assert cable.answer() == b"\x01CLM\x02SD\x17\x04\r"


@pytest.mark.parametrize(
    ("before", "after"), [(nidek()[:20], nidek()[20:]), (REQUEST, nidek())], ids=["data", "request"]
)
def test_look_parts_what_began_before_from_what_comes_after(attach, cable, store, before, after):
    port = attach(cable.name)
    port.look()
    cable.send(before)
    until(lambda: port.arriving(0))
    opened = time.monotonic()
    port.look()
    assert not port.arriving(opened)
    cable.send(after)
    store.wait_for(1)
    cable.send(RT)
    assert [each.began >= opened for each in store.wait_for(2)] == [False, True]


def test_an_unplug_keeps_the_part_that_came_and_heals(attach, cable, store):
    port = attach(cable.name)
    cable.send(RT + TEXT)
    store.wait_for(1)
    cable.unplug()
    assert "broke" in store.wait_for(2)[1].fault
    assert str(cable.name) in until(lambda: port.fault)
    cable.plug()
    until(lambda: port.fault is None)
    cable.send(RT)
    assert [each.data for each in store.wait_for(3)] == [RT, TEXT, RT]


def test_a_full_disk_loses_nothing(attach, cable, store):
    port = attach(cable.name)
    store.full = True
    cable.send(nidek(1) + nidek(2))
    assert "No space left" in until(lambda: port.fault)
    store.full = False
    assert [each.data for each in store.wait_for(2)] == [nidek(1), nidek(2)]
    until(lambda: port.fault is None)


def test_stop_delivers_what_waited_for_a_checksum(attach, cable, store):
    port = attach(cable.name)
    port.look()
    cable.send(nidek(checksum=False))
    until(lambda: port.arriving(0))
    port.stop()
    assert ([(each.data, each.fault) for each in store.arrivals], port.alive) == (
        [(nidek(checksum=False), None)],
        False,
    )


def test_a_line_in_use_or_set_wrongly_says_so(attach, cable):
    attach(cable.name)
    assert "Another program" in attach(cable.name).fault
    assert '"9X1" is not like' in attach(cable.name, framing="9X1").fault
    assert "No such file" in attach(cable.name.with_name("ttyUSB1")).fault


def test_what_a_device_server_kept_comes_undated_and_its_close_ends_it(attach, server, store):
    def serve():
        for data in (RT + TEXT, nidek()):
            with server.accept()[0] as link:
                link.sendall(data)

    threading.Thread(target=serve, daemon=True).start()
    attach(f"socket://127.0.0.1:{server.getsockname()[1]}")
    assert [(each.data, each.began, each.fault) for each in store.wait_for(3)] == [
        (data, None, None) for data in (RT, TEXT, nidek())
    ]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_rfc2217_sets_the_far_line_and_loses_nothing_at_a_close(attach, server, store):
    far = serial.serial_for_url("loop://")
    opened = threading.Event()

    def serve():
        with server.accept()[0] as link:
            protocol = rfc2217.PortManager(far, SimpleNamespace(write=link.sendall))
            while not opened.is_set():
                if readable(link.fileno(), 0.02):
                    list(protocol.filter(link.recv(1024)))
            link.sendall(RT)

    threading.Thread(target=serve, daemon=True).start()
    attach(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", baud=2400, framing="7E2", dtr=False)
    opened.set()
    assert store.wait_for(1)[0].data == RT
    assert (far.baudrate, far.bytesize, far.parity, far.stopbits, far.dtr) == (2400, 7, "E", 2, False)


@pytest.mark.parametrize("reset", [False, True], ids=["hung up", "broken"])
def test_what_comes_at_a_reconnection_is_dated_only_if_the_break_was_seen_at_once(
    attach, server, store, reset
):
    port = attach(f"socket://127.0.0.1:{server.getsockname()[1]}")
    with server.accept()[0] as link:
        exam_opened = time.monotonic()
        port.look()
        link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
    until(lambda: port.fault)
    opened_during_the_outage = time.monotonic()
    with server.accept()[0] as link:
        link.sendall(RT)
        [arrival] = store.wait_for(1)
    assert arrival.began is None if reset else exam_opened <= arrival.began < opened_during_the_outage
