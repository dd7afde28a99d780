"""The ports alone, without a store: rescans, the delay after a file settles, a backlog, and idling."""

import os
import queue
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

from drivers.ports import SeenFile
from drivers.ports.folder import FolderPort
from drivers.ports.printer import PrinterPort
from drivers.ports.serial_line import SerialPort

IMPORTED_FILES = 50_000
INSTRUMENTS = 50
SETTLE = 1.0


def ledger(files):
    return SimpleNamespace(load=lambda: files, remember=lambda _: None, forget=lambda _: None)


def fill(folder, count):
    """Writes the files, and returns what a ledger would say of them once taken."""
    folder.mkdir()
    seen = {}
    for number in range(count):
        file = folder / f"{number:06}.xml"
        size = file.write_text(f"<export>{number}</export>")
        seen[file.name] = SeenFile(file.name, size, file.stat().st_mtime_ns, f"{number:064}", taken=True)
    return seen


def running(stack, port):
    port.start()
    stack.callback(port.stop)
    return port


def processor_time(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def bare_scan(folder):
    for entry in os.scandir(folder):
        entry.stat()


def delay_after_settling(folder, arrivals):
    delays = []
    for number in range(7):
        (folder / f"new-{number}.xml").write_text(f"<new>{number}</new>")
        written = time.monotonic()
        arrivals.get(timeout=60)
        delays.append(time.monotonic() - written - SETTLE)
    return statistics.median(delays)


def measure_folder(folder, count):
    arrivals = queue.Queue()
    with ExitStack() as stack:
        port = running(stack, FolderPort(folder, ledger(fill(folder, count)), arrivals.put, bool, rescan=600))
        delay = delay_after_settling(folder, arrivals)
        print(f"File to delivery, beyond the settle time, beside {count:,} files: {delay * 1000:.0f} ms")
        if count:
            turns = [(processor_time(port.look), processor_time(lambda: bare_scan(folder))) for _ in range(9)]
            ours, bare = map(statistics.median, zip(*turns, strict=True))
            print(
                f"Rescan: {ours * 1000:.0f} ms; scandir with stat: {bare * 1000:.0f} ms; {ours / bare:.1f}x"
            )


def measure_backlog(folder, count=5000):
    fill(folder, count)
    arrivals = queue.Queue()
    started = time.monotonic()
    with ExitStack() as stack:
        running(stack, FolderPort(folder, ledger({}), arrivals.put, bool, settle=0))
        for _ in range(count):
            arrivals.get(timeout=60)
        print(f"Backlog: {count / (time.monotonic() - started):,.0f} files a second")


def measure_idling(name, ports, seconds=15):
    with ExitStack() as stack:
        for port in ports:
            running(stack, port)
        time.sleep(2)
        share = processor_time(lambda: time.sleep(seconds)) / seconds
        assert not any(port.fault for port in ports)
        print(f"Idle, {len(ports)} {name}: {share:.2%} of a core")


def main():
    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        measure_folder(root / "empty", 0)
        measure_folder(root / "full", IMPORTED_FILES)
        measure_backlog(root / "backlog")
        folders = [root / f"idle-{number}" for number in range(INSTRUMENTS)]
        measure_idling(
            "folders of 100 files",
            [FolderPort(each, ledger(fill(each, 100)), print, bool) for each in folders],
        )
    measure_idling("printer ports", [PrinterPort("127.0.0.1", 0, print) for _ in range(INSTRUMENTS)])
    terminals = [os.openpty() for _ in range(INSTRUMENTS)]
    measure_idling("serial lines", [SerialPort(os.ttyname(device), print) for _, device in terminals])


if __name__ == "__main__":
    main()
