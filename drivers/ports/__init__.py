"""Ports deliver an instrument's bytes to a callback."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol


@dataclass(frozen=True)
class SeenFile:
    """A file in an export folder, as it was when last looked at."""

    path: str  # relative to the folder
    size: int
    mtime_ns: int
    sha256: str | None
    taken: bool  # False for a file that was there when the folder was first watched


@dataclass(frozen=True)
class Arrival:
    """One export, print job or transmission."""

    data: bytes
    port: Literal["folder", "printer", "lpd", "serial", "upload"]
    # time.monotonic() no later than its first byte; None if it may predate this process.
    began: float | None
    name: str = ""
    fault: str | None = None  # why the port knows it to be unusable: too large, broken off
    file: SeenFile | None = None  # to be remembered in the same commit as the capture
    rewritten: bool = False  # a file already taken was written again with the same bytes


# Returns once the capture is safe on disk. Raises OSError when it could not be kept.
Deliver = Callable[[Arrival], None]


class Port(Protocol):
    def start(self) -> None:
        """Begin listening. Never raises: what goes wrong shows in `fault` and is tried again."""

    def stop(self) -> None:
        """Deliver what has arrived and end all threads, within about two seconds."""

    @property
    def fault(self) -> str | None:
        """What is wrong and what to do about it, without patient data."""

    @property
    def alive(self) -> bool:
        """Whether the port's threads still run."""

    def look(self) -> None:
        """Notice everything that has begun to arrive, so that what comes later has a later `began`."""

    def arriving(self, since: float) -> bool:
        """Whether something that began at or after `since` is not yet delivered."""
