"""How long work tells of itself, and how it is stopped."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar

from importer.store import layout
from importer.workflow.sandbox import Stopping

T = TypeVar("T")


class Progress:
    """Shows nothing. The command line has its own kind."""

    def __init__(self, stopping: threading.Event | None = None) -> None:
        self.stopping = stopping or threading.Event()

    def show(self, doing: str, done: int, total: int | None) -> None:
        """`total` is None where it is not known."""

    def tell(self, finding: str) -> None:
        """One sentence, without patient data."""

    def step(self, doing: str, done: int = 0, total: int | None = None) -> None:
        if self.stopping.is_set():
            raise Stopping
        self.show(doing, done, total)

    def over(self, items: Iterable[T], doing: str, total: int | None = None) -> Iterator[T]:
        for done, each in enumerate(items):
            self.step(doing, done, total)
            yield each

    def turn(self, root: Path) -> AbstractContextManager[None]:
        """Waits until no other backup, scrub or removal is at work on this data folder."""

        def wait() -> None:
            self.step("Waiting for another backup or check to end")
            self.stopping.wait(0.2)

        return layout.one_at_a_time(root, wait)
