"""The elements that the JOIA layout and NIDEK's two have in common."""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace

from drivers.formats import written_prisms as prisms
from drivers.formats import written_values as written
from drivers.formats.measured_reading import failed, identity, place_single
from drivers.formats.page_reading import dates
from drivers.formats.xml_node import Node
from drivers.measurements import SIDES, Cornea, Keratometry, Lens, Pressure, Refraction, Side
from drivers.options import Options
from drivers.reading import Reading

_MMHG_PER = {"hpa": written.MMHG_PER_KPA / 10, "kpa": written.MMHG_PER_KPA}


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


def lensometry(measure: Node, options: Options) -> Refraction:
    """From a lensmeter's Measure. S is a single lens, of no side."""

    def sided(side: Side) -> Lens | None:
        pd = measure[f"PD/{side}/Distance"] or measure[f"PD/Distance{side}"]
        return spectacle_lens(measure / "LM" / side, side, options, pd)

    singles = (spectacle_lens(node, options.single_lens, options) for node in (measure / "LM").all("S"))
    stated, unsided = place_single(written.for_sides(sided), written.present(singles), options)
    pd = written.length(measure["PD/B/Distance"] or measure["PD/Distance"])
    return Refraction("lensometry", stated=stated, unsided=unsided, pd=pd)


def spectacle_lens(node: Node, side: Side | None, options: Options, pd: str | None = None) -> Lens | None:
    """In either layout's words, so that none is lost whoever wrote the file. The LM-7 writes Sphare."""
    return written.lens(
        node["Sphere"] or node["Sphare"],
        node["Cylinder"],
        node["Axis"],
        add=written.number(node["ADD"] or node["Add1"]),
        add2=written.number(node["ADD2"] or node["Add2"]),
        near_sphere=written.number(node["NearSphere"] or node["NearSphare"]),
        pd=written.length(pd or node["PD"]),
        **_prism(node, side, options),
    )


def _prism(lens: Node, side: Side | None, options: Options) -> prisms.Fields:
    x, y, h, v = (lens / name for name in ("PrismX", "PrismY", "H", "V"))
    # Only P is known to mean prism dioptres.
    if any(each.attribute("Prism") not in ("", "P") and written.number(each.text) for each in (h, v)):
        return {"unsettled_prism": f"H {h.text or '-'}, V {v.text or '-'} (unit and base unknown)"}
    return (
        prisms.with_bases(x.text, x.attribute("base"), y.text, y.attribute("base"))
        or prisms.polar(lens["Prism"], lens["PrismBase"], side)
        or prisms.signed(h.text, v.text, side, options)
    )


def thickness(text: str | None) -> float | None:
    return written.micrometres(written.unless_failed(text))


def pressure(average: Node, readings: list[Node], corrected: Node) -> Pressure:
    return Pressure(_mmhg(average), written.present(map(_mmhg, readings)), _mmhg(corrected))


def failures(what: str, eye: Callable[[Side], Node], found: Container[Side]) -> Iterator[str]:
    """Why an eye has no value, where the instrument says. `found` holds the sides that have one."""
    for side in SIDES:
        if side not in found:
            yield from failed(side, what, eye(side).errors())


def _lens(node: Node) -> Lens | None:
    return written.lens(node["Sphere"], node["Cylinder"], node["Axis"])


def _cornea(node: Node) -> Cornea | None:
    k1, k2 = ([node[f"{name}/{part}"] for part in ("Radius", "Power", "Axis")] for name in ("R1", "R2"))
    return written.cornea(k1, k2)


def _mmhg(node: Node) -> float | None:
    stated = written.number(written.unless_failed(node["IOP_mmHg"] or node["mmHg"]))
    if stated is not None:
        return stated
    pascals = node / "IOP_Pa"
    factor = _MMHG_PER.get(pascals.attribute("unit").lower() if pascals.text else "kpa")
    value = written.number(written.unless_failed(pascals.text or node["kPa"]))
    return round(value * factor, 1) if value and factor else None
