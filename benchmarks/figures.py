"""Timing, and a figure beside its baseline and target."""

import statistics
import time
from dataclasses import dataclass

HEADING = "| Work | Ours | Baseline | Ratio | Target | Met |\n|---|--:|--:|--:|--:|---|"


@dataclass(frozen=True)
class Figure:
    """Less is better. `most` limits the ratio to the baseline, or the value itself where there is none."""

    work: str
    ours: float
    baseline: float | None = None
    most: float | None = None
    unit: str = "s"

    def __str__(self):
        if self.baseline is None:
            judged, compared, limit = self.ours, ("", ""), self._amount
        else:
            judged, limit = self.ours / self.baseline, "{:.3g}".format
            compared = (self._amount(self.baseline), f"{judged:#.3g}".rstrip("."))
        verdict = ("", "")
        if self.most is not None:
            verdict = (f"≤ {limit(self.most)}", "yes" if judged <= self.most else "**no**")
        return f"| {' | '.join((self.work, self._amount(self.ours), *compared, *verdict))} |"

    def _amount(self, value):
        value, unit = (value * 1000, "ms") if self.unit == "s" and value < 1 else (value, self.unit)
        return f"{value:.0f} {unit}".strip() if value >= 100 else f"{value:.3g} {unit}".strip()


def seconds(work, *arguments):
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def in_turn(runs, *sides):
    """The median of what each side returns. They alternate, so that a busy spell falls on all alike."""
    turns = [[side() for side in sides] for _ in range(runs)]
    return [statistics.median(each) for each in zip(*turns, strict=True)]


def wait(condition, every=0.005, timeout=300):
    """As tests.waiting.until, but often enough to time with."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(every)
    return value
