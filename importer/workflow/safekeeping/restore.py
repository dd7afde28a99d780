"""Bringing an appliance back from its backup, on an empty machine."""

import contextlib
import secrets
import shutil
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from importer.clinic.actor import Actor
from importer.clinic.capture import Capture, DicomObject, StoredFile
from importer.clinic.rules import Refused
from importer.config.settings import Settings
from importer.store import copying, layout, records
from importer.store.backup_folder import SETTINGS, BackupFolder, DamagedManifest, Manifest
from importer.store.files import make_folder
from importer.store.folder import DATABASE_NAME, Store, write_text
from importer.store.inventory import Inventory, arrival
from importer.workflow.safekeeping import damage, destination, rebuild
from importer.workflow.safekeeping.backup import LAST_BACKUP, LINEAGE
from importer.workflow.safekeeping.damage import Findings
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.site import Site


@dataclass
class Result:
    damaged: Findings
    as_of: datetime | None
    exams: int = 0
    owed: int = 0  # messages in the outbox


def run(source: Path, data: Path, actor: Actor, now: datetime, progress: Progress) -> Result:
    """The database comes last, and without it nothing serves the folder. Run again, it carries on."""
    backup, data = BackupFolder(source), data.absolute()
    manifest, result = _manifest(backup, progress)
    if data.resolve().is_relative_to(backup.root.resolve()):
        raise Refused(f"{data} lies inside the backup. Choose a folder on the appliance's own disk.")
    _require_empty(data, manifest)
    with layout.not_served(data):
        _require_empty(data, manifest)
        workshop = _clear(data, now)
        if manifest:
            write_text(data / layout.APPLIANCE_ID, manifest.appliance + "\n")
        if not _copy_index(backup, manifest, workshop, progress):
            _copy_settings(backup, manifest, data, result)
            return _from_files_alone(backup, data, actor, result, progress)
        with contextlib.closing(Store(workshop)) as store:
            _copy_settings(backup, manifest, data, result)
            _copy_files(backup, store, data, result, progress)
            result.exams = Inventory(store.db).count("exams")
            result.owed = sum(each.queued + each.failed for each in store.outbox.backlogs().values())
            store.set_fact(LINEAGE, secrets.token_hex(8))
            destination.remember(Site(Settings(), store), backup)  # for `verify` to mend from
            if result.as_of:
                store.set_time_of(LAST_BACKUP, result.as_of)
            store.audit.add(now, actor, "restore", f"from {backup.root}", None, "")
        damage.remember(data, result.damaged)
        layout.install_database(data, workshop)
    return result


def _manifest(backup: BackupFolder, progress: Progress) -> tuple[Manifest | None, Result]:
    findings = Findings(progress)
    try:
        manifest = backup.manifest()
    except DamagedManifest:
        findings.add("The backup's manifest is damaged, so its settings could not be checked.")
        return None, Result(findings, None)
    if manifest is None:
        raise Refused(f"{backup.root} holds no backup. Connect or mount its disk, and check the path.")
    if not manifest.finished_at:
        findings.add("The first backup to this folder never ended, so results may be missing.")
    return manifest, Result(findings, manifest.finished_at)


def _require_empty(data: Path, manifest: Manifest | None) -> None:
    """An appliance that was only installed and started counts as empty."""
    if layout.is_half_restored(data):
        begun = data / layout.APPLIANCE_ID
        if manifest and begun.exists() and layout.appliance_id(data) != manifest.appliance:
            raise Refused(f"{data} holds half of another appliance's backup. Restore into an empty folder.")
    elif any(next(layout.walk(data, tree), None) for tree in layout.TREES):
        raise Refused(f"{data} already holds results, and was left untouched. Restore into an empty folder.")


def _clear(data: Path, now: datetime) -> Path:
    """Gives the empty folder in which the database waits."""
    workshop, aside = data / layout.RESTORING, layout.aside_folder(data, now)
    if not layout.is_half_restored(data):
        for path in [each for each in data.iterdir() if each.is_file() and each.suffix != ".lock"]:
            layout.set_aside(data, path, aside)
    make_folder(workshop)
    make_folder(data / "captures")
    for path in workshop.iterdir():
        path.unlink()
    shutil.rmtree(data / "cache", ignore_errors=True)
    return workshop


def _copy_index(backup: BackupFolder, manifest: Manifest | None, workshop: Path, progress: Progress) -> bool:
    for index in progress.over(backup.indexes(manifest), "Copying the index"):
        with contextlib.suppress(copying.BadSource):
            copying.copy(backup.root / index.path, workshop / DATABASE_NAME, index.sha256)
            return True
    return False


def _copy_settings(backup: BackupFolder, manifest: Manifest | None, data: Path, result: Result) -> None:
    folder, hashes = backup.root / SETTINGS, manifest.settings if manifest else {}
    there = (
        str(path.relative_to(folder)) for path in layout.walk(backup.root, SETTINGS) if path.suffix != ".part"
    )
    for name in sorted({*hashes, *there} - ({layout.APPLIANCE_ID} if manifest else set())):
        try:
            found = copying.copy(layout.inside(folder, name), layout.inside(data, name))
        except copying.BadSource as flaw:
            result.damaged.add(f"The backup's {name} {flaw}.")
        else:
            if found != hashes.get(name, found):
                result.damaged.add(f"{name} was restored, but differs from what was backed up. Check it.")


def _copy_files(backup: BackupFolder, store: Store, data: Path, result: Result, progress: Progress) -> None:
    def copy(each: Capture | DicomObject, file: StoredFile) -> None:
        target = layout.inside(data, file.path)
        try:
            if copying.flaw(target, file.sha256):
                copying.copy(backup.root / file.path, target, file.sha256)
        except copying.BadSource as flaw:
            result.damaged.add(f"The backup's {damage.label(each)} {flaw}.")

    index = Inventory(store.db)
    for capture in progress.over(index.captures(), "Copying captures", index.count("captures")):
        if not index.capture_is_removed(capture):
            copy(capture, capture.file)
            write_text((data / capture.file.path).with_suffix(".json"), records.dump(arrival(capture)))
    for each in progress.over(index.objects(), "Copying objects", index.count("objects")):
        if each.file:
            copy(each, each.file)
    for exam in progress.over(index.exams(), "Writing exam records", index.count("exams")):
        if exam.status != "open":
            path = data / store.exam_record_path(exam).relative_to(store.root)
            write_text(path, records.dump(index.record(exam)))
    # A later backup that was cut short got this far. The appliance takes these into its inbox.
    for path in progress.over(layout.walk(backup.root, "captures"), "Looking for later captures"):
        if path.suffix in (".bin", ".json") and not index.has_capture(path.stem):
            _copy_unchecked(backup, path, data, result)


def _copy_unchecked(backup: BackupFolder, path: Path, data: Path, result: Result) -> None:
    name = path.relative_to(backup.root)
    try:
        copying.copy(path, data / name)
    except copying.BadSource as flaw:
        result.damaged.add(f"The backup's {name} {flaw}.")


def _from_files_alone(
    backup: BackupFolder, data: Path, actor: Actor, result: Result, progress: Progress
) -> Result:
    result.damaged.add(
        "The backup has no good copy of the database, so the index was rebuilt from its files. "
        "Add the users and tokens again, and run `verify`."
    )
    for tree in layout.TREES:
        for path in progress.over(layout.walk(backup.root, tree), f"Copying {tree}"):
            if path.suffix != ".part":
                _copy_unchecked(backup, path, data, result)
    rebuilt = rebuild.make_index(data, actor, progress)
    (data / layout.RESTORING).rmdir()
    result.exams, result.owed = rebuilt.exams, rebuilt.queued
    return result
