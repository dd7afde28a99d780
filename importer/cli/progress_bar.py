"""The progress of long safekeeping work: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from typing import Self

from rich import progress as bars
from rich.console import Console

from importer.cli import output
from importer.workflow.safekeeping.progress import Progress

_SECONDS_BETWEEN_LINES = 30


class ProgressBar(Progress):
    def __init__(self) -> None:
        super().__init__()
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(),
            console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
            disable=not sys.stderr.isatty(),
        )
        self._doing, self._task = "", self._bar.add_task("", total=None)
        self._said_at = time.monotonic()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, doing: str, done: int, total: int | None) -> None:
        if doing != self._doing:
            self._bar.remove_task(self._task)
            self._doing, self._task = doing, self._bar.add_task(output.plain(doing), total=total)
        self._bar.update(self._task, completed=done)
        if self._bar.disable and time.monotonic() - self._said_at > _SECONDS_BETWEEN_LINES:
            self._said_at = time.monotonic()
            output.note(f"{doing}: {done} of {total}" if total else doing)

    def tell(self, finding: str) -> None:
        output.say(finding)
