"""Copies that are checked against their hash before they take the place of anything."""

import hashlib
import os
from pathlib import Path
from typing import BinaryIO

from importer.store.database import StoreError
from importer.store.files import make_folder, sync_folder

MISSING = "is missing"
_CHUNK = 2**20


class BadSource(StoreError):
    """The file to be copied is missing, unreadable or changed. The message is the end of a sentence."""


def sha256_of(path: Path) -> str:
    """Of what the disk holds, and not of what the system remembers of it."""
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return hashlib.file_digest(file, "sha256").hexdigest()


def flaw(path: Path, sha256: str) -> str | None:
    """What is wrong with the file, as the end of a sentence."""
    try:
        return None if sha256_of(path) == sha256 else "does not match its hash"
    except OSError as error:
        return _unreadable(error)


def _unreadable(error: OSError) -> str:
    return MISSING if isinstance(error, FileNotFoundError) else f"cannot be read ({error.strerror})"


def create(path: Path) -> BinaryIO:
    """Owner-only."""
    return os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb")


def copy(source: Path, target: Path, sha256: str | None = None) -> str:
    """Gives the hash. `target` is untouched unless the source has `sha256` and the copy reads back right."""
    make_folder(target.parent)
    # Always the same name, so that the next attempt clears up after a killed one.
    temporary = target.with_name(f".{target.name}.part")
    try:
        with create(temporary) as file:
            found = _pour(source, file)
            if sha256 not in (None, found):
                raise BadSource("does not match its hash")
            file.flush()
            os.fsync(file.fileno())
        if flaw(temporary, found):
            raise StoreError(f"{target} did not read back as it was written. Replace that disk.")
        temporary.replace(target)
        sync_folder(target.parent)
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(target)  # so that a full disk is named
        raise
    finally:
        temporary.unlink(missing_ok=True)
    return found


def _pour(source: Path, target: BinaryIO) -> str:
    digest, writing = hashlib.sha256(), False
    try:
        with source.open("rb") as file:
            while chunk := file.read(_CHUNK):
                digest.update(chunk)
                writing = True
                target.write(chunk)
                writing = False
    except OSError as error:
        if writing:
            raise
        raise BadSource(_unreadable(error)) from None
    return digest.hexdigest()
