"""The jobs that run in the sandbox: everything that decodes an instrument's bytes."""

import dataclasses
import importlib
import pickle

from drivers import formats, pages
from drivers.options import Options
from drivers.reading import Reading, Source
from importer.clinic.capture import Summary
from importer.objects import catalog, perimetry
from importer.objects.context import Profile


def load_libraries() -> None:
    """What the commonest captures need, ahead of the first one."""
    formats.is_complete(b"text", Options())
    for name in ("drivers.formats.page_facts", "pikepdf", "pypdfium2", "PIL.JpegImagePlugin"):
        importlib.import_module(name)


def read(source: Source, sidecar: Source | None, options: Options) -> Reading:
    reading = formats.read(source, options)
    return formats.combine(reading, formats.read(sidecar, options)) if sidecar else reading


def read_capture(
    source: Source, sidecar: Source | None, options: Options, profile: Profile, id_is_counter: bool
) -> tuple[Summary, bytes]:
    """The summary, and the summary with its reading as `unpack` takes them."""
    reading = catalog.prepare(read(source, sidecar, options), profile)
    parts = catalog.plan(reading, profile)
    field = reading.visual_field
    summary = Summary(
        format=reading.format,
        claims=tuple(
            dataclasses.replace(claim, id_is_counter=True) if id_is_counter else claim
            for claim in reading.claims
        ),
        parts=parts,
        title=reading.title or "",
        pages=reading.pages,
        tables=reading.tables(),
        findings=reading.findings,
        warnings=reading.warnings,
        protocols=perimetry.protocol_codes(field) if field else (),
        refers_to=None if sidecar else reading.refers_to,
        eye_is_fixed=reading.measurements is not None,
    )
    return summary, pickle.dumps((summary, reading))


def unpack(packed: bytes) -> tuple[Summary, Reading]:
    summary, reading = pickle.loads(packed)
    return summary, reading


def preview(packed: bytes, page: int, longest_side: int) -> bytes:
    return pages.preview(unpack(packed)[1], page, longest_side)
