"""Deciding whether a folder may take this appliance's backup. An unmounted disk must never pass."""

import json
from pathlib import Path

from importer.store.backup_folder import BackupFolder, Manifest
from importer.store.database import StoreError
from importer.store.layout import appliance_id
from importer.workflow.site import Site

# Each folder that a backup went to, and whether it was on another disk.
_USED = "backup folders"


def used(site: Site) -> dict[str, bool]:
    found: dict[str, bool] = json.loads(site.store.fact(_USED) or "{}")
    return found


def remember(site: Site, backup: BackupFolder) -> None:
    site.store.set_fact(_USED, json.dumps({**used(site), str(backup.root): is_elsewhere(site, backup.root)}))


def is_elsewhere(site: Site, folder: Path) -> bool:
    """Whether it is on neither the store's disk nor the system's, where an empty mount point lies."""
    return folder.stat().st_dev not in (site.store.root.stat().st_dev, Path("/").stat().st_dev)


def own_manifest(site: Site, backup: BackupFolder) -> Manifest | None:
    manifest = backup.manifest()
    if manifest and manifest.appliance != appliance_id(site.store.root):
        raise StoreError(
            f"{backup.root} holds the backup of another appliance, and was left untouched. "
            "Choose another folder; or, if this machine takes that one's place, run `restore`."
        )
    return manifest


def for_schedule(site: Site, backup: BackupFolder) -> Manifest:
    """A first backup starts by itself only in a folder that exists and is plainly on another disk."""
    if manifest := own_manifest(site, backup):
        return manifest
    # Where a backup has vanished from, what is left may be a mount point on some third file system.
    is_new = str(backup.root) not in used(site) or backup.root.resolve().is_mount()
    if not (is_new and backup.root.is_dir() and is_elsewhere(site, backup.root)):
        raise StoreError(
            f"{backup.root} holds no backup, and may not be on a second disk. Connect or mount that "
            f"disk. If this is the right place, run `backup {backup.root}` once."
        )
    return _begin(site, backup)


def for_command(site: Site, backup: BackupFolder) -> Manifest:
    if manifest := own_manifest(site, backup):
        return manifest
    nearest = backup.root if backup.root.is_dir() else backup.root.parent
    if not nearest.is_dir():
        raise StoreError(f"There is no folder {nearest}. Connect or mount its disk, or check the path.")
    if used(site).get(str(backup.root)) and not is_elsewhere(site, nearest):
        raise StoreError(f"The disk of {backup.root} is not mounted. Connect or mount it, then try again.")
    return _begin(site, backup)


def _begin(site: Site, backup: BackupFolder) -> Manifest:
    place = backup.root.resolve()
    watched = (one.folder for one in site.settings.instruments.values() if one.folder)
    for folder in (site.store.root, *watched):
        if place.is_relative_to(folder.resolve()):
            raise StoreError(f"A backup cannot lie inside {folder}. Choose a folder on a second disk.")
    return backup.begin(appliance_id(site.store.root))
