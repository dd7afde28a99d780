"""NIDEK's XML: root Data from refractors and tonometers, Ophthalmology from lensmeters and phoropters."""

from dataclasses import replace

from drivers.formats import joia, safe_xml, xml_parts
from drivers.formats import written_values as written
from drivers.formats.decoding import peek
from drivers.formats.measured_reading import finish, unread, with_near
from drivers.formats.xml_node import Node
from drivers.measurements import EYES, SIDES, Kind, Lens, Measurements, Pressure, Refraction, Side, Thickness
from drivers.options import Options
from drivers.reading import Reading, Source

_CORRECTIONS: dict[str, Kind] = {
    "LM_Base": "lensometry",
    "REF_Base": "autorefraction",
    "Full": "subjective",
    "Best": "final",
}

is_complete = safe_xml.is_complete


def recognises(data: bytes, options: Options) -> bool:
    root = safe_xml.root_name(data)
    if root != "Data":
        return root == "Ophthalmology"
    # Data is a common name for a root, and other brands sell these instruments.
    start = peek(data)
    known = "NIDEK" in start or "RKT_style" in start or ("<ModelName>" in start and "<ROMVersion>" in start)
    return known or not safe_xml.is_complete(data)


def read(source: Source, options: Options) -> Reading:
    root = Node(safe_xml.parse_xml(source.data, options.encoding))
    if safe_xml.root_name(source.data) == "Data":
        reading = xml_parts.header("nidek-xml-data", root, options)
        measured, warnings = _data(root, options)
    else:
        reading = xml_parts.header("nidek-xml-ophthalmology", root / "Common", options)
        measured, warnings = _ophthalmology(root, options)
    return finish(replace(reading, warnings=(*reading.warnings, *warnings)), measured, options)


def _last(nodes: list[Node]) -> Node:
    return nodes[-1] if nodes else Node(None)


def _data(root: Node, options: Options) -> tuple[Measurements, tuple[str, ...]]:
    def lenses(name: str) -> dict[Side, Lens]:
        return written.for_sides(lambda side: xml_parts.spectacle_lens(root / side / name, side, options))

    def with_acuity(refraction: Refraction, name: str) -> Refraction:
        found = ((side, written.acuity(root[f"{side}/VA/{name}"], options)) for side in SIDES)
        return replace(refraction, acuity=written.measured(found))

    def size(name: str) -> dict[Side, float]:
        return written.for_sides(
            lambda side: written.length(_last((root / side / name).all(f"{name}List"))["Size"])
        )

    def pressure(side: Side) -> Pressure:
        nt = root / side / "NT"
        return xml_parts.pressure(nt / "NTAverage", nt.all("NTList"), nt / "CorrectedIOP/Corrected")

    refractions = (
        _data_autorefraction(root),
        with_acuity(Refraction("subjective", "SR", lenses("SR")), "BCVA"),
        with_acuity(Refraction("lensometry", "LM", lenses("LM"), passed_on=True), "LVA"),
        with_acuity(Refraction("unaided"), "UCVA"),
        with_acuity(Refraction("other", "Acuity under glare"), "GVA"),
        with_acuity(Refraction("other", "Acuity", near=True), "NVA"),
    )
    measured = Measurements(
        refractions,
        xml_parts.keratometry(lambda side: root / side / "KM", "KM"),
        written.for_sides(pressure),
        written.for_sides(lambda side: _data_thickness(root / side)),
        size("CS"),
        size("PS"),
        written.centimetres(root["R/SR/WorkingDistance"] or root["L/SR/WorkingDistance"]),
    )
    return measured, (
        *xml_parts.failures("refraction", lambda side: root / side / "AR", refractions[0].lenses),
        *xml_parts.failures("keratometry", lambda side: root / side / "KM", measured.keratometry.corneas),
        *xml_parts.failures("pressure", lambda side: root / side / "NT", measured.pressure),
        *xml_parts.failures("corneal thickness", lambda side: root / side / "PACHY", measured.thickness),
    )


def _data_autorefraction(root: Node) -> Refraction:
    found = xml_parts.autorefraction(lambda side: root / side / "AR", "AR")
    pd = _last((root / "PD").all("PDList"))
    return replace(
        found,
        half_pd=written.for_sides(lambda side: written.length(pd[f"{side}PD"])),
        pd=written.length(pd["FarPD"]),
        near_pd=written.length(pd["NearPD"]),
        vertex_distance=written.number(root["VD"]),
    )


def _data_thickness(eye: Node) -> Thickness:
    readings = (xml_parts.thickness(each["Thickness"]) for each in (eye / "PACHY").all("PACHYList"))
    return Thickness(xml_parts.thickness(eye["PACHY/PACHYAverage/Thickness"]), written.present(readings))


def _ophthalmology(root: Node, options: Options) -> tuple[Measurements, tuple[str, ...]]:
    found = joia.measures(root)
    if "RT" in found:
        return _phoropter(found.pop("RT"), options), unread(found)
    measured, warnings = joia.measurements(found, options)
    return measured, (*warnings, *unread(found.keys() - joia.TYPES))


def _phoropter(measure: Node, options: Options) -> Measurements:
    nodes = (measure / "Phoropter").all("Corrected")
    found = [_corrected(node, options) for node in nodes]
    near = {each.name: each for each in found if each.near}
    own = (
        node / "WorkingDistance"
        for node, each in zip(nodes, found, strict=True)
        if each and not each.passed_on
    )
    distances = {written.centimetres(each.text, each.attribute("unit")) for each in own} - {None}

    def pressure(side: Side) -> Pressure:
        eye = measure / "TM" / side
        return xml_parts.pressure(eye / "Average", eye.all("List"), Node(None))

    return Measurements(
        tuple(
            with_near(each, near[each.name]) if each.name in near and not each.near else each
            for each in found
        ),
        replace(xml_parts.keratometry(lambda side: measure / "KM" / side), passed_on=True),
        written.for_sides(pressure),
        written.for_sides(
            lambda side: Thickness(xml_parts.thickness(measure[f"PACHY/{side}/Average/Thickness"]))
        ),
        working_distance_cm=distances.pop() if len(distances) == 1 else None,
        tonometry_passed_on=True,
    )


def _corrected(node: Node, options: Options) -> Refraction:
    name, situation = node.attribute("CorrectionType"), node.attribute("Situation")
    kind = _CORRECTIONS.get(name, "other")
    standard = situation in ("", "Standard")
    return Refraction(
        kind if standard else "other",
        name if standard else f"{name} ({situation})",
        written.for_sides(lambda side: xml_parts.spectacle_lens(node / side, side, options)),
        acuity=written.measured((eye, written.acuity(node[f"{eye}/VA"], options)) for eye in EYES),
        pd=written.length(node["B/PD"]),
        vertex_distance=written.number(node["VD"]),
        near=node.attribute("Vision") == "Near",
        passed_on=kind in ("lensometry", "autorefraction"),
    )
