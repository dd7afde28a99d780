"""One static perimetry test: its summary values and, where the source has them as data, its points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

from drivers.reading import EYE_NAMES, Eye, Table

Location = tuple[int, int]  # degrees from fixation: x to the right, y upwards, left eyes not mirrored

# Pattern: the step in degrees, and the points in each row of the upper half, top first.
GRIDS = {"24-2": (6, (4, 6, 8, 8)), "30-2": (6, (4, 6, 8, 10, 10)), "10-2": (2, (2, 6, 8, 8, 10))}
NO_MEASUREMENTS = "The test points are not stored as measurements"
NOT_SEEN = -2  # the dB value that stands for "<0", and that deviations are counted from


def locations(pattern: str, eye: Eye) -> tuple[Location, ...]:
    """A pattern's points in reading order."""
    step, rows = GRIDS[pattern]
    found = {
        ((2 * column - count + 1) * step // 2, side * (2 * (len(rows) - row) - 1) * step // 2)
        for row, count in enumerate(rows)
        for column in range(count)
        for side in (1, -1)
    }
    if pattern == "24-2":
        found |= {(-27 if eye == "R" else 27, y) for y in (3, -3)}
    return tuple(sorted(found, key=lambda at: (-at[1], at[0])))


def blind_spot(eye: Eye) -> frozenset[Location]:
    """The two points that have a threshold but no deviation. 10-2 does not reach them."""
    return frozenset((15 if eye == "R" else -15, y) for y in (3, -3))


@dataclass(frozen=True)
class Rate:
    """A reliability figure: errors in a number of trials, or an estimated percentage."""

    errors: int | None = None
    trials: int | None = None
    percent: int | None = None
    excessive: bool = False  # the instrument marked it XX

    def __str__(self) -> str:
        return f"{self.errors}/{self.trials}" if self.percent is None else f"{self.percent}%"


@dataclass(frozen=True)
class Point:
    """Values are in dB. A probability is a percentage, and 0 means not significant."""

    x: int
    y: int
    db: int
    retest_db: int | None = None
    td: int | None = None
    td_p: float | None = None
    pd: int | None = None
    pd_p: float | None = None

    def as_json(self) -> dict[str, Any]:
        return {
            key: "<0" if key.endswith("db") and value == NOT_SEEN else value
            for key, value in vars(self).items()
            if value is not None
        }


@dataclass(frozen=True)
class VisualField:
    """None is a value that the source lacks, or that could not be read with certainty."""

    eye: Eye | None = None
    pattern: str | None = None
    strategy: str | None = None
    test_date: date | None = None
    test_time: time | None = None
    age: int | None = None
    stimulus: str | None = None  # size and colour: "III, White"
    fixation_monitor: str | None = None
    fixation_losses: Rate | None = None
    false_positives: Rate | None = None
    false_negatives: Rate | None = None
    duration_s: int | None = None
    fovea_db: int | None = None
    pupil_mm: float | None = None
    ght: str | None = None
    vfi: int | None = None
    md: float | None = None
    md_p: float | None = None
    psd: float | None = None
    psd_p: float | None = None
    sf: float | None = None
    sf_p: float | None = None
    cpsd: float | None = None
    cpsd_p: float | None = None
    message: str | None = None  # the instrument's own warning about reliability
    points: tuple[Point, ...] = ()
    tests: int = 1  # more than one: only what they have in common is kept

    @property
    def taken_at(self) -> datetime | None:
        if self.test_date is None or self.test_time is None:
            return None
        return datetime.combine(self.test_date, self.test_time)

    @property
    def duration(self) -> str | None:
        return None if self.duration_s is None else f"{self.duration_s // 60:02}:{self.duration_s % 60:02}"

    def title(self, report: str = "Visual Field") -> str:
        """Without the eye, which a technician may still have to decide."""
        return " ".join(filter(None, (report, self.pattern, self.strategy)))

    def grid_fault(self) -> str | None:
        """Why the points cannot be trusted, or None for a whole, consistent grid of the stated eye."""
        if self.pattern not in GRIDS:
            return "the pattern is not 24-2, 30-2 or 10-2"
        if self.eye not in ("R", "L"):
            return "the test does not state one eye"
        return _shape_fault(self.points, self.pattern, self.eye) or _value_fault(self.points)

    def measurement_fault(self) -> str | None:
        """Why the test cannot be stored as measurements, which must also say how it was run."""
        if self.stimulus != "III, White":
            return "the stimulus is not stated to be size III, white"
        needed: dict[str, object] = {
            "strategy": self.strategy,
            "test duration": self.duration_s,
            "fixation monitor": self.fixation_monitor,
        }
        if "Blind Spot" in (self.fixation_monitor or ""):
            needed["count of fixation losses"] = self.fixation_losses
        missing = (f"the {name} is missing" for name, value in needed.items() if value is None)
        return self.grid_fault() or next(missing, None)

    def grid_warnings(self) -> tuple[str, ...]:
        """For a source that should hold every point as data."""
        fault = self.measurement_fault()
        return (f"{NO_MEASUREMENTS}, because {fault}. The report goes alone.",) if fault else ()

    def as_json(self) -> dict[str, Any]:
        values = {key: value for key, value in vars(self).items() if not key.startswith("test_")}
        return values | {
            **{key: str(value) for key, value in values.items() if isinstance(value, Rate)},
            **{key: f"<{value:g}%" if value else None for key, value in values.items() if key.endswith("_p")},
            "date": self.test_date.isoformat() if self.test_date else None,
            "time": self.test_time.isoformat("minutes") if self.test_time else None,
            "duration": self.duration,
            "flagged_xx": [key for key, rate in values.items() if isinstance(rate, Rate) and rate.excessive],
            "points": [point.as_json() for point in self.points] or None,
        }

    def tables(self) -> tuple[Table, ...]:
        rows = {
            "Pattern": self.pattern,
            "Strategy": self.strategy,
            "Stimulus": self.stimulus,
            "Fixation losses": _rate(self.fixation_losses),
            "False positives": _rate(self.false_positives),
            "False negatives": _rate(self.false_negatives),
            "Duration (min:s)": self.duration,
            "Fovea": None if self.fovea_db is None else f"{_cell(self.fovea_db, 'db')} dB",
            "GHT": self.ght,
            "VFI": None if self.vfi is None else f"{self.vfi}%",
            "MD": _index(self.md, self.md_p),
            "PSD": _index(self.psd, self.psd_p),
            "SF": _index(self.sf, self.sf_p),
            "CPSD": _index(self.cpsd, self.cpsd_p),
        }
        several = f"The report holds {self.tests} tests; see its pages for their values."
        summary = Table(
            f"Visual field, {EYE_NAMES[self.eye]}" if self.eye else "Visual field",
            ("", "Value"),
            tuple((label, value) for label, value in rows.items() if value),
            tuple(filter(None, (self.message, several if self.tests > 1 else None))),
        )
        plots = {
            "db": "Thresholds",
            "retest_db": "Repeated thresholds",
            "td": "Total deviation",
            "pd": "Pattern deviation",
        }
        tables = (summary, *(_plot(title, self.points, key) for key, title in plots.items()))
        return tuple(table for table in tables if table.rows or table.notes)


def _shape_fault(points: tuple[Point, ...], pattern: str, eye: Eye) -> str | None:
    def fits(side: Eye) -> bool:
        whole = sorted(locations(pattern, side))
        analysed = set(whole) - blind_spot(side)
        totals = {(point.x, point.y) for point in points if point.td is not None}
        patterns = {(point.x, point.y) for point in points if point.pd is not None}
        # A very poor field has no pattern deviation, and one without normal values has neither plot.
        plots_whole = totals in (analysed, set()) and patterns in (totals, set())
        return sorted((point.x, point.y) for point in points) == whole and plots_whole

    if fits(eye):
        return None
    if fits("L" if eye == "R" else "R"):
        return "the grid is that of the other eye"
    return f"the {pattern} grid is not whole"


def _value_fault(points: tuple[Point, ...]) -> str | None:
    offsets = [point.pd - point.td for point in points if point.pd is not None and point.td is not None]
    if offsets and max(offsets) - min(offsets) > 2:
        return "pattern and total deviation do not differ by one constant"
    for point in points:
        measured = [db for db in (point.db, point.retest_db) if db is not None]
        if not all(db == NOT_SEEN or 0 <= db <= 51 for db in measured):
            return f"the threshold at ({point.x}, {point.y}) is beyond the instrument's range"
        # Normal sensitivity is 24 to 34 dB; less at the rim of an old eye, more at the centre of a young one.
        eccentricity = math.hypot(point.x, point.y)
        low, high = 19 if eccentricity > 22 else 24, 36 if eccentricity < 10 else 34
        if point.td is not None and not low <= sum(measured) / len(measured) - point.td <= high:
            return f"the threshold at ({point.x}, {point.y}) does not fit its total deviation"
    return None


def _rate(rate: Rate | None) -> str | None:
    return None if rate is None else f"{rate} (out of limits)" if rate.excessive else str(rate)


def _index(db: float | None, probability: float | None) -> str | None:
    return None if db is None else f"{db:.2f} dB" + (f", P < {probability:g}%" if probability else "")


def _cell(value: int | None, key: str) -> str:
    return "" if value is None else "<0" if key.endswith("db") and value == NOT_SEEN else str(value)


def _plot(title: str, points: tuple[Point, ...], key: str) -> Table:
    cells = {(point.x, point.y): _cell(getattr(point, key), key) for point in points}
    xs, ys = sorted({x for x, _ in cells}), sorted({y for _, y in cells}, reverse=True)
    rows = tuple((f"{y}°", *(cells.get((x, y), "") for x in xs)) for y in ys)
    return Table(f"{title} (dB)", ("", *(f"{x}°" for x in xs)), rows if any(cells.values()) else ())
