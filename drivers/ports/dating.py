"""When bytes began to arrive. Always a lower bound: too early costs a click, too late a wrong patient."""

import re
from collections.abc import Iterable

Began = float | None  # time.monotonic(), or None for "perhaps before this process"

# How a print job, a framed transmission or an XML document starts.
_OPENING = re.compile(rb"[^!-~]{0,8}?(?:\x1b[E@%]|%!|%PDF|\x01[ -~]{3}|<\0?\?)")
_RESUMES_WITHIN_SECONDS = 120.0


def earliest(*times: Began) -> Began:
    known = [each for each in times if each is not None]
    return min(known) if len(known) == len(times) else None


def any_since(times: Iterable[Began], since: float) -> bool:
    return any(began is not None and began >= since for began in times)


class DatedBytes:
    """The bytes of a stream that are not yet cut into captures, each with the time it came after."""

    def __init__(self) -> None:
        self.data = bytearray()
        self._marks: list[tuple[int, Began]] = []  # offsets into data
        self._interrupted: tuple[Began, float] | None = None  # the job's start, and when it paused

    @property
    def times(self) -> list[Began]:
        return [began for _, began in self._marks[:]]

    def add(self, data: bytes, began: Began) -> None:
        if data:
            self._marks.append((len(self.data), began))
            self.data += data

    def drop(self, count: int) -> None:
        del self.data[:count]
        passed = [(0, began) for offset, began in self._marks if offset <= count]
        later = [(offset - count, began) for offset, began in self._marks if offset > count]
        self._marks = passed[-1:] + later if self.data else []

    def take(self, count: int, now: float, *, ended: bool) -> tuple[bytes, Began]:
        """The next capture. `ended` says that its own framing closed it, rather than a silence."""
        data, began = bytes(self.data[:count]), self._marks[0][1]
        self.drop(count)
        in_a_job = _OPENING.match(data) is not None
        if self._interrupted and not in_a_job:
            # What follows a pause in the middle of a job is as old as the job.
            job_began, paused = self._interrupted
            if began is None or began < paused + _RESUMES_WITHIN_SECONDS:
                began, in_a_job = earliest(began, job_began), True
        self._interrupted = (began, now) if in_a_job and not ended else None
        return data, began
