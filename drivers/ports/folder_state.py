"""What the folder port knows of its files from scan to scan. No disk, clock or lock in here."""

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from drivers.ports import SeenFile
from drivers.ports.dating import Began, earliest
from drivers.ports.folder_disk import Patterns, Scan, Stamp, base_name, is_below

FORGET_AFTER_SECONDS = 7 * 24 * 3600
# The ledger holds no ctime, so after a restart this many of the newest files are compared by content.
_COMPARED_AT_START = 20


@dataclass
class Waiting:
    """A new or changed file that is not yet delivered, nor found to be an old one."""

    stamp: Stamp
    began: Began
    quiet_since: float
    before: Stamp | None = None  # what had this name at the previous scan
    alone: bool = False  # the only known file to change, in a folder that was in sight throughout
    # Files of this size and mtime that have left their place, by hash: it may be one of them.
    departed: dict[str | None, SeenFile] = field(default_factory=dict)
    asked_for: bool = False  # an earlier file that an admin wants imported
    not_before: float = 0.0
    sha256: str | None = None  # at the last reading
    delivering: bool = False


class FolderState:
    def __init__(self, ledger: dict[str, SeenFile] | None, ignored: Patterns) -> None:
        self.known = dict(ledger or {})
        self.stamps: dict[str, Stamp] = {}  # every file of the last scan, ignored ones too
        self.waiting: dict[str, Waiting] = {}
        self.earlier: set[str] = set()
        self.cut_off: set[str] = set()
        self.began: dict[str, Began] = {}  # of ignored files, and of those taken since start-up
        self.ignored_changed: dict[str, float] = {}
        self.to_check: dict[str, float] = {}  # known files to hash, move or delete, and from when
        self.unsaved: set[str] = set()
        self.watched = ledger is not None
        self._ignored = ignored
        self._nothing_seen = ledger is None
        self._root: tuple[int, int] | None = None
        self._in_sight = False
        self._clear_at: Began = None  # start of the last scan that cannot have missed a file
        self._closed_since: dict[str, Began] = {}
        self._absent: dict[str, float] = {}
        self._unfinished: list[tuple[str, Stamp, Began]] = []  # gone, perhaps to another name

    def lose_sight(self) -> None:
        self._in_sight = False

    def absorb(
        self, scan: Scan, quiet_since: Callable[[str, Stamp], float], is_recent: Callable[[Stamp], bool]
    ) -> None:
        """Take in a scan. `is_recent` tells a file written since start-up, in a folder that came late."""
        files = scan.files
        for subfolder in scan.closed:
            files |= {path: stamp for path, stamp in self.stamps.items() if is_below(path, subfolder)}
        if scan.root != self._root:
            # What the last scans saw was another folder, such as the empty mount point.
            self._in_sight, self._clear_at = False, None
            if self._nothing_seen:
                self._note_earlier({path: stamp for path, stamp in files.items() if not is_recent(stamp)})
            if self._root is None:
                self._recognise(files, scan.started)
        if files != self.stamps:
            self._compare(files, scan.started, quiet_since)
        self._root, self._in_sight = scan.root, True
        self._closed_since = {each: self._bound(each) for each in scan.closed} | (
            {} if scan.steady else self._closed_since
        )
        if scan.steady:
            self._clear_at = scan.started
            self._unfinished.clear()
            self._forget_long_gone(scan.started)

    def keep(self, file: SeenFile, *, saved: bool = False) -> None:
        if not saved and self.known.get(file.path) != file:
            self.unsaved.add(file.path)
        self.known[file.path] = file
        self._nothing_seen = False
        if file.taken:
            self.earlier.discard(file.path)
        else:
            self.earlier.add(file.path)

    def forget(self, path: str) -> None:
        if self.known.pop(path, None):
            self.unsaved.add(path)
        self.began.pop(path, None)
        self._absent.pop(path, None)
        self.earlier.discard(path)
        self.cut_off.discard(path)

    def forget_if_absent(self, path: str) -> None:
        if path in self._absent:
            self.forget(path)

    def ask_for_earlier(self) -> None:
        for path in self.earlier - self.waiting.keys():
            self.waiting[path] = Waiting(self.stamps[path], None, quiet_since=0.0)
        for path in self.earlier:
            self.waiting[path].asked_for = True
        self.earlier.clear()

    def _note_earlier(self, files: dict[str, Stamp]) -> None:
        for path, stamp in files.items():
            if not self._ignored.match(path):
                self.keep(SeenFile(path, stamp[0], stamp[1], None, taken=False))
                self.stamps[path] = stamp
        self._check(self.earlier)

    def _recognise(self, files: dict[str, Stamp], now: float) -> None:
        """At start-up, take the files that agree with the ledger as unchanged."""
        same = []
        for path, file in self.known.items():
            if path not in files:
                self._absent[path] = now
            elif files[path][:2] == (file.size, file.mtime_ns) and not self._ignored.match(path):
                self.stamps[path] = files[path]
                same.append(path)
        self.earlier.update(path for path in same if not self.known[path].taken)
        self._check(path for path in self.earlier if self.known[path].sha256 is None)
        # Writing sets both times alike, so only a file whose ctime differs can be hiding a change.
        doubtful = (path for path in same if files[path][1] != files[path][2])
        self._check(heapq.nlargest(_COMPARED_AT_START, doubtful, key=lambda path: files[path][2]))

    def _check(self, paths: Iterable[str]) -> None:
        # Newest first: that is the one most likely to be written again.
        newest_first = sorted(paths, key=lambda path: self.stamps[path][1], reverse=True)
        self.to_check.update(dict.fromkeys(newest_first, 0.0))

    def _compare(
        self, files: dict[str, Stamp], now: float, quiet_since: Callable[[str, Stamp], float]
    ) -> None:
        previous, self.stamps = self.stamps, files
        changed = [path for path, stamp in files.items() if previous.get(path) != stamp]
        for path in previous.keys() - files.keys():
            self._note_unfinished(path, previous[path])
            self._note_gone(path, now)
        for path in changed:
            if path in previous and previous[path][3] != files[path][3]:
                self._note_unfinished(path, previous[path])
        departed: dict[tuple[int, int], dict[str | None, SeenFile]] = {}
        for path in (*self._absent, *changed):
            if file := self.known.get(path):
                departed.setdefault((file.size, file.mtime_ns), {})[file.sha256] = file
        inherited = self._inheritance()
        for path in changed:
            stamp, before = files[path], previous.get(path)
            began = earliest(self._bound(path), *inherited(path, stamp))
            self._absent.pop(path, None)
            if self._ignored.match(path):
                self._note_ignored(path, began, now, replaced=before is None or before[3] != stamp[3])
            else:
                fresh = Waiting(stamp, began, quiet_since(path, stamp), before, self._in_sight)
                fresh.departed = departed.get(stamp[:2], {})
                self._note_change(path, fresh)
        again = self.waiting.keys() & self.known.keys()
        if len(again) > 1:
            for path in again:
                self.waiting[path].alone = False

    def _note_change(self, path: str, fresh: Waiting) -> None:
        old = self.waiting.get(path)
        if old and not old.delivering:
            fresh.began = earliest(fresh.began, old.began)
            fresh.before, fresh.asked_for = old.before, old.asked_for
            fresh.alone &= old.alone
        elif path in self.cut_off:
            fresh.began = earliest(fresh.began, self.began.get(path))
        self.waiting[path] = fresh
        self._nothing_seen = False

    def _note_ignored(self, path: str, began: Began, now: float, *, replaced: bool) -> None:
        if path not in self.began or (replaced and self._in_sight):
            self.began[path] = began
        self.ignored_changed[path] = now

    def _note_unfinished(self, path: str, stamp: Stamp) -> None:
        waiting = self.waiting.get(path)
        if waiting and not waiting.delivering:
            self._unfinished.append((path, stamp, waiting.began))
        elif path in self.cut_off or path in self.ignored_changed:
            self._unfinished.append((path, stamp, self.began.get(path)))

    def _note_gone(self, path: str, now: float) -> None:
        self.waiting.pop(path, None)
        self.ignored_changed.pop(path, None)
        self.earlier.discard(path)
        if path in self.known:
            self._absent[path] = now
        else:
            self.began.pop(path, None)
        if self._in_sight:
            self.cut_off.discard(path)

    def _inheritance(self) -> Callable[[str, Stamp], list[Began]]:
        """When the unfinished files began that a file may have been renamed from.

        Some shares give a renamed file a new inode, so its size with its mtime, or its stem, count too.
        """
        index: dict[object, list[Began]] = {}
        for path, stamp, began in self._unfinished:
            for clue in _clues(path, stamp):
                index[clue] = [earliest(began, *index.get(clue, ()))]
        if not index:
            return lambda path, stamp: []
        return lambda path, stamp: [began for clue in _clues(path, stamp) for began in index.get(clue, ())]

    def _bound(self, path: str) -> Began:
        """The last moment at which a file with this path would have been seen."""
        closed = (since for subfolder, since in self._closed_since.items() if is_below(path, subfolder))
        return earliest(self._clear_at, *closed)

    def _forget_long_gone(self, now: float) -> None:
        # With no known file in sight this may be an empty mount point, however long it lasts.
        if len(self._absent) < len(self.known):
            for path in [path for path, since in self._absent.items() if now - since > FORGET_AFTER_SECONDS]:
                self.forget(path)


def _clues(path: str, stamp: Stamp) -> tuple[object, ...]:
    return stamp[3], stamp[:2], base_name(path).lstrip(".~$").partition(".")[0]
