"""What an export folder's port remembers across restarts."""

import os
from collections.abc import Sequence
from pathlib import Path

from drivers.ports import SeenFile
from importer.store.database import Database


class Ledger:
    """Paths are kept as bytes, since a share may hold names in any encoding."""

    def __init__(self, db: Database, instrument: str, folder: Path) -> None:
        self._db = db
        self._key = (instrument, str(folder))

    def _id(self) -> int | None:
        found: int | None = self._db.value(
            "SELECT id FROM folders WHERE instrument = ? AND path = ?", *self._key
        )
        return found

    def load(self) -> dict[str, SeenFile] | None:
        if (folder := self._id()) is None:
            return None
        rows = self._db.rows(
            "SELECT path, size, mtime_ns, sha256, taken FROM folder_files WHERE folder = ?", folder
        )
        files = (
            SeenFile(os.fsdecode(path), size, at, sha, bool(taken)) for path, size, at, sha, taken in rows
        )
        return {file.path: file for file in files}

    def remember(self, files: Sequence[SeenFile]) -> None:
        with self._db.transaction():
            self._db.run("INSERT OR IGNORE INTO folders (instrument, path) VALUES (?, ?)", *self._key)
            folder = self._id()
            self._db.run_many(
                "INSERT OR REPLACE INTO folder_files VALUES (?, ?, ?, ?, ?, ?)",
                [(folder, os.fsencode(f.path), f.size, f.mtime_ns, f.sha256, f.taken) for f in files],
            )

    def forget(self, paths: Sequence[str]) -> None:
        folder = self._id()
        self._db.run_many(
            "DELETE FROM folder_files WHERE folder = ? AND path = ?",
            [(folder, os.fsencode(p)) for p in paths],
        )

    def was_there_before(self, file: SeenFile) -> bool:
        """Whether these bytes lay in the folder when it was first watched."""
        return bool(
            self._db.value(
                "SELECT 1 FROM folder_files WHERE folder = ? AND path = ? AND NOT taken"
                " AND (sha256 = ? OR (size = ? AND mtime_ns = ?))",
                *(self._id(), os.fsencode(file.path), file.sha256, file.size, file.mtime_ns),
            )
        )
