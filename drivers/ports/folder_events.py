"""File system events for export folders. They are hints: a share sends none, and a watch can die."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver, ObservedWatch

from drivers.ports.folder_disk import as_text

log = logging.getLogger(__name__)

# Leaves out opening and reading, or the port would wake itself.
_WANTED: list[type[events.FileSystemEvent]] = [
    *(events.FileCreatedEvent, events.FileModifiedEvent, events.FileClosedEvent, events.FileAttribEvent),
    *(events.FileMovedEvent, events.FileDeletedEvent, events.EventsLostEvent),
    *(events.DirCreatedEvent, events.DirMovedEvent, events.DirDeletedEvent),
]
_FILES_REMEMBERED = 2000
_NEVER = float("-inf")


@dataclass(frozen=True)
class Heard:
    """When a file was last written to, closed by a writer, and had only its times or rights set."""

    written: float = _NEVER
    closed: float = _NEVER
    touched: float = _NEVER

    @property
    def still_open(self) -> bool:
        return self.written > self.closed

    @property
    def last(self) -> float:
        return max(self.written, self.closed, self.touched)


class Hints:
    """Calls `wake` when something happens in one folder, and remembers what happened to recent files."""

    def __init__(self, folder: Path, wake: Callable[[], None]) -> None:
        self._folder = folder
        self.wake = wake
        self._heard: dict[str, Heard] = {}
        self._watched: tuple[int, int] | None = None
        self._subscribed = False
        self._closed = False
        self._changing: threading.Thread | None = None

    @property
    def working(self) -> bool:
        return self._subscribed and self._watched is not None

    def heard(self, path: str) -> Heard:
        return self._heard.get(path) or Heard()

    def watch(self, root: tuple[int, int] | None) -> None:
        """Follow the folder that now has this device and inode. None says that it is gone."""
        if root is None:
            self._watched = None
        elif root != self._watched and not (self._changing and self._changing.is_alive()):
            self._watched, self._subscribed = root, False
            self._change(self._subscribe)

    def close(self) -> None:
        self._closed = True
        self._change(lambda: _WATCHES.leave(self)).join(0.5)

    def _change(self, work: Callable[[], None]) -> threading.Thread:
        # Watchdog walks the tree under one lock, so a hung share would hold up every caller.
        self._changing = threading.Thread(target=work, name="folder-watch", daemon=True)
        self._changing.start()
        return self._changing

    def _subscribe(self) -> None:
        try:
            # Watchdog does not follow a link, not even the one it is given.
            _WATCHES.join(os.path.realpath(self._folder), self)
            self._subscribed = True
        except OSError as error:
            log.warning("No events from %s (%s); it is only rescanned.", self._folder, error.strerror)
        if self._closed:
            _WATCHES.leave(self)
        self.wake()

    def hear(self, root: str, event: events.FileSystemEvent) -> None:
        source = os.fsdecode(event.src_path)
        path = as_text(source[len(root) + 1 :])
        now = time.monotonic()
        if source == root and isinstance(event, events.DirDeletedEvent):
            self._watched = None  # the watch ends with its folder
        elif isinstance(event, events.FileAttribEvent):
            self._heard[path] = replace(self.heard(path), touched=now)
        elif isinstance(event, events.FileModifiedEvent):
            heard = self.heard(path)
            # Setting a closed file's modification time sounds like a write, and no close follows it.
            is_dating = heard.closed >= heard.written > _NEVER and _was_last_dated(source)
            self._heard[path] = replace(heard, written=now, closed=now if is_dating else heard.closed)
        elif isinstance(event, events.FileClosedEvent):
            self._heard[path] = replace(self.heard(path), closed=now)
        elif isinstance(event, events.FileMovedEvent | events.FileDeletedEvent):
            self._heard.pop(path, None)
        if len(self._heard) > _FILES_REMEMBERED:
            del self._heard[next(iter(self._heard))]
        self.wake()


def _was_last_dated(path: str) -> bool:
    """A write gives a file the same modification and change time."""
    try:
        status = Path(path).stat()
    except OSError:
        return False
    return status.st_mtime_ns != status.st_ctime_ns


class _Watch(events.FileSystemEventHandler):
    """One folder's watch, which several instruments may share."""

    def __init__(self, root: str) -> None:
        self.root = root
        self.listeners: frozenset[Hints] = frozenset()
        self.scheduled: ObservedWatch | None = None

    def dispatch(self, event: events.FileSystemEvent) -> None:
        for listener in self.listeners:
            listener.hear(self.root, event)


class _Watches:
    """One observer for all folders: each takes an inotify instance, and a user has 128 by default."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._observer: BaseObserver | None = None
        self._watches: dict[str, _Watch] = {}

    def join(self, root: str, listener: Hints) -> None:
        with self._lock:
            self.leave(listener)
            if self._observer is None:
                self._observer = Observer()
                self._observer.start()
            watch = self._watches.setdefault(root, _Watch(root))
            watch.listeners |= {listener}
            self._unschedule(watch)
            watch.scheduled = self._observer.schedule(watch, root, recursive=True, event_filter=_WANTED)
            for each in watch.listeners - {listener}:
                each.wake()  # it heard nothing while the watch was renewed

    def leave(self, listener: Hints) -> None:
        with self._lock:
            for watch in list(self._watches.values()):
                watch.listeners -= {listener}
                if not watch.listeners:
                    self._unschedule(self._watches.pop(watch.root))
            if self._observer and not self._watches:
                self._observer.stop()
                self._observer.join()
                self._observer = None

    def _unschedule(self, watch: _Watch) -> None:
        if self._observer and watch.scheduled:
            with contextlib.suppress(KeyError, OSError):
                self._observer.unschedule(watch.scheduled)
        watch.scheduled = None


_WATCHES = _Watches()
