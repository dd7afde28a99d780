"""What a killed process leaves behind: half-written files, and whole ones that the index never heard of."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from importer.clinic.actor import APPLIANCE
from importer.clinic.capture import Capture, StoredFile
from importer.store import copying, layout, records
from importer.store.folder import ExamRecord, Store, write_text
from importer.store.inventory import Inventory, arrival
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.site import Site

# More than these are not a crash's doing, and wait for the next look.
_MOST_AT_ONCE = 10_000


def find(site: Site, progress: Progress, changed_since: float = 0) -> list[Path]:
    """Suspects only: a file that is being written right now looks the same."""
    root, found = site.store.root, list(site.store.root.glob(".*.part"))
    for tree in layout.TREES:
        for path in progress.over(layout.walk(root, tree, changed_since), "Looking for leftovers"):
            if _is_stray(site.store, path) and len(found) < _MOST_AT_ONCE:
                found.append(path)
    return found


def _is_stray(store: Store, path: Path) -> bool:
    index, tree = Inventory(store.db), path.relative_to(store.root).parts[0]
    if path.suffix == ".part":
        return True
    if (tree, path.suffix) == ("captures", ".bin"):
        return not index.has_capture(path.stem)
    if (tree, path.suffix) == ("objects", ".dcm"):
        # A draft's file is from a Finish that was cut short, and the next Finish writes it again.
        each = store.objects.get(path.stem)
        return each is None or (
            each.file is None and store.exams.get(each.exam_id) not in store.exams.all_open()
        )
    return (tree, path.suffix) == ("exams", ".json") and not index.has_exam(path.stem)


def forgotten_exams(site: Site) -> Iterator[Path]:
    """Records that show the database to be older than the files.

    A crash also leaves a record that the index lacks, but never one whose captures it lacks too.
    """
    index = Inventory(site.store.db)
    for path in layout.walk(site.store.root, "exams"):
        if path.suffix == ".json" and not index.has_exam(path.stem):
            record = records.read(ExamRecord, path)
            if record and not all(index.has_capture(each.id) for each in record.captures):
                yield path


def settle(site: Site, suspects: Sequence[Path], progress: Progress) -> bool:
    """For suspects found some minutes ago. Only half-written files are deleted. False if any are left."""
    store = site.store
    with progress.turn(store.root):
        strays = [
            path
            for path in suspects
            if path.exists() and (path.parent == store.root or _is_stray(store, path))
        ]
        if strays and any(forgotten_exams(site)):
            return False  # they are all needed for the rebuild that the scrub asks for
        aside = layout.aside_folder(store.root, site.clock.now())
        for path in progress.over(strays, "Clearing leftovers"):
            if path.suffix == ".part":
                path.unlink(missing_ok=True)
            elif path.suffix == ".bin":
                _adopt(site, path, aside)
            else:
                layout.set_aside(store.root, path, aside)
    return len(suspects) < _MOST_AT_ONCE


def _adopt(site: Site, path: Path, aside: Path) -> None:
    """Its sender was never answered. A folder or a printer will have sent it again; a serial line not."""
    store = site.store
    capture = capture_at(store.root, path, "It arrived just as the appliance was stopped.")
    twin = Inventory(store.db).with_bytes(capture.file.sha256)
    if twin and (twin.instrument == capture.instrument or not capture.port):
        layout.set_aside(store.root, path.with_suffix(".json"), aside)
        layout.set_aside(store.root, path, aside)
        return
    write_text(path.with_suffix(".json"), records.dump(capture))
    with site.changing(capture.instrument), store.transaction():
        store.captures.save(capture)
        site.audit(APPLIANCE, "recover", f"capture {capture.id}")
    site.signals.captures.fire()


def capture_at(root: Path, path: Path, reason: str) -> Capture:
    """The capture whose bytes lie there, for the inbox. Which patient was in the chair is not known."""
    name = str(path.relative_to(root))
    found = records.read(Capture, path.with_suffix(".json"))
    if found and (found.id, found.file.path) == (path.stem, name):
        return arrival(found) if found.damaged else replace(arrival(found), reason=reason)
    sha256, stat = "", path.stat()
    with contextlib.suppress(OSError):
        sha256 = copying.sha256_of(path)
    return Capture(
        id=path.stem,
        instrument="unknown",
        port="",
        name="",
        received_at=datetime.fromtimestamp(stat.st_mtime).astimezone(),
        file=StoredFile(name, sha256, stat.st_size),
        state="unreadable",
        reason="Which instrument sent it is not known. Download it, and upload it on that instrument's page.",
        may_auto_match=False,
    )
