"""An export folder that nobody has ever emptied."""

import hashlib
import os
import sys
import time
from contextlib import closing
from functools import partial

from benchmarks import results
from benchmarks.clinic import on_folder
from benchmarks.figures import Figure, in_turn, seconds, wait
from drivers.ports import SeenFile
from importer.appliance import Appliance
from importer.store.folder import Store
from tests.clinic_setup import write_settings

FILES = 50_000


def measure(folder):
    """A rescan of a folder of 50,000 imported files, against os.scandir with stat."""
    exports = folder / "exports"
    data = write_settings(folder / "data", instruments={"lensmeter": on_folder(exports, "LEN")})
    with closing(Store(data)) as store:
        store.ledger("lensmeter", exports).remember([_imported(exports, number) for number in range(FILES)])
    opened, prefix = [], f"{exports}/"
    sys.addaudithook(lambda event, what: event == "open" and prefix in str(what[0]) and opened.append(what))
    with Appliance(data) as appliance:  # in this process, where the hook sees every file that it opens
        port, captures = appliance.site.ports["lensmeter"]["folder"], appliance.site.store.captures
        time.sleep(2)
        times = in_turn(15, partial(seconds, port.look), partial(seconds, _bare_scan, exports))
        unasked = len(opened)
        new = _imported(exports, FILES)
        wait(captures.inbox_count)
        assert [each.name for each in captures.inbox()] == [new.path]
        assert len(opened) > unasked + 1  # the hook saw it read, besides our writing it
    yield Figure("Rescan", *times, 3)
    yield Figure("Files opened, at start-up and in all rescans", unasked, most=0, unit="")


def _imported(folder, number):
    file, data = folder / f"{number:06}.xml", results.lensometry(number)
    file.write_bytes(data)
    return SeenFile(
        file.name, len(data), file.stat().st_mtime_ns, hashlib.sha256(data).hexdigest(), taken=True
    )


def _bare_scan(folder):
    for entry in os.scandir(folder):
        entry.stat()
