"""The XML of the Japan Ophthalmic Instruments Association, as Topcon instruments write it."""

import re
from collections.abc import Iterator
from dataclasses import replace

from drivers.formats import safe_xml, xml_parts
from drivers.formats import written_prisms as prisms
from drivers.formats import written_values as written
from drivers.formats.decoding import peek
from drivers.formats.measured_reading import finish, repeated, unread, with_near
from drivers.formats.xml_node import Node
from drivers.measurements import EYES, Kind, Lens, Measurements, Pressure, Refraction, Side, Thickness
from drivers.options import Options
from drivers.reading import Reading, Source

TYPES = ("REF", "KM", "LM", "SBJ", "TM")

# By TypeName, as the numbers vary: the kind, and whether the phoropter only passes it on.
_TESTS: dict[str, tuple[Kind, bool]] = {
    "full correction": ("subjective", False),
    "prescription": ("final", False),
    "unaided data": ("unaided", False),
    "objective data": ("autorefraction", True),
    "current spectacles": ("lensometry", True),
    "last prescription": ("other", True),
}
_NEAR_WITHIN_CM = 150
_SERIAL_IN_NAME = re.compile(r"_\d{8}_\d{6,9}_TOPCON_[^_]+_([A-Za-z0-9]+)\.xml$", re.IGNORECASE)

is_complete = safe_xml.is_complete


def recognises(data: bytes, options: Options) -> bool:
    if safe_xml.root_name(data) != "Ophthalmology":
        return safe_xml.ends_before_root(data)
    start = peek(data)
    # NIDEK's layout shares the root, and other brands sell its phoropter.
    return "<Phoropter" not in start and ("joia.or.jp" in start or "NIDEK" not in start)


def read(source: Source, options: Options) -> Reading:
    root = Node(safe_xml.parse_xml(source.data, options.encoding))
    reading = xml_parts.header("joia-xml", root / "Common", options)
    found = measures(root)
    measured, warnings = measurements(found, options)
    if (reading.model or "").startswith("CV-"):
        measured = _of_a_phoropter(measured)
    serial = _SERIAL_IN_NAME.search(source.name)
    reading = replace(
        reading,
        serial_number=serial[1] if serial else None,
        warnings=(*reading.warnings, *warnings, *unread(found.keys() - TYPES)),
    )
    return finish(reading, measured, options)


def measures(root: Node) -> dict[str, Node]:
    """The Measure elements by their type."""
    found: dict[str, Node] = {}
    for each in root.all("Measure"):
        kind = each.attribute("type").upper()
        if kind in found:
            raise repeated(f"the measurement {kind}")
        found[kind] = each
    return found


def measurements(found: dict[str, Node], options: Options) -> tuple[Measurements, tuple[str, ...]]:
    ref, km, lm, sbj, tm = (found.get(kind, Node(None)) for kind in TYPES)
    autorefraction = replace(
        xml_parts.autorefraction(lambda side: ref / "REF" / side),
        pd=written.length(ref["PD/Distance"]),
        near_pd=written.length(ref["PD/Near"]),
        vertex_distance=written.number(ref["VD"]),
    )
    lensometry = xml_parts.lensometry(lm, options)
    tests = [each for test in (sbj / "RefractionTest").all("Type") for each in _test(test, options)]
    near = (each.distance_cm for each in tests if each.near and each.lenses and not each.passed_on)
    measured = Measurements(
        (autorefraction, lensometry, *tests),
        xml_parts.keratometry(lambda side: km / "KM" / side),
        written.for_sides(lambda side: _pressure(tm, side)),
        written.for_sides(lambda side: _thickness(tm, side)),
        working_distance_cm=distances.pop() if len(distances := set(near)) == 1 else None,
    )
    return measured, (
        *xml_parts.failures("refraction", lambda side: ref / "REF" / side, autorefraction.lenses),
        *xml_parts.failures("keratometry", lambda side: km / "KM" / side, measured.keratometry.corneas),
        *xml_parts.failures("lens", lambda side: lm / "LM" / side, lensometry.lenses),
        *xml_parts.failures("pressure", lambda side: tm / "TM" / side, measured.pressure),
        *xml_parts.failures("corneal thickness", lambda side: tm / "CCT" / side, measured.thickness),
    )


def _of_a_phoropter(measured: Measurements) -> Measurements:
    """A phoropter measures nothing objective itself."""
    refractions = tuple(
        replace(each, passed_on=True) if each.kind in ("autorefraction", "lensometry") else each
        for each in measured.refractions
    )
    keratometry = replace(measured.keratometry, passed_on=True)
    return replace(measured, refractions=refractions, keratometry=keratometry, tonometry_passed_on=True)


def _test(test: Node, options: Options) -> Iterator[Refraction]:
    """One refraction for each distance. There is no element for an addition: the near entry gives it."""
    name = test["TypeName"] or "Unnamed test"
    kind, passed_on = _TESTS.get(" ".join(name.lower().split()), ("other", False))
    empty = Refraction(kind, name, passed_on=passed_on)
    found = [_at_distance(empty, node, n, options) for n, node in enumerate(test.all("ExamDistance"))]
    near = [each for each in found if each.near and each.lenses]
    for each in found:
        yield with_near(each, near[0]) if len(near) == 1 and not each.near else each


def _at_distance(empty: Refraction, node: Node, position: int, options: Options) -> Refraction:
    def lens(side: Side) -> Lens | None:
        eye = node / "RefractionData" / side
        prism = prisms.with_bases(eye["HPri"], eye["HBase"], eye["VPri"], eye["VBase"])
        prism = prism or prisms.polar(eye["Prism"], eye["Angle"], side)
        return written.lens(
            eye["Sph"], eye["Cyl"], eye["Axis"], pd=written.length(node[f"PD/{side}"]), **prism
        )

    distance = written.centimetres(node["Distance"], (node / "Distance").attribute("unit"))
    acuities = ((eye, node / "VA" / eye) for eye in EYES)
    return replace(
        empty,
        stated=written.for_sides(lens),
        acuity=written.measured(
            (eye, written.acuity(va.text, options, va.attribute("unit"))) for eye, va in acuities
        ),
        pd=written.length(node["PD/B"]),
        vertex_distance=written.number(node["RefractionData/VD"]),
        distance_cm=distance,
        near=distance < _NEAR_WITHIN_CM if distance else position > 0,
    )


def _pressure(tm: Node, side: Side) -> Pressure:
    eye = tm / "TM" / side
    return xml_parts.pressure(eye / "Average", eye.all("List"), _correction(tm, side) / "Corrected")


def _thickness(tm: Node, side: Side) -> Thickness:
    """The readings are a vendor's extension. The one value is that which the correction formula used."""
    readings = (xml_parts.thickness(each["CCT_mm"]) for each in (tm / "CCT" / side).all("List"))
    stated = tm[f"CCT/{side}/Average/CCT_mm"] or _correction(tm, side)["CCT"]
    return Thickness(xml_parts.thickness(stated), written.present(readings))


def _correction(tm: Node, side: Side) -> Node:
    formulas = (tm / "CorrectedIOP").all("Formula1")
    return formulas[0] / side if formulas else Node(None)
