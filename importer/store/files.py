"""Files that are written once, synced, and known by their hash."""

import errno
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from importer.clinic.capture import StoredFile
from importer.store.database import StoreError

# These say nothing of the file.
_PASSING = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    """Owner-only, and durable up to the first parent that was already there."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(0o700, exist_ok=True)
        sync_folder(folder.parent)


def write_whole(path: Path, data: bytes, *, sync: bool = True) -> None:
    """The file appears with all of its bytes or not at all. Its folder is the caller's to sync."""
    make_folder(path.parent)
    temporary = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


class Files:
    def __init__(self, root: Path) -> None:
        self.root = root

    def write(self, path: str, data: bytes) -> StoredFile:
        """Durable once `sync` has been called for it."""
        write_whole(self.root / path, data)
        return StoredFile(path, hashlib.sha256(data).hexdigest(), len(data))

    def sync(self, files: Iterable[StoredFile]) -> None:
        for folder in {self.path(file).parent for file in files}:
            sync_folder(folder)

    def path(self, file: StoredFile) -> Path:
        return self.root / file.path

    def read(self, file: StoredFile) -> bytes:
        """The bytes as they were written, or StoreError."""
        try:
            data = self.path(file).read_bytes()
        except FileNotFoundError:
            raise StoreError(f"The stored file {file.path} is missing. Run `verify` to mend it.") from None
        except OSError as error:
            if error.errno in _PASSING:
                raise
            raise StoreError(
                f"The stored file {file.path} cannot be read ({error.strerror}). Run `verify`."
            ) from None
        if hashlib.sha256(data).hexdigest() != file.sha256:
            raise StoreError(f"The stored file {file.path} is damaged. Run `verify` to mend it.")
        return data

    def discard(self, files: Iterable[StoredFile]) -> None:
        """Remove files that the index does not name: not yet, or no longer."""
        for file in files:
            self.path(file).unlink(missing_ok=True)

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free
