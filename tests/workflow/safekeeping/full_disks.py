"""Safekeeping on disks that really fill. Run by test_disk.py."""

import sys
from pathlib import Path

import pytest

from importer.clinic.actor import COMMAND_LINE
from importer.workflow.safekeeping import export, restore
from importer.workflow.safekeeping.progress import Progress
from tests.faults.disk import Disk
from tests.workflow.safekeeping.bench import Bench, contents, spoil


def main(folder):
    own, second, third = (Disk(folder / name) for name in ("own", "second", "third"))
    bench, backup = Bench(own.folder / "data").configure(store={"backup": str(second.folder)}), second.folder
    bench.exam()
    assert bench.tick() == {}
    before, report = contents(backup), bench.paths(bench.exam())[1]

    second.fill()
    assert "full" in bench.tick(days=1)["backup"]
    assert contents(backup) == before
    second.make_room()
    assert bench.tick(minutes=16) == {}

    spoil(report)
    own.fill()
    assert "No space left" in bench.tick(days=7)["damage"]
    assert "could not note it" in bench.back_up(backup).warnings[0]
    own.make_room()
    assert bench.tick(hours=2) == {}
    bench.assert_whole()

    (third.folder / "other file").write_text("so that the disk's size is not 0, which means no limit")
    third.fill(pages_left=3)
    with pytest.raises(OSError, match="No space left"):
        export.run(bench.site, COMMAND_LINE, third.folder / "stick", export.Selection(), Progress())
    assert contents(third.folder / "stick") == {}

    spare = Bench(third.folder / "data")
    with pytest.raises(OSError, match="No space left"):
        restore.run(backup, spare.data, COMMAND_LINE, bench.clock.now(), Progress())
    third.make_room()
    assert restore.run(backup, spare.data, COMMAND_LINE, bench.clock.now(), Progress()).exams == 2
    spare.open().assert_whole()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
