"""Any text, CSV or XML export that an admin has described in a mapping."""

import re
from dataclasses import replace
from datetime import date, datetime

from drivers.formats import safe_xml
from drivers.formats import written_prisms as prisms
from drivers.formats import written_values as written
from drivers.formats.decoding import code_page_warnings, peek
from drivers.formats.mapping.description import Description, as_typed, load
from drivers.formats.mapping.finding import find
from drivers.formats.measured_reading import finish, identity
from drivers.formats.page_reading import dates
from drivers.measurements import (
    EYES,
    Cornea,
    Keratometry,
    Kind,
    Lens,
    Measurements,
    Pressure,
    Refraction,
    Side,
    Thickness,
)
from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable

__all__ = ["is_complete", "load", "read", "recognises"]

Values = dict[str, str]

_KINDS: tuple[Kind, ...] = ("autorefraction", "lensometry", "subjective", "final", "unaided")
_PRINT_JOB = re.compile(r"\x1b|\A\x04?%!")


def recognises(data: bytes, options: Options) -> bool:
    if options.mapping is None:
        return False
    try:
        description = load(options.mapping)
    except Unreadable:
        return True  # so that `read` says what is wrong, and no export is quietly read another way
    start = as_typed(peek(data, encoding=options.encoding))
    if description.match:
        return re.search(description.match, start, re.MULTILINE) is not None
    return start.lstrip().startswith("<") if description.type == "xml" else not _PRINT_JOB.search(start)


def is_complete(data: bytes) -> bool:
    return not peek(data).lstrip().startswith("<?xml") or safe_xml.is_complete(data)


def read(source: Source, options: Options) -> Reading:
    if options.mapping is None:
        raise Unreadable("This instrument has no mapping.")
    description = load(options.mapping)
    values = find(description, source.data, options.encoding)
    if not values:
        raise Unreadable(
            f"The mapping {options.mapping.name} finds nothing in this export. Try it with inspect --mapping."
        )
    born, warnings = _birth_date(values.get("patient.birth_date", ""), description, options)
    if description.type != "xml":
        warnings += code_page_warnings(source.data, options.encoding)
    name = f"{values.get('patient.family', '')}^{values.get('patient.given', '')}".rstrip("^")
    claim = identity(values.get("patient.id"), values.get("patient.number"))
    reading = Reading(
        "mapping",
        manufacturer=description.manufacturer or None,
        model=description.model or None,
        taken_at=_parsed(values.get("taken_at", ""), description.time_format),
        claims=(replace(claim, name=name or values.get("patient.name"), birth_date=born),),
        warnings=warnings,
    )
    return finish(reading, _measurements(values, options), options)


def _parsed(text: str, form: str) -> datetime | None:
    try:
        return datetime.strptime(text, form).replace(tzinfo=None) if form else written.clock(text)
    except (ValueError, re.error):
        return None


def _birth_date(text: str, description: Description, options: Options) -> tuple[date | None, tuple[str, ...]]:
    if description.date_format:
        moment = _parsed(text, description.date_format)
        born, warnings = moment.date() if moment else None, tuple[str, ...]()
    else:
        (born,), warnings = dates.read([text], options.date_order)
    if text and not born and not warnings:
        warnings = ("The birth date was not understood. Check the mapping's date_format.",)
    return born, warnings


def _measurements(values: Values, options: Options) -> Measurements:
    def cornea(side: Side) -> Cornea | None:
        k1, k2 = (
            [values.get(f"keratometry.{side}.k{n}.{x}") for x in ("radius", "power", "axis")] for n in "12"
        )
        return written.cornea(k1, k2)

    def pressure(side: Side) -> Pressure:
        average, corrected = (written.number(values.get(f"iop.{side}.{x}")) for x in ("average", "corrected"))
        return Pressure(average, (), corrected)

    return Measurements(
        tuple(_refraction(kind, values, options) for kind in _KINDS),
        Keratometry(written.for_sides(cornea)),
        written.for_sides(pressure),
        written.for_sides(lambda side: Thickness(written.micrometres(values.get(f"cct_um.{side}")))),
    )


def _refraction(kind: Kind, values: Values, options: Options) -> Refraction:
    def lens(side: Side) -> Lens | None:
        def value(name: str) -> str | None:
            return values.get(f"{kind}.{side}.{name}")

        h, h_base, v, v_base = (value(f"prism_{name}") for name in ("h", "h_base", "v", "v_base"))
        prism = (
            prisms.with_bases(h, h_base, v, v_base)
            if h_base or v_base
            else prisms.signed(h, v, side, options)
        )
        add, pd = written.number(value("add")), written.length(value("pd"))
        return written.lens(value("sphere"), value("cylinder"), value("axis"), add=add, pd=pd, **prism)

    return Refraction(
        kind,
        stated=written.for_sides(lens),
        acuity=written.measured(
            (eye, written.acuity(values.get(f"{kind}.{eye}.va"), options)) for eye in EYES
        ),
        pd=written.length(values.get(f"{kind}.pd")),
        near_pd=written.length(values.get(f"{kind}.near_pd")),
        vertex_distance=written.number(values.get(f"{kind}.vertex_distance")),
    )
