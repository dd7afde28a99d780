"""Reads the files that have gone quiet, delivers the new ones, and then moves or deletes them."""

import dataclasses
import hashlib
import itertools
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from drivers.ports import Arrival, Deliver, SeenFile, folder_disk
from drivers.ports.dating import earliest
from drivers.ports.faults import TOO_LARGE, cause, not_kept
from drivers.ports.folder_events import Hints
from drivers.ports.folder_state import FolderState, Waiting
from drivers.reading import MAX_CAPTURE_BYTES

log = logging.getLogger(__name__)

AfterImport = Literal["keep", "move", "delete"]

_RETRY_SECONDS = 1.0
_CHECKS_AT_ONCE = 200
_CHECKING_SECONDS = 0.1  # the longest that checks hold up a new file


class Ledger(Protocol):
    """One folder's files across restarts. The store adds `Arrival.file` in the commit of its capture."""

    def load(self) -> dict[str, SeenFile] | None:
        """The files by path, or None if this folder was never watched."""

    def remember(self, files: Sequence[SeenFile]) -> None:
        """Add or replace these files, and mark the folder as watched even if there are none."""

    def forget(self, paths: Sequence[str]) -> None: ...


@dataclass
class Taker:
    """Works on one thread. It holds `lock` for the state only, never over the disk or a callback."""

    folder: Path
    state: FolderState
    lock: threading.Lock
    hints: Hints
    ledger: Ledger
    deliver: Deliver
    is_complete: Callable[[bytes], bool]
    after_import: AfterImport
    settle: float
    patience: float
    rescan_now: Callable[[], None]
    store_fault: str | None = None
    file_faults: dict[str, str] = dataclasses.field(default_factory=dict)

    def work(self, stopping: threading.Event) -> float | None:
        """Do what is due. Returns the seconds until more is, or None if nothing waits."""
        try:
            for path, waiting in self._due():
                if stopping.is_set():
                    break
                self._take(path, waiting)
            self._check_some()
            self._save()
        except Exception as error:  # from the store; whatever it was, the files are still there
            if self.store_fault is None:
                log.error("A file from %s could not be kept: %s", self.folder, cause(error))
            self.store_fault = not_kept(error)
            stopping.wait(_RETRY_SECONDS)
            return 0.0
        self.store_fault = None
        with self.lock:
            state = self.state
            for path in self.file_faults.keys() - state.stamps.keys():
                del self.file_faults[path]
            times = itertools.chain(map(self._due_at, state.waiting.values()), state.to_check.values())
            soonest = min(times, default=None)
        return None if soonest is None else max(0.0, soonest - time.monotonic())

    def _due_at(self, waiting: Waiting) -> float:
        return max(waiting.quiet_since + self.settle, waiting.not_before)

    def _due(self) -> Iterator[tuple[str, Waiting]]:
        now = time.monotonic()
        with self.lock:
            oldest_first = sorted(self.state.waiting.items(), key=lambda item: (item[1].stamp[1], item[0]))
        for path, waiting in oldest_first:
            # A file that is all but settled is waited for, so that newer ones do not overtake it.
            if self._due_at(waiting) <= now + (0.0 if waiting.not_before else 0.1):
                if (left := self._due_at(waiting) - time.monotonic()) > 0:
                    time.sleep(left)
                yield path, waiting

    def _read(self, path: str, stamp: folder_disk.Stamp) -> tuple[bytes, str | None, bool] | None:
        """The bytes, their hash and whether they are complete; None if the file cannot be had just now."""
        try:
            data = folder_disk.read(self.folder, path, stamp, MAX_CAPTURE_BYTES)
            complete = bool(data and self.is_complete(data))
        except Exception as error:  # one file must not stop the others
            self._fail(path, f"cannot be read ({cause(error)}). Check its permissions")
            return None
        if data is None:
            self.rescan_now()
            return None
        return data, None if stamp[0] > MAX_CAPTURE_BYTES else hashlib.sha256(data).hexdigest(), complete

    def _fail(self, path: str, what: str) -> None:
        with self.lock:
            self.file_faults[path] = f"A file in {self.folder} {what}; it is tried again by itself."

    def _take(self, path: str, waiting: Waiting) -> None:
        waiting.not_before = time.monotonic() + _RETRY_SECONDS
        found = self._read(path, waiting.stamp)
        if found is None:
            return
        data, sha256, complete = found
        if waiting.sha256 not in (None, sha256):
            waiting.quiet_since = time.monotonic()  # a preallocated file can fill without a new stamp
        waiting.sha256 = sha256
        if sha256 and not (complete and self._writer_is_done(path, data)):
            give_up = waiting.quiet_since + self.patience
            if time.monotonic() < give_up:
                waiting.not_before = min(waiting.not_before, give_up)
                return
        file = SeenFile(path, waiting.stamp[0], waiting.stamp[1], sha256, taken=True)
        with self.lock:
            if self.state.waiting.get(path) is not waiting:
                return
            self.file_faults.pop(path, None)
            if old := self._recognised(file, waiting):
                self._keep_as(old, file, complete)
                return
            waiting.delivering = True
        self._deliver(file, waiting, data, complete)

    def _writer_is_done(self, path: str, data: bytes) -> bool:
        # Where half the file would pass as whole too, the ending proves nothing, so wait for the close.
        if not self.hints.heard(path).still_open:
            return True
        return not self.is_complete(data[: len(data) // 2])

    def _recognised(self, file: SeenFile, waiting: Waiting) -> SeenFile | None:
        """The known file that this one is, if it is not to be delivered."""
        if waiting.asked_for:
            return None
        known = self.state.known.get(file.path)
        if known and known.size == file.size:
            if known.sha256 == file.sha256:
                return None if known.taken and self._written_again(known, waiting) else known
            if known.sha256 is None and not waiting.alone:
                return known  # an earlier file, not hashed yet, that a remount made look new
        moved = waiting.departed.get(file.sha256) or waiting.departed.get(None)
        return moved if moved and moved.path != file.path else None

    def _written_again(self, known: SeenFile, waiting: Waiting) -> bool:
        if not waiting.alone or waiting.began is None or known.sha256 is None:
            return False
        heard = self.hints.heard(known.path)
        if heard.written >= waiting.began or (waiting.before and waiting.before[3] != waiting.stamp[3]):
            return True
        # Without events, a touch and a rewrite look the same.
        return heard.touched < waiting.began and known.mtime_ns != waiting.stamp[1]

    def _keep_as(self, old: SeenFile, file: SeenFile, complete: bool) -> None:
        state = self.state
        state.keep(dataclasses.replace(file, taken=old.taken))
        if old.path != file.path:
            state.began[file.path] = state.began.get(old.path)
            state.forget_if_absent(old.path)
        del state.waiting[file.path]
        self._note_ending(file.path, complete)

    def _deliver(self, file: SeenFile, waiting: Waiting, data: bytes, complete: bool) -> None:
        path, state = file.path, self.state
        known = state.known.get(path)
        began = waiting.began
        if known and waiting.before and _continues(known, data):
            began = earliest(began, state.began.get(path))
        arrival = Arrival(
            data,
            "folder",
            None if waiting.asked_for else began,
            folder_disk.base_name(path),
            fault=None if file.sha256 else TOO_LARGE,
            file=file,
            rewritten=bool(known and known.taken and file.sha256 and known.sha256 == file.sha256),
        )
        kept = False
        try:
            self._save()
            self.deliver(arrival)
            kept = True
        finally:
            with self.lock:
                waiting.delivering, waiting.not_before = False, 0.0
                successor = state.waiting.get(path)
                if successor and not (kept and complete):
                    successor.began = earliest(successor.began, began)
                if kept:
                    state.keep(file, saved=True)
                    state.began[path] = arrival.began
                    self._note_ending(path, complete)
                    if successor is waiting:
                        del state.waiting[path]
        self.store_fault = None

    def _note_ending(self, path: str, complete: bool) -> None:
        if not complete:
            self.state.cut_off.add(path)
            return
        self.state.cut_off.discard(path)
        if self.after_import != "keep":
            self.state.to_check[path] = 0.0

    def _check_some(self) -> None:
        now = time.monotonic()
        with self.lock:
            due = (path for path, when in self.state.to_check.items() if when <= now)
            paths = list(itertools.islice(due, _CHECKS_AT_ONCE))
        for path in paths:
            done = self._check(path)
            with self.lock:
                if done:
                    del self.state.to_check[path]
                    if path not in self.state.waiting:
                        self.file_faults.pop(path, None)
                else:
                    self.state.to_check[path] = time.monotonic() + _RETRY_SECONDS
            if time.monotonic() > now + _CHECKING_SECONDS:
                return

    def _check(self, path: str) -> bool:
        """Hash a known file, and move or delete it if that is owed. False to try again."""
        state = self.state
        with self.lock:
            known, stamp = state.known.get(path), state.stamps.get(path)
            if known is None or stamp is None or path in state.waiting:
                return True
        found = self._read(path, stamp)
        if found is None:
            return False
        _, sha256, complete = found
        with self.lock:
            if state.stamps.get(path) != stamp:
                return True
            if known.sha256 not in (None, sha256):
                state.waiting.setdefault(path, Waiting(stamp, None, time.monotonic()))
                return True
            if path not in state.waiting:
                state.keep(dataclasses.replace(known, sha256=sha256))
            if not complete:
                state.cut_off.add(path)
        if self.after_import == "keep" or not (known.taken and known.sha256 and complete):
            return True
        return self._remove(path, stamp)

    def _remove(self, path: str, stamp: folder_disk.Stamp) -> bool:
        if self.hints.heard(path).still_open:
            return False  # pages added after this would go where nobody looks
        try:
            removed = folder_disk.remove(self.folder, path, stamp, keep_copy=self.after_import == "move")
        except OSError as error:
            action = f"{self.after_import}d ({cause(error)})"
            self._fail(path, f"was imported but cannot be {action}. Allow writing to the folder")
            return False
        if removed:
            with self.lock:
                self.state.forget(path)
        return removed

    def _save(self) -> None:
        state = self.state
        with self.lock:
            paths = set(state.unsaved)
            state.unsaved.clear()
            files = [state.known[path] for path in paths if path in state.known]
            gone = [path for path in paths if path not in state.known]
        try:
            if files or not state.watched:
                self.ledger.remember(files)
                state.watched = True
            if gone:
                self.ledger.forget(gone)
        except Exception:
            with self.lock:
                state.unsaved |= paths
            raise


def _continues(known: SeenFile, data: bytes) -> bool:
    """Whether the bytes may be the known file with more added to it."""
    if known.sha256 is None:
        return not known.taken
    return len(data) > known.size and hashlib.sha256(data[: known.size]).hexdigest() == known.sha256
