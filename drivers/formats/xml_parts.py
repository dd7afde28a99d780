"""The elements that the JOIA layout and NIDEK's two have in common."""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace

from drivers.formats import written_values as written
from drivers.formats.measured_reading import identity
from drivers.formats.page_reading import dates
from drivers.formats.xml_node import Node
from drivers.measurement_tables import EYE_LABELS
from drivers.measurements import SIDES, Cornea, Keratometry, Lens, Pressure, Refraction, Side
from drivers.options import Options
from drivers.reading import Reading

_MMHG_PER = {"hpa": 0.750062, "kpa": 7.50062}


def header(format_name: str, common: Node, options: Options) -> Reading:
    patient = common / "Patient"
    claim = identity(patient["ID"], patient["No."] or patient["No"])
    name = "^".join(patient[part] or "" for part in ("LastName", "FirstName", "MiddleName")).rstrip("^")
    born = patient["DOB"] or ""
    (birth_date,), warnings = dates.read([born], options.date_order)
    if born and not birth_date and not warnings:
        warnings = ("The birth date in the file is in an unknown form and was not compared.",)
    return Reading(
        format_name,
        manufacturer=common["Company"],
        model=common["ModelName"],
        software=common["ROMVersion"],
        taken_at=written.clock(f"{common['Date']} {common['Time'] or ''}"),
        claims=(replace(claim, name=name or None, birth_date=birth_date),),
        warnings=warnings,
    )


def autorefraction(eye: Callable[[Side], Node], prefix: str = "") -> Refraction:
    """From each eye's List and Median elements, which NIDEK calls ARList and ARMedian."""
    return Refraction(
        "autorefraction",
        stated=written.for_sides(lambda side: _lens(eye(side) / f"{prefix}Median")),
        readings=written.for_sides(lambda side: written.present(map(_lens, eye(side).all(f"{prefix}List")))),
    )


def keratometry(eye: Callable[[Side], Node], prefix: str = "") -> Keratometry:
    return Keratometry(
        written.for_sides(lambda side: _cornea(eye(side) / f"{prefix}Median")),
        written.for_sides(lambda side: written.present(map(_cornea, eye(side).all(f"{prefix}List")))),
    )


def pressure(average: Node, readings: list[Node], corrected: Node) -> Pressure:
    return Pressure(_mmhg(average), written.present(map(_mmhg, readings)), _mmhg(corrected))


def failures(what: str, eye: Callable[[Side], Node], found: Container[Side]) -> Iterator[str]:
    """Why an eye has no value, where the instrument says. `found` holds the sides that have one."""
    for side in SIDES:
        if side not in found and (errors := eye(side).errors()):
            yield f"{EYE_LABELS[side]}: no {what}; the instrument reported {', '.join(errors)}."


def _lens(node: Node) -> Lens | None:
    return written.lens(node["Sphere"], node["Cylinder"], node["Axis"])


def _cornea(node: Node) -> Cornea | None:
    k1, k2 = ([node[f"{name}/{part}"] for part in ("Radius", "Power", "Axis")] for name in ("R1", "R2"))
    return written.cornea(k1, k2)


def _mmhg(node: Node) -> float | None:
    stated = written.number(node["IOP_mmHg"] or node["mmHg"])
    if stated is not None:
        return stated
    pascals = node / "IOP_Pa"
    factor = _MMHG_PER.get(pascals.attribute("unit").lower() if pascals.text else "kpa")
    value = written.number(pascals.text or node["kPa"])
    return round(value * factor, 1) if value and factor else None
