"""Everything that the folder port does to the disk: list, read, move and delete."""

import fnmatch
import itertools
import os
import re
import stat
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote_from_bytes, unquote_to_bytes

IMPORTED = "imported"

# Size, mtime_ns, ctime_ns and inode. A plain tuple, because a scan makes one for every file.
Stamp = tuple[int, int, int, int]
_Version = tuple[int, int, int] | None  # of a directory: device, inode and mtime_ns

TEMPORARY = (
    *(".*", "~*", "*~", "*.tmp", "*.temp", "*.$$$"),
    *("*.part", "*.partial", "*.filepart", "*.crdownload"),
)
NO_RESULTS = (
    *("thumbs.db", "ehthumbs.db", "desktop.ini", "*.lnk", "*.lock", "*.lck", "*.swp"),
    *("*.xsl", "*.xslt", "*.xsd", "*.dtd", "*.css"),
)
_NEVER_ENTERED = frozenset(
    {"lost+found", "$recycle.bin", "recycler", "system volume information", "#recycle", "@eadir"}
    | {".snapshot", ".snapshots", "#snapshot", "~snapshot", ".zfs"}
)


class Patterns:
    """Shell patterns that match a file's name, its path, or a subfolder it is in, in any letter case."""

    def __init__(self, patterns: Sequence[str]) -> None:
        each = [fnmatch.translate(pattern.replace("\\", "/").strip("/")) for pattern in patterns]
        self._match = re.compile("|".join(each) or "(?!)", re.IGNORECASE).match

    def match(self, path: str) -> bool:
        names = _as_on_disk(path).split("/")
        paths = itertools.islice(itertools.accumulate(names, "{}/{}".format), 1, None)
        return any(map(self._match, names)) or any(map(self._match, paths))


@dataclass(frozen=True)
class Scan:
    started: float
    root: tuple[int, int]  # device and inode: another root is another folder, whatever its name
    mounted: bool
    files: dict[str, Stamp]
    closed: tuple[str, ...]  # subfolders that could not be listed
    steady: bool  # no name changed meanwhile, so no file can have slipped past
    directories: dict[Path, _Version] = field(default_factory=dict)

    @property
    def local(self) -> bool:
        """Whether the folder is on a block device. Shares have the major number 0, as do some local disks."""
        return os.major(self.root[0]) != 0


def scan(folder: Path) -> Scan:
    """Every regular file below the folder; reads no content. OSError if the folder cannot be listed."""
    started = time.monotonic()
    root = folder.stat()
    files: dict[str, Stamp] = {}
    closed = []
    listed = {}
    queue = [""]
    while queue:
        prefix = queue.pop()
        directory = folder / prefix
        try:
            listed[directory] = _version(directory)
            queue += _list(directory, prefix, files)
        except OSError as error:
            if not prefix:
                raise
            if not isinstance(error, FileNotFoundError):
                closed.append(prefix)
    mounted = (folder / "..").stat().st_dev != root.st_dev
    return Scan(
        started, (root.st_dev, root.st_ino), mounted, files, tuple(closed), same_names(listed), listed
    )


def same_names(directories: dict[Path, _Version]) -> bool:
    """Whether no file has been added, removed or renamed in these directories."""
    return all(_version(directory) == version for directory, version in directories.items())


def _version(directory: Path) -> _Version:
    try:
        found = directory.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino, found.st_mtime_ns


def _list(directory: Path, prefix: str, files: dict[str, Stamp]) -> list[str]:
    """Add the directory's files, and return its subfolders."""
    subfolders = []
    with os.scandir(directory) as entries:
        for entry in entries:
            try:
                found = entry.stat(follow_symlinks=False)
            except FileNotFoundError:
                continue
            except OSError:
                # Listed but not to be examined: reading it will fail too, and show the fault.
                files[as_text(prefix + entry.name)] = (0, 0, 0, 0)
                continue
            path = prefix + entry.name
            if stat.S_ISREG(found.st_mode):
                files[path if path.isascii() else as_text(path)] = _stamp(found)
            elif stat.S_ISDIR(found.st_mode) and not (
                path.lower() == IMPORTED or entry.name.lower() in _NEVER_ENTERED
            ):
                subfolders.append(path + "/")
    return subfolders


def _stamp(found: os.stat_result) -> Stamp:
    return found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino


def as_text(path: str) -> str:
    """A path that a database can hold. One that is not UTF-8 is percent-encoded behind a slash."""
    try:
        path.encode()
    except UnicodeEncodeError:
        return "/" + quote_from_bytes(os.fsencode(path))
    return path


def _as_on_disk(path: str) -> str:
    return os.fsdecode(unquote_to_bytes(path[1:])) if path.startswith("/") else path


def is_below(path: str, subfolder: str) -> bool:
    return _as_on_disk(path).startswith(subfolder)


def base_name(path: str) -> str:
    return os.fsencode(_as_on_disk(path)).decode(errors="replace").rpartition("/")[2]


def read(folder: Path, path: str, stamp: Stamp, limit: int) -> bytes | None:
    """The file's bytes, or None if it is gone or no longer as stamped. One over the limit reads as empty."""
    file = folder / _as_on_disk(path)
    data = b""
    try:
        if _stamp(file.lstat()) != stamp:
            return None
        if stamp[0] <= limit:
            # The flags matter only if a link or a FIFO has just taken the file's place.
            with os.fdopen(os.open(file, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as stream:
                data = stream.read(stamp[0] + 1)
            if len(data) != stamp[0]:
                return None
        return data if _stamp(file.lstat()) == stamp else None
    except (FileNotFoundError, NotADirectoryError):
        return None


def remove(folder: Path, path: str, stamp: Stamp, *, keep_copy: bool) -> bool:
    """Delete the file, or move it below `imported`. False if it is no longer as stamped."""
    source = folder / _as_on_disk(path)
    target = _free_name(folder / IMPORTED / _as_on_disk(path)) if keep_copy else None
    try:
        if _stamp(source.lstat()) != stamp:
            return False
    except FileNotFoundError:
        return False
    if target:
        source.rename(target)
    else:
        source.unlink()
    return True


def _free_name(wanted: Path) -> Path:
    wanted.parent.mkdir(parents=True, exist_ok=True)
    target = wanted
    while os.path.lexists(target):
        # A time, not a count: an instrument may use one name for many thousands of exports.
        unique = f"{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() % 10**9:09}"
        stem = os.fsencode(wanted.stem)[:200].decode(errors="ignore")
        target = wanted.with_name(f"{stem}.{unique}{wanted.suffix[:20]}")
    return target
