"""An export folder as a port. Events only say when to look; a scan is the truth."""

import functools
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from drivers.ports import Deliver, folder_disk
from drivers.ports.dating import any_since
from drivers.ports.faults import cause
from drivers.ports.folder_disk import NO_RESULTS, TEMPORARY, Patterns, Stamp
from drivers.ports.folder_events import Hints
from drivers.ports.folder_state import FolderState
from drivers.ports.folder_taking import AfterImport, Ledger, Taker

__all__ = ["AfterImport", "FolderPort", "Ledger"]

_LOOK_SECONDS = 2.0
_HUNG_SECONDS = 30.0
_RETRY_SECONDS = 1.0
_RESCANS_PER_FULL_ONE = 12
_GATHER_SECONDS = 0.02  # lets a burst of events end, so that it costs one scan
_TEMPORARY = Patterns(TEMPORARY)


class FolderPort:
    """One thread scans and another delivers, so that `look` never waits behind a backlog."""

    def __init__(
        self,
        folder: Path,
        ledger: Ledger,
        deliver: Deliver,
        is_complete: Callable[[bytes], bool],
        *,
        ignore: Sequence[str] = (),
        after_import: AfterImport = "keep",
        settle: float = 1.0,
        rescan: float = 5.0,
        patience: float = 10.0,
    ) -> None:
        self._folder = folder
        self._rescan = rescan
        self._ignored = Patterns((*TEMPORARY, *NO_RESULTS, *ignore))
        self._lock = threading.Lock()
        self._scanned = threading.Condition(self._lock)
        self._scan_wanted = threading.Event()
        self._look_wanted = threading.Event()
        self._work_wanted = threading.Event()
        self._stopping = threading.Event()
        self._hints = Hints(folder, self._scan_wanted.set)
        self._taker = Taker(
            folder,
            FolderState({}, self._ignored),
            self._lock,
            self._hints,
            ledger,
            deliver,
            is_complete,
            after_import,
            settle,
            patience,
            self._scan_wanted.set,
        )
        self._loaded = False
        self._was_mounted = False
        self._missed_since_ns: int | None = None  # wall clock of the first attempt to scan
        self._scan_fault: str | None = None
        self._scanning_since: float | None = None
        self._last_scan_started = float("-inf")
        self._threads = [
            threading.Thread(target=self._keep_scanning, name="folder-scan", daemon=True),
            threading.Thread(target=self._keep_taking, name="folder-take", daemon=True),
        ]

    def start(self) -> None:
        """Returns after the first scan, so that a file written from now on counts as new."""
        asked = time.monotonic()
        for thread in self._threads:
            thread.start()
        self._await_scan(asked)

    def stop(self) -> None:
        """Files not yet delivered stay in the folder for the next start."""
        for event in (self._stopping, self._scan_wanted, self._look_wanted, self._work_wanted):
            event.set()
        deadline = time.monotonic() + 1.5
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(0.0, deadline - time.monotonic()))
        self._hints.close()

    @property
    def fault(self) -> str | None:
        since = self._scanning_since
        if since is not None and time.monotonic() - since > _HUNG_SECONDS:
            return f"The folder {self._folder} does not answer. Check the network and the file server."
        with self._lock:
            file_fault = next(iter(self._taker.file_faults.values()), None)
        return self._taker.store_fault or self._scan_fault or file_fault

    @property
    def alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    @property
    def earlier(self) -> int:
        """How many files were there when the folder was first watched, and are not taken."""
        return len(self._taker.state.earlier)

    def import_earlier(self) -> None:
        with self._lock:
            self._taker.state.ask_for_earlier()
        self._work_wanted.set()

    def look(self) -> None:
        asked = time.monotonic()
        if self.alive:
            self._look_wanted.set()
            self._scan_wanted.set()
            self._await_scan(asked)

    def arriving(self, since: float) -> bool:
        state = self._taker.state
        recently = time.monotonic() - self._taker.patience
        with self._lock:
            begun = [waiting.began for waiting in state.waiting.values()]
            begun += [
                state.began.get(path)
                for path, changed in state.ignored_changed.items()
                if changed > recently and _TEMPORARY.match(path)
            ]
        return any_since(begun, since)

    def _await_scan(self, asked: float) -> None:
        with self._scanned:
            self._scanned.wait_for(lambda: self._last_scan_started >= asked, _LOOK_SECONDS)

    def _keep_scanning(self) -> None:
        while not self._stopping.is_set():
            self._scan_wanted.clear()
            self._look_wanted.clear()
            self._scanning_since = started = time.monotonic()
            scan = self._try_scan()
            self._scanning_since = None
            with self._scanned:
                self._last_scan_started = started
                self._scanned.notify_all()
            if self._stopping.is_set():
                return
            # However many events come, a large folder is scanned at most half of the time.
            rested = 2 * time.monotonic() - started
            if self._await_reason(scan):
                self._look_wanted.wait(max(_GATHER_SECONDS, rested - time.monotonic()))

    def _await_reason(self, last: folder_disk.Scan | None) -> bool:
        """Wait until the next scan is due. True if something asked for it."""
        if last is None:
            return self._scan_wanted.wait(min(self._rescan, _RETRY_SECONDS))
        # A local disk tells of every write, so most rescans there need only check its directories.
        for _ in range(_RESCANS_PER_FULL_ONE):
            if self._scan_wanted.wait(self._rescan):
                return True
            trusted = last.local and not last.closed and self._hints.working
            if not (trusted and folder_disk.same_names(last.directories)):
                break
        return False

    def _try_scan(self) -> folder_disk.Scan | None:
        attempted_ns = time.time_ns()
        try:
            # A scan during which names changed may have missed a file, so it cannot date the next ones.
            for _ in range(3):
                if (scan := self._scan()).steady:
                    break
        except Exception as error:  # from the folder or the ledger; both are tried again
            with self._lock:
                self._taker.state.lose_sight()
            self._hints.watch(None)
            self._scan_fault = (
                f"The folder {self._folder} cannot be read ({cause(error)}). "
                "Check that it exists and that its share is connected; it is tried again by itself."
            )
            return None
        finally:
            self._missed_since_ns = self._missed_since_ns or attempted_ns
        return scan

    def _scan(self) -> folder_disk.Scan:
        scan = folder_disk.scan(self._folder)
        taker = self._taker
        state = taker.state if self._loaded else FolderState(taker.ledger.load(), self._ignored)
        with self._lock:
            state.absorb(scan, functools.partial(self._quiet_since, time.monotonic()), self._is_recent)
            if not self._loaded and taker.after_import != "keep":
                # A crash may have come between the commit and the move.
                owed = (path for path in state.stamps if path in state.known and state.known[path].taken)
                state.to_check.update(dict.fromkeys(owed, 0.0))
            taker.state, self._loaded = state, True
            if state.waiting or state.to_check or state.unsaved or taker.file_faults or not state.watched:
                self._work_wanted.set()
        self._hints.watch(scan.root)
        self._was_mounted |= scan.mounted
        self._scan_fault = self._fault_of(scan)
        return scan

    def _fault_of(self, scan: folder_disk.Scan) -> str | None:
        if self._was_mounted and not scan.mounted:
            return f"The share at {self._folder} is no longer mounted. Mount it again."
        if any(not self._ignored.match(subfolder) for subfolder in scan.closed):
            return f"A subfolder of {self._folder} cannot be read. Check its permissions, or ignore it."
        return None

    def _quiet_since(self, scanned: float, path: str, stamp: Stamp) -> float:
        """The scan's end; or, where events show that this machine wrote the file, its earlier ctime."""
        heard = self._hints.heard(path).last
        if heard <= self._last_scan_started:
            return scanned
        return min(scanned, max(heard, time.monotonic() - (time.time_ns() - stamp[2]) / 1e9))

    def _is_recent(self, stamp: Stamp) -> bool:
        return self._missed_since_ns is not None and self._missed_since_ns <= stamp[1] <= time.time_ns()

    def _keep_taking(self) -> None:
        pause = None
        while not self._stopping.is_set():
            self._work_wanted.wait(pause)
            self._work_wanted.clear()
            pause = self._taker.work(self._stopping)
