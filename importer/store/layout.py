"""The parts of a data folder, for work on all of it."""

import fcntl
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path, PurePosixPath

from importer.store.database import StoreError
from importer.store.files import make_folder, sync_folder
from importer.store.folder import DATABASE_NAME, claim, write_text

TREES = ("captures", "objects", "exams")
DATABASE_FILES = tuple(DATABASE_NAME + suffix for suffix in ("", "-wal", "-shm"))
APPLIANCE_ID = "appliance.id"
DAMAGE_LIST = "damage.txt"
SET_ASIDE = "set-aside"
RESTORING = "restoring"
REBUILDING = "rebuilding"


def appliance_id(root: Path) -> str:
    """What tells this appliance's backups from another's. A file, so that it outlives the database."""
    path = root / APPLIANCE_ID
    if not path.exists():
        write_text(path, secrets.token_hex(16) + "\n")
    return path.read_text(errors="replace").strip()


def inside(root: Path, path: str) -> Path:
    """For a path that a record names, which may be damaged."""
    parts = PurePosixPath(path).parts
    if not parts or parts[0].startswith("/") or ".." in parts or "\0" in path:
        raise StoreError(f"A record names the file {path!r}, which is not inside {root}.")
    return root / path


def walk(root: Path, tree: str, changed_since: float = 0) -> Iterator[Path]:
    """Its files, by date. Folders whose names have not changed since that Unix time are passed over."""

    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    for folder, subfolders, names in os.walk(root / tree, onerror=refuse):
        subfolders.sort()
        if not changed_since or Path(folder).stat().st_mtime >= changed_since:
            yield from (Path(folder, name) for name in sorted(names))


def aside_folder(root: Path, now: datetime) -> Path:
    """A new name below set-aside/."""
    return root / SET_ASIDE / f"{now:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def set_aside(root: Path, path: Path, aside: Path) -> None:
    """Move a file out of the store, if it is there, without deleting it."""
    if path.exists():
        target = aside / path.relative_to(root)
        make_folder(target.parent)
        path.rename(target)
        sync_folder(target.parent)
        sync_folder(path.parent)


def install_database(root: Path, workshop: Path) -> None:
    """The last step of a restore or a rebuild: the closed database in `workshop` becomes the store's."""
    (workshop / DATABASE_NAME).replace(root / DATABASE_NAME)
    sync_folder(root)
    workshop.rmdir()


def is_half_restored(root: Path) -> bool:
    return (root / RESTORING).is_dir() and not (root / DATABASE_NAME).exists()


@contextmanager
def not_served(root: Path) -> Iterator[None]:
    descriptor = claim(root)
    try:
        yield
    finally:
        os.close(descriptor)


@contextmanager
def one_at_a_time(root: Path, wait: Callable[[], None]) -> Iterator[None]:
    """Keeps backup, scrub and removal apart, across processes. `wait` is called while another runs."""
    descriptor = os.open(root / "safekeeping.lock", os.O_CREAT | os.O_RDWR, 0o600)
    try:
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                wait()
        yield
    finally:
        os.close(descriptor)
