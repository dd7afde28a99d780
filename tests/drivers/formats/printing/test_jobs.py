"""Where jobs end, and that every port gives the same one."""

import socket

import pytest

from drivers import formats
from drivers.formats.printing import jobs
from drivers.options import Options
from drivers.ports.folder import FolderPort
from drivers.ports.printer import PrinterPort
from drivers.ports.serial_framing import Quiet, next_piece
from drivers.ports.serial_line import SerialPort
from tests.drivers.formats.printing.printed import UEL, drawing, pcl, raster, read, row, through
from tests.drivers.ports.receiving import Store
from tests.drivers.ports.senders import connect
from tests.waiting import free_port

DEVICES = [
    "laserjet",
    "ljet2p",
    "ljet3",
    "ljet4",
    "deskjet",
    "djet500",
    "cdj550",
    "epson",
    "lq850",
    "ps2write",
]
ENDED = [
    pcl(raster(row(b"\x1bE" + UEL)), b"\x0c"),
    raster(row(b"\xff")) + b"\x1bE",
    UEL + b"@PJL JOB\r\n" + pcl(b"\x1b&l0OOne") + UEL + pcl(b"\x1b&l0OTwo") + UEL + b"@PJL EOJ\r\n" + UEL,
    b"\x1b@One\x0cTwo\x0c\x1b@",
    drawing(1) + b"\x04",
]


@pytest.mark.parametrize("job", ENDED, ids=range(len(ENDED)))
def test_jobs_back_to_back_are_split(job):
    assert jobs.split(job * 3) == ([job] * 3, b"")


@pytest.mark.parametrize("device", [*DEVICES, "st800", "stcolor"])
def test_the_pages_of_a_job_stay_together_however_much_has_come(device):
    job = through(device, drawing())
    first_page = len(through(device, drawing(1)))
    for length in (first_page, first_page + 1, first_page + 3, first_page + 9, len(job) - 20):
        assert jobs.split(job[:length])[0] == []
    finished, rest = jobs.split(job)
    assert [each for each in (*finished, rest) if each] == [job]


def test_pages_that_could_be_separate_jobs_say_so():
    assert read(through("epson", drawing(1))).warnings == ()
    assert "every page is this patient's" in read(through("epson", drawing())).warnings[0]
    assert "holds 2 print jobs" in read(ENDED[0] * 2).warnings[0]


def test_another_opening_is_another_job():
    first = through("epson", drawing())
    assert jobs.split(first + ENDED[3]) == ([first, ENDED[3]], b"")


def test_epsons_packet_mode_is_no_serial_frame():
    job = b"\0\0\0\x1b\x01@EJL 1284.4\n@EJL     \n\x1b@\x1bK\2\0\x04\x04\r\x0c"
    assert next_piece(job[3:], Quiet.PAUSE) is None
    assert next_piece(job[3:], Quiet.SILENCE).length == len(job) - 3
    assert read(job).pages == 1


@pytest.mark.parametrize("device", ["ljet4pjl", "epson", "ps2write"])
def test_a_job_is_the_same_on_a_printer_port_in_a_folder_and_on_a_serial_line(device, tmp_path):
    job, store, number = through(device, drawing()), Store(), free_port()
    with socket.create_server(("127.0.0.1", 0)) as device_server:
        device_server.settimeout(20)
        store.files = {}  # the folder has been watched before
        ports = [
            PrinterPort("127.0.0.1", number, store.deliver),
            FolderPort(tmp_path, store, store.deliver, lambda data: formats.is_complete(data, Options())),
            SerialPort(f"socket://127.0.0.1:{device_server.getsockname()[1]}", store.deliver, silence=1),
        ]
        try:
            for port in ports:
                port.start()
            (tmp_path / "job.prn").write_bytes(job)
            with connect(number) as client:
                client.sendall(job)
            with device_server.accept()[0] as line:
                line.sendall(job)
                arrivals = store.wait_for(3)
        finally:
            for port in ports:
                port.stop()
    assert {each.port: each.data for each in arrivals} == {"printer": job, "folder": job, "serial": job}
