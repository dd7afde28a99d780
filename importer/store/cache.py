"""Readings, which can be made again from their captures. Never synced, never backed up."""

import contextlib
import shutil
import time
from pathlib import Path

from importer.store.files import write_whole


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, capture_id: str) -> bytes | None:
        try:
            return (self.folder / capture_id).read_bytes()
        except OSError:
            return None

    def put(self, capture_id: str, data: bytes) -> None:
        self.drop(capture_id)
        with contextlib.suppress(OSError):
            write_whole(self.folder / capture_id, data, sync=False)

    def drop(self, capture_id: str) -> None:
        with contextlib.suppress(OSError):
            (self.folder / capture_id).unlink()

    def prune(self, seconds: float) -> None:
        for path in self.folder.glob("*"):
            with contextlib.suppress(OSError):
                if abs(time.time() - path.stat().st_mtime) > seconds:
                    path.unlink()

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
