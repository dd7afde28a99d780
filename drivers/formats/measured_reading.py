"""What every measuring instrument's format does last: settle, warn, and make the reading."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from drivers.measurement_tables import EYE_LABELS, title
from drivers.measurements import Lens, Measurements, Refraction, Side
from drivers.options import Options
from drivers.reading import Claim, Reading, Unreadable

T = TypeVar("T")

CUT_OFF = "The transmission is cut off. Check the cable and send the result again."
NOTHING_MEASURED = "The instrument sent no measurement. Measure, then send again."


def finish(reading: Reading, measured: Measurements, options: Options) -> Reading:
    """`reading` has the instrument, its own warnings, and at most one claim: who the file says this is."""
    measured = replace(measured, refractions=tuple(filter(None, measured.refractions)))
    claim = replace(reading.claims[0] if reading.claims else Claim("the file"), eye=measured.eye)
    return replace(
        reading,
        claims=(claim,) if claim != Claim("the file") else (),
        measurements=measured or None,
        warnings=tuple(dict.fromkeys((*reading.warnings, *_warnings(measured, options)))),
    )


def identity(patient_id: str | None, counter: str | None = None) -> Claim:
    """Many instruments fill an ID that nobody entered with their running number."""
    written = (patient_id or "").strip() or None
    repeats = bool(written and counter and written.lstrip("0") == counter.strip().lstrip("0"))
    return Claim("the file", written, id_is_counter=repeats)


def only_transmission(transmissions: Sequence[T]) -> T:
    """One capture is one result. The same one sent again is no second result."""
    count = len(set(transmissions))
    if count > 1:
        raise Unreadable(
            f"The capture holds {count} different results, which may belong to different patients. "
            "Send or save each one by itself."
        )
    return transmissions[0]


def repeated(what: str) -> Unreadable:
    return Unreadable(
        f"The capture gives {what} more than once, so it may hold several results. "
        "Send or save each one by itself."
    )


def damaged(record: str) -> Unreadable:
    return Unreadable(f"The record {record[:40]!r} is damaged. Check the cable and send the result again.")


def unread(codes: Iterable[str]) -> tuple[str, ...]:
    """A warning that names what the instrument sent besides what is known."""
    names = ", ".join(sorted({repr(code.strip()) for code in codes}))
    return (f"The instrument also sent {names}, which is not read. Check its own printout.",) if names else ()


def failed(side: Side, what: str, codes: Iterable[str]) -> tuple[str, ...]:
    """A warning that says why an eye has no value, if the instrument gave codes for it."""
    named = ", ".join(dict.fromkeys(filter(None, codes)))
    return (f"{EYE_LABELS[side]}: no {what}; the instrument reported {named}.",) if named else ()


def place_single(
    sided: dict[Side, Lens], singles: tuple[Lens, ...], options: Options
) -> tuple[dict[Side, Lens], tuple[Lens, ...]]:
    """A lens without a side takes the one in the settings, unless that would displace another lens."""
    if options.single_lens and len(singles) == 1 and options.single_lens not in sided:
        return {**sided, options.single_lens: singles[0]}, ()
    return sided, singles


def _warnings(measured: Measurements, options: Options) -> Iterator[str]:
    if not measured:
        yield NOTHING_MEASURED
    for each in measured.refractions:
        if not each.passed_on:
            yield from _left_out(each, options)
    own = [each for each in measured.refractions if each.lenses and not each.passed_on]
    for each in own:
        if each.near and each.kind != "other" and all(x.near for x in own if x.kind == each.kind):
            yield f"{title(each)} has no distance values and is in the report only."
    if not all(cornea.has_axis for cornea in measured.keratometry.corneas.values()):
        yield "Keratometry without an axis is in the report only."


def _left_out(each: Refraction, options: Options) -> Iterator[str]:
    if each.unsided:
        advice = "Measure it as right or left" + ("." if options.single_lens else ", or set single_lens.")
        yield f"A lens was measured without a side and is in the report only. {advice}"
    if each.kind == "other":
        yield f"{title(each)} has no DICOM measurement class and is in the report only."
        return
    for lens in each.lenses.values():
        if any(lens.signed_prism) and not lens.prism:
            yield (
                "The file does not say which way a prism's base lies, so the prism is in the report only. "
                "Set prism_positive_right, prism_positive_left and prism_positive_vertical."
            )
        if lens.unsettled_prism:
            yield f"The file does not settle the prism “{lens.unsettled_prism}”, so it is in the report only."
        if lens.add is None and lens.near_sphere is not None and lens.near_sphere < lens.sphere:
            yield "A near sphere is below the distance sphere, so it gives no addition."
    for acuity in each.acuity.values():
        if acuity.decimal is not None:
            continue
        if options.acuity_notation is None and acuity.written.lstrip("+- ").replace(".", "").isdigit():
            yield (
                "The file does not say which notation its acuities are in, so they are in the report only. "
                "Set acuity_notation."
            )
        else:
            yield f"The acuity {acuity.written} is no exact value and is in the report only."


def with_near(far: Refraction, near: Refraction) -> Refraction:
    """The distance refraction, with the near sphere of each eye whose lens is otherwise the same."""
    lenses = dict(far.stated)
    for side, lens in far.stated.items():
        other = near.stated.get(side)
        if other and _cylinder(other) == _cylinder(lens):
            lenses[side] = replace(lens, near_sphere=other.sphere + (other.add or 0))
    return replace(far, stated=lenses, near_pd=far.near_pd or near.pd)


def _cylinder(lens: Lens) -> tuple[float, float] | None:
    return (lens.cylinder, (lens.axis or 0) % 180) if lens.cylinder else None
