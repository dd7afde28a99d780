"""What refractors, keratometers, lensmeters, phoropters and tonometers measure.

None means not measured, an unmeasured eye has no entry, and an impossible value cannot be built.
Powers are in dioptres, angles in degrees and lengths in millimetres unless a name says otherwise.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from drivers.reading import Eye, Table, Unreadable

T = TypeVar("T")
Side = Literal["R", "L"]
Kind = Literal["autorefraction", "lensometry", "subjective", "final", "unaided", "other"]

SIDES: tuple[Side, ...] = ("R", "L")
EYES: tuple[Eye, ...] = ("R", "L", "B")
KERATOMETRIC_CONSTANT = 337.5  # power × radius at the customary index of 1.3375


def _check(what: str, low: float, high: float, *values: float | None) -> None:
    for value in values:
        if value is not None and not low <= value <= high:
            raise Unreadable(
                f"{what} of {value:g} is impossible (the range is {low:g} to {high:g}). "
                "Measure and send again."
            )


@dataclass(frozen=True)
class Prism:
    horizontal: float | None = None
    horizontal_base: Literal["in", "out"] | None = None  # None only where there is no such prism
    vertical: float | None = None
    vertical_base: Literal["up", "down"] | None = None

    def __post_init__(self) -> None:
        _check("A prism", 0, 50, self.horizontal, self.vertical)


@dataclass(frozen=True)
class Lens:
    sphere: float
    cylinder: float | None = None
    axis: float | None = None
    add: float | None = None
    add2: float | None = None
    near_sphere: float | None = None
    prism: Prism | None = None
    # Horizontal and vertical as sent without a base. `prism` is set too once settings give the bases.
    signed_prism: tuple[float | None, float | None] = (None, None)
    unsettled_prism: str | None = None  # in words, where neither the file nor a setting gives the base
    pd: float | None = None

    def __post_init__(self) -> None:
        _check("A sphere", -40, 40, self.sphere, self.near_sphere)
        _check("A cylinder", -25, 25, self.cylinder)
        _check("An axis", 0, 180, self.axis)
        _check("An addition", -10, 20, self.add, self.add2)
        _check("A prism", -50, 50, *self.signed_prism)
        _check("A half pupillary distance", 1, 70, self.pd)
        if self.cylinder and self.axis is None:
            raise Unreadable(f"A cylinder of {self.cylinder:g} has no axis. Measure and send again.")

    @property
    def add_derived(self) -> float | None:
        """Near minus far sphere, where no addition is stated and the difference can be one."""
        if self.add is not None or self.near_sphere is None or self.near_sphere <= self.sphere:
            return None
        return round(self.near_sphere - self.sphere, 2)


@dataclass(frozen=True)
class Acuity:
    written: str
    decimal: float | None = None  # None: the notation is not settled, or it is a bound such as <0.1

    def __post_init__(self) -> None:
        _check("A decimal acuity", 0.001, 4, self.decimal)


@dataclass(frozen=True)
class Refraction:
    """One set of lenses, or none, and the acuity reached with it."""

    kind: Kind
    name: str = ""  # the instrument's own word for it
    stated: Mapping[Side, Lens] = field(default_factory=dict)  # the instrument's representative values
    readings: Mapping[Side, tuple[Lens, ...]] = field(default_factory=dict)
    unsided: tuple[Lens, ...] = ()  # lenses measured without a side
    acuity: Mapping[Eye, Acuity] = field(default_factory=dict)
    pd: float | None = None
    near_pd: float | None = None
    half_pd: Mapping[Side, float] = field(default_factory=dict)  # a refractor's, even for an unmeasured eye
    vertex_distance: float | None = None
    distance_cm: float | None = None
    near: bool = False
    passed_on: bool = False  # received from another instrument

    def __post_init__(self) -> None:
        _check("A pupillary distance", 10, 120, self.pd, self.near_pd)
        _check("A half pupillary distance", 1, 70, *self.half_pd.values())
        _check("A vertex distance", 0, 30, self.vertex_distance)
        _check("A test distance in cm", 1, 10_000, self.distance_cm)

    def __bool__(self) -> bool:
        return bool(self.lenses or self.unsided or self.acuity)

    @property
    def lenses(self) -> dict[Side, Lens]:
        return _representative(self.stated, self.readings, lambda x: x.sphere + (x.cylinder or 0) / 2)


@dataclass(frozen=True)
class Meridian:
    radius: float | None = None
    power: float | None = None
    axis: float | None = None

    def __post_init__(self) -> None:
        _check("A corneal radius", 3, 16, self.radius)
        _check("A corneal power", 20, 115, self.power)
        _check("A corneal axis", 0, 180, self.axis)
        if self.radius is None and self.power is None:
            raise Unreadable("A corneal meridian has neither radius nor power. Measure and send again.")

    def completed(self, other: Meridian) -> Meridian:
        """With what was not sent worked out: radius from power or the reverse, and the crossed axis."""
        worked_out = round(KERATOMETRIC_CONSTANT / (self.radius or self.power or 1), 2)
        axis = self.axis
        if axis is None and other.axis is not None:
            axis = other.axis + 90 if other.axis <= 90 else other.axis - 90
        return Meridian(self.radius or worked_out, self.power or worked_out, axis)


@dataclass(frozen=True)
class Cornea:
    k1: Meridian
    k2: Meridian

    @property
    def has_axis(self) -> bool:
        return self.k1.axis is not None or self.k2.axis is not None

    def flat_and_steep(self) -> tuple[Meridian, Meridian]:
        """Both completed. K1 is not always the flatter one."""
        both = self.k1.completed(self.k2), self.k2.completed(self.k1)
        flat, steep = sorted(both, key=lambda each: (-(each.radius or 0), each.power))
        return flat, steep


@dataclass(frozen=True)
class Keratometry:
    stated: Mapping[Side, Cornea] = field(default_factory=dict)
    readings: Mapping[Side, tuple[Cornea, ...]] = field(default_factory=dict)
    passed_on: bool = False

    def __bool__(self) -> bool:
        return bool(self.corneas)

    @property
    def corneas(self) -> dict[Side, Cornea]:
        return _representative(
            self.stated, self.readings, lambda x: sum(each.radius or 0 for each in x.flat_and_steep())
        )


@dataclass(frozen=True)
class Pressure:
    """In mmHg."""

    average: float | None = None
    readings: tuple[float, ...] = ()
    corrected: float | None = None

    def __post_init__(self) -> None:
        _check("An eye pressure", 0, 100, self.average, *self.readings)
        _check("A corrected eye pressure", -30, 130, self.corrected)

    def __bool__(self) -> bool:
        return self.average is not None or bool(self.readings)


@dataclass(frozen=True)
class Thickness:
    """Of the central cornea, in micrometres."""

    average: float | None = None
    readings: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        _check("A corneal thickness", 100, 1600, self.average, *self.readings)

    def __bool__(self) -> bool:
        return self.average is not None or bool(self.readings)


@dataclass(frozen=True)
class Measurements:
    refractions: tuple[Refraction, ...] = ()
    keratometry: Keratometry = Keratometry()
    pressure: Mapping[Side, Pressure] = field(default_factory=dict)
    thickness: Mapping[Side, Thickness] = field(default_factory=dict)
    corneal_size: Mapping[Side, float] = field(default_factory=dict)
    pupil_size: Mapping[Side, float] = field(default_factory=dict)
    working_distance_cm: float | None = None  # at which additions were found
    tonometry_passed_on: bool = False  # pressure and thickness came from another instrument

    def __post_init__(self) -> None:
        _check("A corneal diameter", 5, 20, *self.corneal_size.values())
        _check("A pupil diameter", 0.5, 14, *self.pupil_size.values())
        _check("A working distance in cm", 1, 10_000, self.working_distance_cm)

    def __bool__(self) -> bool:
        return bool(self.eye or self.refractions)

    @property
    def eye(self) -> Eye | None:
        """Which eyes were measured here; for want of any, those whose values were passed on."""
        parts: list[tuple[bool, Set[str]]] = [
            *((each.passed_on, {*each.lenses, *each.acuity}) for each in self.refractions),
            (self.keratometry.passed_on, {*self.keratometry.corneas}),
            (self.tonometry_passed_on, {*self.pressure, *self.thickness}),
            (False, {*self.corneal_size, *self.pupil_size}),
        ]
        own = {eye for passed_on, eyes in parts if not passed_on for eye in eyes}
        return laterality(own or {eye for _, eyes in parts for eye in eyes})

    def tables(self) -> tuple[Table, ...]:
        from drivers.measurement_tables import tables

        return tables(self)

    def as_json(self) -> dict[str, Any]:
        from drivers.measurement_json import as_json

        return as_json(self)


def laterality(eyes: Set[str]) -> Eye | None:
    if not eyes:
        return None
    return "R" if eyes == {"R"} else "L" if eyes == {"L"} else "B"


def _representative(
    stated: Mapping[Side, T], readings: Mapping[Side, Sequence[T]], size: Callable[[T], float]
) -> dict[Side, T]:
    """The instrument's own value, else its middle reading: never a number that it did not measure."""
    chosen = {}
    for side in SIDES:
        if side in stated:
            chosen[side] = stated[side]
        elif taken := readings.get(side):
            chosen[side] = sorted(taken, key=size)[(len(taken) - 1) // 2]
    return chosen
