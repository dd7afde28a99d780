"""Invented print jobs and transmissions, and clients that send them."""

import os
import socket
import struct
import subprocess

from tests.peers.programs import require

UEL = b"\x1b%-12345X"
# Dots that spell a reset, an end of job and a whole serial frame.
ROW = b"\x1bE" + UEL + b"\x01DRM\x02\x17\x040000\0\0"


def print_job(label):
    page = b"\x1bE" + label + b"\x1b*t150R\x1b*r1A\x1b*b%dW" % len(ROW) + ROW + b"\x1b*rB\x0c\x1bE"
    return UEL + b"@PJL ENTER LANGUAGE=PCL\r\n" + page + UEL


def nidek(number=1, *, line_end=b"", checksum=True):
    records = (b"IDNIDEK/ARK-1", b"NO%04d" % number, b"OL-01.25-00.50090")
    body = b"".join(record + b"\x17" + line_end for record in records)
    frame = b"\x01Drm\x02" + body + b"\x01DRM\x02" + body + b"\x04"
    total = b"%04X" % (sum(frame.replace(b"\r", b"")) & 0xFFFF)
    return frame + (total if checksum else b"") + line_end


REQUEST = b"\x01C**\x02RS\x17\x04"
RT = b"\x01NIDEK RT-5100 ID             DA2024/ 1/ 2\r\x02@RT\r\x02FR- 2.25- 0.50 90\r\x04\r"
XML = '<?xml version="1.0"?>\r\n<Data><!-- </Data> --><Data>-1.25</Data><DataSet/></Data>\r\n'


def connect(port):
    return socket.create_connection(("127.0.0.1", port), timeout=20)


def reset(client):
    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()


def cups(uri, data, folder, *, piped=False):
    """Print as CUPS does. Its status queries by SNMP are turned off."""
    job = folder / "job.prn"
    job.write_bytes(data)
    command = [require(uri.partition(":")[0]), "7", "tech", "Field test", "1", ""]
    # Descriptors 3 and 4 are the back and side channels, which cupsd always opens.
    channel, scheduler = socket.socketpair()
    with job.open("rb") as stream, channel, scheduler:
        return subprocess.run(
            ["sh", "-c", 'exec "$@" 3>&1 4>&1', "sh", *command, *([] if piped else [job])],
            env=os.environ | {"DEVICE_URI": uri + ("&" if "?" in uri else "/?") + "snmp=false"},
            stdin=stream,
            stdout=channel,
            timeout=20,
        ).returncode
