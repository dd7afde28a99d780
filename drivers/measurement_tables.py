"""Measurements as people read them: one row for each eye, right first."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from drivers.measurements import (
    EYES,
    KERATOMETRIC_CONSTANT,
    SIDES,
    Cornea,
    Keratometry,
    Lens,
    Measurements,
    Refraction,
    Side,
    T,
)
from drivers.reading import Table

EYE_LABELS = {"R": "Right (OD)", "L": "Left (OS)", "B": "Both (OU)"}
_TITLES = {
    "autorefraction": "Autorefraction",
    "lensometry": "Lensometry",
    "subjective": "Subjective refraction",
    "final": "Final prescription",
    "unaided": "Unaided acuity",
}
_PASSED_ON = " (passed on from another instrument)"

Cells = dict[str, str]


def tables(measured: Measurements) -> tuple[Table, ...]:
    found = [
        *(_refraction(each, measured.working_distance_cm) for each in measured.refractions),
        _keratometry(measured.keratometry),
        _tonometry(measured),
        _diameters(measured),
    ]
    # What the instrument measured itself comes before what it passed on.
    return tuple(sorted((each for each in found if each.rows), key=lambda x: x.title.endswith(_PASSED_ON)))


def title(each: Refraction) -> str:
    name = _TITLES.get(each.kind) or each.name or "Refraction"
    return f"{name}, near" if each.near else name


def refraction_notes(each: Refraction) -> Iterator[str]:
    """How values came about that the instrument did not state as they are."""
    for side, lens in each.lenses.items():
        if side not in each.stated:
            yield _choice(side, lens, each.readings[side], _lens_text)
        if lens.add_derived:
            yield f"{EYE_LABELS[side]}: the addition is the near sphere minus the distance sphere."
    if each.kind == "autorefraction" and each.near_pd and each.near_pd == each.pd:
        yield "The near PD only repeats the distance PD, so the instrument may not have measured it."


def keratometry_notes(each: Keratometry) -> Iterator[str]:
    for side, cornea in each.corneas.items():
        if side not in each.stated:
            yield _choice(side, cornea, each.readings[side], _cornea_text)
    meridians = [meridian for cornea in each.corneas.values() for meridian in (cornea.k1, cornea.k2)]
    if any(meridian.radius is None for meridian in meridians):
        yield f"The instrument sent no radii: they are {KERATOMETRIC_CONSTANT} divided by the power."
    if any(meridian.power is None for meridian in meridians):
        yield f"The instrument sent no powers: they are {KERATOMETRIC_CONSTANT} divided by the radius."
    if any((cornea.k1.axis is None) != (cornea.k2.axis is None) for cornea in each.corneas.values()):
        yield "The instrument sent one axis for an eye; the other lies 90° from it."


def _refraction(each: Refraction, working_distance_cm: float | None) -> Table:
    rows: dict[str, Cells] = {side: _lens_cells(lens) for side, lens in each.lenses.items()}
    for eye, acuity in each.acuity.items():
        rows.setdefault(eye, {})["Acuity"] = acuity.written
    unsided = [("No side", _lens_cells(lens)) for lens in each.unsided]
    has_add = any(lens.add or lens.add_derived for lens in each.lenses.values())
    facts = (
        _plain(each.pd, "PD {} mm"),
        _plain(each.half_pd.get("R"), "Right PD {} mm"),
        _plain(each.half_pd.get("L"), "Left PD {} mm"),
        _plain(each.near_pd, "Near PD {} mm"),
        _plain(each.vertex_distance, "Vertex distance {} mm"),
        _plain(each.distance_cm, "Test distance {} cm"),
        _plain(working_distance_cm if has_add and not each.passed_on else None, "Working distance {} cm"),
    )
    notes = (" · ".join(filter(None, facts)), *refraction_notes(each))
    return _table(title(each) + _PASSED_ON * each.passed_on, rows, notes, unsided)


def _lens_cells(lens: Lens) -> Cells:
    return {
        "Sphere": _power(lens.sphere),
        "Cylinder": _power(lens.cylinder),
        "Axis": _plain(lens.axis, "{}°"),
        "Add": _power(lens.add_derived or lens.add),
        "Second add": _power(lens.add2),
        "Near sphere": _power(lens.near_sphere if lens.add is None else None),
        "Prism": _prism_text(lens),
        "PD (mm)": _plain(lens.pd),
        "Acuity": "",
    }


def _prism_text(lens: Lens) -> str:
    if lens.prism:
        prism = lens.prism
        parts = ((prism.horizontal, prism.horizontal_base), (prism.vertical, prism.vertical_base))
        return ", ".join(f"{amount:.2f} base {base}" for amount, base in parts if amount) or "0.00"
    if any(lens.signed_prism):
        signed = zip("HV", lens.signed_prism, strict=True)
        return ", ".join(f"{name} {_power(amount)}" for name, amount in signed if amount) + " (base unknown)"
    return lens.unsettled_prism or ""


def _keratometry(each: Keratometry) -> Table:
    rows: dict[str, Cells] = {}
    for side, cornea in each.corneas.items():
        rows[side] = {}
        for name, meridian in zip(("Flat", "Steep"), cornea.flat_and_steep(), strict=True):
            rows[side] |= {
                f"{name} K (D)": f"{meridian.power:.2f}",
                f"{name} radius (mm)": f"{meridian.radius:.2f}",
                f"{name} axis": _plain(meridian.axis, "{}°"),
            }
    return _table("Keratometry" + _PASSED_ON * each.passed_on, rows, keratometry_notes(each))


def _tonometry(measured: Measurements) -> Table:
    rows: dict[str, Cells] = {}
    notes = []
    for side, pressure in measured.pressure.items():
        rows[side] = {
            "Pressure (mmHg)": _plain(pressure.average),
            "Readings (mmHg)": ", ".join(map(_plain, pressure.readings)),
            "Corrected (mmHg)": _plain(pressure.corrected),
        }
    for side, thickness in measured.thickness.items():
        rows.setdefault(side, {})["Thickness (µm)"] = _plain(thickness.average)
        rows[side]["Readings (µm)"] = ", ".join(map(_plain, thickness.readings))
    names = []
    for name, values in (("pressure", measured.pressure), ("corneal thickness", measured.thickness)):
        if values:
            names.append(name)
        if any(each.average is None for each in values.values()):
            notes.append(f"Where the instrument sent no average {name}, its readings stand alone.")
    return _table(" and ".join(names).capitalize() + _PASSED_ON * measured.tonometry_passed_on, rows, notes)


def _diameters(measured: Measurements) -> Table:
    corneas, pupils = measured.corneal_size, measured.pupil_size
    rows: dict[str, Cells] = {
        side: {"Cornea (mm)": _plain(corneas.get(side)), "Pupil (mm)": _plain(pupils.get(side))}
        for side in SIDES
        if side in corneas or side in pupils
    }
    return _table("Diameters", rows, ())


def _table(
    name: str, eyes: Mapping[str, Cells], notes: Iterable[str], more: Sequence[tuple[str, Cells]] = ()
) -> Table:
    """Only the eyes and the columns that have a value."""
    rows = [*((EYE_LABELS[eye], eyes[eye]) for eye in EYES if eye in eyes), *more]
    widest_first = sorted((cells for _, cells in rows), key=len, reverse=True)
    headings = dict.fromkeys(heading for cells in widest_first for heading in cells)
    columns = [heading for heading in headings if any(cells.get(heading) for _, cells in rows)]
    return Table(
        name,
        ("Eye", *columns),
        tuple((label, *(cells.get(column, "") for column in columns)) for label, cells in rows),
        tuple(filter(None, notes)),
    )


def _choice(side: Side, chosen: T, readings: Sequence[T], write: Callable[[T], str]) -> str:
    start = f"{EYE_LABELS[side]}: the instrument sent no representative value."
    if len(readings) == 1:
        return f"{start} Its only reading was used: {write(chosen)}."
    listed = "; ".join(f"({number}) {write(each)}" for number, each in enumerate(readings, 1))
    return f"{start} Readings: {listed}. Reading {readings.index(chosen) + 1} was used."


def _lens_text(lens: Lens) -> str:
    return " ".join(filter(None, (_power(lens.sphere), _power(lens.cylinder), _plain(lens.axis, "× {}°"))))


def _cornea_text(cornea: Cornea) -> str:
    flat, steep = cornea.flat_and_steep()
    return f"{flat.radius:.2f} / {steep.radius:.2f} mm" + _plain(flat.axis, " at {}°")


def _power(value: float | None) -> str:
    return "" if value is None else f"{value:+.2f}" if value else "0.00"


def _plain(value: float | None, form: str = "{}") -> str:
    return "" if value is None else form.format(f"{value:g}")
