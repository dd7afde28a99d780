"""Runs the rows that are named, or all of them, and prints each as a Markdown table."""

import argparse
import os
import platform
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import delivery, figures, header_reading, large_store, load, memory, previews, rescan
from tests.peers.programs import find

ROWS = {
    "backlog": delivery.backlog,
    "photographs": delivery.photographs,
    "reports": delivery.reports,
    "finish": delivery.finish,
    "preview": previews.measure,
    "store": large_store.measure,
    "rescan": rescan.measure,
    "instruments": load.measure,
    "idle": memory.idle,
    "captures": memory.many_captures,
    "pages": memory.many_pages,
    "header": header_reading.measure,
}
PROGRAMS = ("storescp", "storescu", "img2dcm", "pdf2dcm", "Orthanc", "tesseract", "chromium")


def main():
    listing = "\n".join(f"  {name:12} {row.__doc__.splitlines()[0]}" for name, row in ROWS.items())
    parser = argparse.ArgumentParser(
        "make bench", epilog=f"rows:\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="without any, all of them")
    parser.add_argument("--folder", default="/var/tmp", help="on the disk to be measured; needs 3 GB")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - ROWS.keys():
        parser.error(f"there is no row {min(unknown)}; choose from {', '.join(ROWS)}")
    if not os.access(arguments.folder, os.W_OK):
        parser.error(f"cannot write to {arguments.folder}; name another with --folder")
    if lacking := [name for name in PROGRAMS if not find(name)]:
        sys.exit(f"Not installed: {', '.join(lacking)}. `make bench` installs them.")
    os.environ.pop("TCP_NODELAY", None)  # DCMTK reads it, and the baseline is to have its defaults
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}, Python {platform.python_version()}")
    for name in arguments.rows or ROWS:
        run(name, arguments.folder)


def run(name, parent):
    print(f"\n### {name}: {ROWS[name].__doc__.splitlines()[0]}\n\n{figures.HEADING}", flush=True)
    started = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="eyecare-bench-", dir=parent) as folder:
        for figure in ROWS[name](Path(folder)):
            print(figure, flush=True)
    print(f"\n(took {time.monotonic() - started:.0f} s)")


if __name__ == "__main__":
    main()
