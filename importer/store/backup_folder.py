"""A backup: the store's three trees, a copy of the database, the settings, and a manifest."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from importer.clinic.capture import StoredFile
from importer.store import copying, layout, records
from importer.store.database import StoreError
from importer.store.files import make_folder, sync_folder
from importer.store.folder import write_text

MANIFEST = "backup.json"
SETTINGS = "settings"
_FORMAT = 1
_INDEX = re.compile(r"index-([0-9a-f]{64})\.db")


@dataclass(frozen=True)
class Manifest:
    format: int
    appliance: str
    finished_at: datetime | None = None  # none: the first backup has not ended
    index: str = ""  # the name of the database's copy, which holds its hash
    lineage: str = ""  # changes when the database is rebuilt or restored
    settings: dict[str, str] = field(default_factory=dict)  # each file's hash


@dataclass(frozen=True)
class _AnyManifest:
    format: int


class DamagedManifest(StoreError):
    pass


class BackupFolder:
    """Nothing is ever deleted from it but the copy of the database that a newer one continues."""

    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self.new_index = self.root / ".index.part"
        self._checked_until = 0

    def manifest(self) -> Manifest | None:
        path = self.root / MANIFEST
        try:
            text = path.read_bytes()
            if records.load(_AnyManifest, text).format > _FORMAT:
                raise StoreError(
                    f"The backup in {self.root} was written by a newer release. Install that one."
                )
            manifest = records.load(Manifest, text)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except ValueError:
            raise DamagedManifest(
                f"{path} is damaged. Check that disk, and back up to a new folder."
            ) from None
        self._checked_until = path.stat().st_mtime_ns if manifest.finished_at else 0
        return manifest

    def begin(self, appliance: str) -> Manifest:
        """Make it a backup. Its parent must be there."""
        if taken := [
            name for name in (*layout.TREES, SETTINGS, "importer.toml") if (self.root / name).exists()
        ]:
            raise StoreError(f"{self.root} is no backup, but already holds {taken[0]}. Choose a new folder.")
        self.root.mkdir(0o700, exist_ok=True)
        manifest = Manifest(_FORMAT, appliance)
        write_text(self.root / MANIFEST, records.dump(manifest))
        return manifest

    def _target(self, path: str) -> Path:
        """Folders are made only while the manifest is in sight, and so never in an empty mount point."""
        target = layout.inside(self.root, path)
        if not target.parent.is_dir():
            if not (self.root / MANIFEST).exists():
                raise StoreError(f"The backup in {self.root} has gone. Connect or mount its disk again.")
            make_folder(target.parent)
        return target

    def _is_as_left(self, path: str, size: int) -> bool:
        """Whether nothing has written to the file since a backup ended. Both times are that disk's own."""
        try:
            found = layout.inside(self.root, path).stat()
        except OSError:
            return False
        return found.st_size == size and found.st_mtime_ns <= self._checked_until

    def holds(self, file: StoredFile) -> bool:
        return self._is_as_left(file.path, file.size) or not copying.flaw(self.root / file.path, file.sha256)

    def put(self, source: Path, path: str, sha256: str | None = None) -> str:
        """Raises BadSource, and then keeps the copy that it had."""
        return copying.copy(source, self._target(path), sha256)

    def put_record(self, path: str, record: object) -> None:
        text = records.dump(record)
        if not self._is_as_left(path, len(text.encode())):
            target = self._target(path)
            write_text(target, text)
            if target.read_bytes() != text.encode():
                raise StoreError(f"{target} did not read back as it was written. Replace that disk.")

    def finish(self, before: Manifest, now: datetime, lineage: str, settings: dict[str, str]) -> None:
        """`new_index` becomes the backup's index, at the moment when the manifest names it."""
        index = f"index-{copying.sha256_of(self.new_index)}.db"
        self.new_index.replace(self.root / index)
        sync_folder(self.root)
        manifest = Manifest(_FORMAT, before.appliance, now, index, lineage, settings)
        write_text(self.root / MANIFEST, records.dump(manifest))
        if before.index != index and _INDEX.fullmatch(before.index):
            old = self.root / before.index
            if before.lineage == lineage:
                old.unlink(missing_ok=True)
            else:
                # A rebuilt or restored database may know less than this one did.
                layout.set_aside(self.root, old, layout.aside_folder(self.root, now))

    def indexes(self, manifest: Manifest | None) -> list[StoredFile]:
        """The copies of the database: the manifest's, then any that an interruption left, newest first."""
        found = [(path, match[1]) for path in self.root.iterdir() if (match := _INDEX.fullmatch(path.name))]
        named = manifest.index if manifest else ""
        found.sort(key=lambda each: (each[0].name != named, -each[0].stat().st_mtime_ns))
        return [StoredFile(path.name, sha256, path.stat().st_size) for path, sha256 in found]
