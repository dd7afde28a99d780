"""Backing up the store as it is at one moment, while it goes on serving."""

import secrets
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from importer.clinic.actor import Actor
from importer.clinic.capture import Capture, DicomObject, StoredFile
from importer.config import file as config_file
from importer.store import copying, layout, snapshot
from importer.store.backup_folder import SETTINGS, BackupFolder, Manifest
from importer.store.database import StoreError
from importer.store.inventory import Inventory, arrival
from importer.workflow.safekeeping import damage, destination
from importer.workflow.safekeeping.damage import Findings
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.site import Site

LAST_BACKUP = "last backup"
LINEAGE = "lineage"


@dataclass
class Result:
    damaged: Findings  # what the backup lacks, since the store's own copy is not whole
    files: int = 0
    copied: int = 0
    copied_bytes: int = 0
    warnings: list[str] = field(default_factory=list)


def run(site: Site, actor: Actor, folder: Path, progress: Progress, *, scheduled: bool = False) -> Result:
    """Until it has ended, the folder restores as the backup before."""
    backup, result = BackupFolder(folder), Result(Findings(progress))
    with progress.turn(site.store.root):
        before = (destination.for_schedule if scheduled else destination.for_command)(site, backup)
        try:
            lineage = _copy_store(site, backup, result, progress)
            settings = _copy_settings(site, backup, before, result)
            backup.finish(before, site.clock.now(), lineage, settings)
        finally:
            backup.new_index.unlink(missing_ok=True)
            if result.damaged.count and not damage.summary(site.store.root):
                damage.remember(site.store.root, result.damaged)
        if not destination.is_elsewhere(site, backup.root):
            result.warnings.append("The backup is not on a second disk, so one disk's failure may lose both.")
        try:
            with site.store.transaction():
                destination.remember(site, backup)
                site.store.set_time_of(LAST_BACKUP, site.clock.now())
                site.audit(actor, "backup", f"{result.copied} new files to {backup.root}")
        except StoreError as error:
            result.warnings.append(f"The backup is whole, but the appliance could not note it. {error}")
    return result


def _copy_store(site: Site, backup: BackupFolder, result: Result, progress: Progress) -> str:
    """Gives the database's lineage."""
    store = site.store
    if not (lineage := store.fact(LINEAGE)):
        lineage = secrets.token_hex(8)
        with suppress(StoreError):  # a full disk must not prevent a backup
            store.set_fact(LINEAGE, lineage)
    snapshot.take(store.db, backup.new_index, lambda done, of: progress.step("Copying the index", done, of))
    flaw = snapshot.flaw(backup.new_index, progress.stopping.is_set)
    progress.step("Checking the index")
    if flaw:
        raise StoreError(
            f"The copy of the database is damaged ({flaw}). The last backup is kept. Run `verify`."
        )
    with closing(snapshot.Snapshot(backup.new_index)) as db:
        index = Inventory(db)
        for capture in progress.over(index.captures(), "Copying captures", index.count("captures")):
            if store.files.path(capture.file).exists() or not index.capture_is_removed(capture):
                _copy(site, backup, capture, capture.file, result)
                backup.put_record(str(Path(capture.file.path).with_suffix(".json")), arrival(capture))
        for each in progress.over(index.objects(), "Copying objects", index.count("objects")):
            if each.file:
                _copy(site, backup, each, each.file, result)
        for exam in progress.over(index.exams(), "Copying exam records", index.count("exams")):
            if exam.status != "open":
                backup.put_record(
                    str(store.exam_record_path(exam).relative_to(store.root)), index.record(exam)
                )
    return lineage


def _copy(
    site: Site, backup: BackupFolder, each: Capture | DicomObject, file: StoredFile, result: Result
) -> None:
    result.files += 1
    if backup.holds(file):
        return
    try:
        backup.put(site.store.files.path(file), file.path, file.sha256)
    except copying.BadSource as flaw:
        result.damaged.add(f"{damage.label(each)} {flaw}, so it was not backed up.")
    else:
        result.copied += 1
        result.copied_bytes += file.size


def _copy_settings(site: Site, backup: BackupFolder, before: Manifest, result: Result) -> dict[str, str]:
    root, hashes = site.store.root, dict(before.settings)
    for path in sorted({*_loose_files(root), *_named_files(site)}):
        if not path.is_relative_to(root) or ".." in path.relative_to(root).parts:
            result.warnings.append(f"{path} is outside the data folder, so it is not in the backup.")
            continue
        name = str(path.relative_to(root))
        try:
            if name == config_file.FILE_NAME:
                config_file.load(root)
            if name not in hashes or any(
                copying.flaw(at, hashes[name]) for at in (path, backup.root / SETTINGS / name)
            ):
                hashes[name] = backup.put(path, f"{SETTINGS}/{name}")
        except config_file.ConfigError:
            result.warnings.append(f"{name} has an error, so the backup keeps what it had. Run `check`.")
        except copying.BadSource as flaw:
            result.warnings.append(f"{path} {flaw}, so the backup keeps what it had.")
    return hashes


def _loose_files(root: Path) -> Iterator[Path]:
    """The settings, and whatever else lies beside them."""
    for path in root.iterdir():
        is_passing = path.suffix in (".lock", ".part", ".log") or path.name == layout.DAMAGE_LIST
        if (
            path.is_file()
            and not is_passing
            and path.name not in layout.DATABASE_FILES
            and _is_text(path.name)
        ):
            yield path


def _is_text(name: str) -> bool:
    return name.encode(errors="replace").decode() == name


def _named_files(site: Site) -> Iterator[Path]:
    settings = site.settings
    web, dicom = settings.web, settings.dicom
    yield from filter(None, (web.certificate, web.key, dicom.certificate, dicom.key, dicom.ca))
    yield from (peer.ca for peer in settings.peers.values() if peer.ca)
    yield from (one.mapping for one in settings.instruments.values() if one.mapping)
