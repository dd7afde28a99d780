"""What each page of a reading states, from its text wherever it has some, else from its pixels."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from drivers import pages, programs
from drivers.formats.humphrey import header, plots, terms
from drivers.formats.page_reading import patterns, text_layer
from drivers.formats.page_reading.pieces import text_of
from drivers.options import Options
from drivers.picture import Picture, jpeg_in_small
from drivers.reading import Claim, Reading, Unreadable
from drivers.visual_field import VisualField

Bitmap = Callable[[], Picture]
Record = TypeVar("Record", Claim, Reading, VisualField)

MAX_PAGES = 100
MAX_RECOGNISED_PAGES = 12
PAGES_TO_FIND_A_REPORT = 3  # a long bitmap document that starts with no report is not searched to its end
NOT_READ = "The text on the page was not read, so its patient and eye were not checked."


def of(reading: Reading, options: Options) -> Iterator[Reading]:
    """A partial reading for each page. A page that cannot be read gives a warning, never a refusal."""
    try:
        found, bitmaps = _from_layers(reading, options)
        if reading.format == "text":
            bitmaps = []  # its pages are typeset from that text, and show nothing more
        # A PDF's `text` includes invisible words and has lost its positions.
        if reading.text and reading.format != "pdf" and not any(page.claims for page in found):
            found += [_from_text(text, options) for text in reading.text.split("\f")]
            if sum(bool(page.visual_field) for page in found) >= reading.pages:
                bitmaps = []
        yield from found
        if options.ocr:
            yield from _from_bitmaps(bitmaps, options)
    except Unreadable as error:
        yield _warning(f"{NOT_READ} {error}")


def _warning(text: str) -> Reading:
    return Reading(header.FORMAT, warnings=(text,))


def _unchecked_after(count: int) -> Reading:
    return _warning(f"Only the first {count} pages were read. Check the patient and the eye on the others.")


def _from_text(text: str, options: Options) -> Reading:
    page = Reading(header.FORMAT)
    if header.is_report(text):
        page = header.read(re.sub(" {3,}", "\t", text), options.date_order)
    claims, warnings = patterns.find(options.text_patterns, text, "the page", options.date_order)
    return replace(page, claims=page.claims + claims, warnings=page.warnings + warnings)


def _from_layers(reading: Reading, options: Options) -> tuple[list[Reading], list[Bitmap]]:
    """What the text layers state, and the pages that have next to no text."""
    if reading.document is None:
        return [], [functools.partial(replace, picture) for picture in reading.pictures]
    found: list[Reading] = []
    bitmaps: list[Bitmap] = []
    for number in range(min(reading.pages, MAX_PAGES)):
        layer = text_layer.read(reading.document.pdf, number)
        # Ordinary paper at a printer's own 300 dpi keeps its dots as they are.
        dpi = 300 if 700 < layer.longest_side < 1010 else 3300 * 72 / max(layer.longest_side, 1)
        render = functools.partial(pages.render, reading.document.pdf, number, dpi)
        text = text_of(layer.words)
        page = _from_text(text, options)
        if reading.format == "pdf" and layer.is_scan:
            page = replace(page, claims=tuple(replace(each, recognised=True) for each in page.claims))
        elif reading.format != "text":
            page = _with_points(page, layer, render)
        found.append(page)
        if not page.visual_field and len(re.findall(r"[^\W\d]{4,}", text)) < 20:
            bitmaps.append(render)
    if reading.pages > MAX_PAGES and any(page.claims for page in found):
        found.append(_unchecked_after(MAX_PAGES))
    return found, bitmaps


def _with_points(page: Reading, layer: text_layer.Layer, render: Bitmap) -> Reading:
    field = page.visual_field
    if field is None or page.title != header.REPORT or field.tests > 1:
        return page
    field = replace(field, points=plots.read(layer, field.pattern or "", field.eye or "R", render))
    warnings = (*page.warnings, *field.grid_warnings())
    return replace(
        page, visual_field=replace(field, points=()) if field.grid_fault() else field, warnings=warnings
    )


def _from_bitmaps(bitmaps: Sequence[Bitmap], options: Options) -> Iterator[Reading]:
    def is_wanted(text: str) -> bool:
        return bool(options.text_patterns) or header.is_report(text)

    # An admin's patterns may find the patient in any row.
    identity = re.compile("") if options.text_patterns else header.IDENTITY
    any_found = False
    for number, bitmap in enumerate(bitmaps):
        if number == PAGES_TO_FIND_A_REPORT and not any_found:
            return
        if number == MAX_RECOGNISED_PAGES:
            yield _unchecked_after(number)
            return
        if not _may_be_print(picture := bitmap()):
            continue
        if programs.find(programs.TESSERACT) is None:
            yield _warning(f"{NOT_READ} Install {programs.TESSERACT.install}, or set ocr = false.")
            return
        from drivers.formats.page_reading import recognition

        if versions := recognition.read(picture, is_wanted, identity, header.VALUES):
            any_found = True
            yield _agreed([_from_text(text, options) for text in versions])


def _may_be_print(picture: Picture) -> bool:
    """Mostly blank paper, judged from a few samples. A JPEG is decoded at an eighth of its size."""
    if min(picture.width, picture.height) < 200:
        return False
    pixels = jpeg_in_small(picture.data) if picture.is_jpeg else picture.array()
    step = max(max(pixels.shape[:2]) // 150, 1)
    samples = np.atleast_3d(pixels[::step, ::step]).min(axis=2) >> (picture.bits - 8)
    paper = int(np.percentile(samples, 75))
    return bool(paper >= 190 and (samples >= paper - 25).mean() > 0.55)


def _agreed(versions: list[Reading]) -> Reading:
    """What the versions of one recognised page agree on."""
    fields = [version.visual_field or VisualField() for version in versions]
    # Recognition drops and adds strokes in a Roman numeral, so the stimulus size is never certain.
    field = replace(_settled(fields), stimulus=None, tests=max(each.tests for each in fields))
    if field.md is not None and field.md > 0 and any(each.md_p for each in fields):
        field = replace(field, md=None)  # only a depressed field is significant: the minus sign was lost
    orphans: dict[str, Any] = {f"{key}_p": None for key in terms.INDEX_RANGES if getattr(field, key) is None}
    field = replace(field, **orphans)
    same_claims = zip(*(version.claims for version in versions), strict=False)
    return replace(
        _settled(versions),
        claims=tuple(replace(_settled(same), recognised=True) for same in same_claims),
        visual_field=field if any(version.visual_field for version in versions) else None,
        warnings=versions[0].warnings,
    )


def _settled(records: Sequence[Record]) -> Record:
    """Each value that at least two of the records give and none contradicts."""
    values: dict[str, Any] = {}
    for key in vars(records[0]):
        given = [value for each in records if (value := getattr(each, key)) is not None]
        values[key] = given[0] if len(given) > 1 and len(set(given)) == 1 else None
    return replace(records[0], **values)
