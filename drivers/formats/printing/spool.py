"""Prints every piece of a spooled file, each in its own language, into one document."""

import bisect
import codecs
import dataclasses
import re

from drivers import pdfa
from drivers.formats import pdf
from drivers.formats.printing import escp, faults, ghostpcl, jobs, pcl, postscript, typed_pages
from drivers.formats.printing.pcl_page import PAPER_NAMES
from drivers.formats.printing.pieces import Piece, pieces
from drivers.formats.printing.sheet import PAPERS, Sheet
from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable

_SETTING = re.compile(rb"\bSET\s+(PAPER|ORIENTATION)\s*=\s*(\w+)", re.IGNORECASE)
_FOR_GHOSTPCL = {"pclxl": "PCL XL (PCL 6)", "hpgl": "the plotter language HP-GL"}
_MOST_PARTS = 200
_OPEN_PICTURE = "The print job stops without ending its picture. Check that the page is whole."


def read(data: bytes, options: Options) -> Reading:
    data = data.removeprefix(codecs.BOM_UTF8) or data
    found = list(pieces(data, options.language))
    if found[-1].is_cut and (found[-1].kind != "pjl" or not any(each.prints for each in found)):
        raise faults.cut_off("inside a command or a row")
    spool = _Spool(options, jobs.lacks_ending(data, found))
    for piece in found:
        try:
            spool.add(piece, data[piece.start : piece.end])
        except faults.Lacking as lacking:
            kinds = {each.kind for each in found if each.prints}
            if not kinds <= {"pcl", "text", *_FOR_GHOSTPCL}:
                raise
            reading = ghostpcl.read(data, piece.kind, lacking, options)
            return _with_warnings(dataclasses.replace(reading, format=piece.kind), data, found)
    return _with_warnings(spool.finish(), data, found)


def _with_warnings(reading: Reading, data: bytes, found: list[Piece]) -> Reading:
    ends, warnings = list(jobs.job_ends(data, found)), list(reading.warnings)
    count = len({bisect.bisect(ends, piece.start) for piece in found if piece.prints})
    if count > 1:
        warnings.append(f"The file holds {count} print jobs. Check that every page is this patient's.")
    elif found[0].kind != "uel" and any(piece.may_go_on for piece in found[:-1]):
        warnings.append("The pages may be separate print jobs. Check that every page is this patient's.")
    if found[-1].is_drawing:
        warnings.append(_OPEN_PICTURE)
    if jobs.lacks_ending(data, found):
        warnings.append(
            "The print job stops before the ending that it announced. Check that no page is missing."
        )
    return dataclasses.replace(reading, warnings=tuple(dict.fromkeys(warnings)))


class _Spool:
    def __init__(self, options: Options, lacks_ending: bool) -> None:
        self._options, self._lacks_ending = options, lacks_ending
        self._settings: dict[str, str] = {}
        self._parts: list[Reading] = []
        self._has_printed = False
        self._start_sheet()

    def add(self, piece: Piece, body: bytes) -> None:
        if piece.kind == "pjl":
            if setting := _SETTING.search(body):
                self._settings[setting[1].decode().lower()] = setting[2].decode().lower()
        elif piece.kind == "uel":
            if self._has_printed:
                self._settings, self._has_printed = {}, False
        elif piece.kind in ("pcl", "escp"):
            self._interpret(piece.kind, body)
        elif piece.prints:
            self._close_sheet()
            self._parts.append(self._delegate(piece.kind, body))
        self._has_printed = self._has_printed or piece.prints
        if len(self._parts) > _MOST_PARTS:
            raise Unreadable(f"The file holds more than {_MOST_PARTS} print jobs. Send one result at a time.")

    def finish(self) -> Reading:
        self._close_sheet()
        if not self._parts:
            raise Unreadable("The print job prints nothing. Print the result again.")
        texts = [part.text for part in self._parts]
        documents = [part.document for part in self._parts if part.document]
        return Reading(
            self._parts[0].format,
            document=pdfa.join(documents, archival=all(part.format != "pdf" for part in self._parts)),
            text="\n\f".join(texts) if "".join(texts).strip() else "",
            warnings=tuple(warning for part in self._parts for warning in part.warnings),
        )

    @property
    def _paper(self) -> str:
        named = self._settings.get("paper", "")
        return named if named in PAPER_NAMES else self._options.paper

    def _interpret(self, language: str, body: bytes) -> None:
        if not self._sheet.writer:
            self._language = language
        if language == "escp":
            escp.Printer(self._sheet, self._paper, self._options.encoding).print(body)
        elif not self._pcl.print(body, self._paper, self._settings.get("orientation") == "landscape"):
            if self._lacks_ending:
                raise faults.cut_off("inside a picture")
            self._sheet.warn(_OPEN_PICTURE)

    def _delegate(self, language: str, body: bytes) -> Reading:
        options = self._options
        if self._paper in PAPERS:
            options = options.model_copy(update={"paper": self._paper})
        if language == "pdf":
            return pdf.read(Source(body.lstrip(b"\0 \t\r\n")), options)
        if language == "text":
            return typed_pages.read(body, options)
        if language == "postscript":
            document, warnings = postscript.document(body, options.paper)
            text = pdf.read(Source(document.pdf), options.model_copy(update={"pdfa": False})).text
            return Reading("postscript", document=document, text=text, warnings=warnings)
        if language in _FOR_GHOSTPCL:
            raise faults.Lacking(_FOR_GHOSTPCL[language])
        raise faults.Lacking(
            "an unknown printer language"
            if language == "unknown"
            else f"the printer language {language.upper():.20}"
        )

    def _start_sheet(self) -> None:
        self._sheet = Sheet(self._options.paper)
        self._pcl = pcl.Printer(self._sheet, self._options.encoding)
        self._language = "pcl"

    def _close_sheet(self) -> None:
        sheet = self._sheet
        if sheet.writer:
            document = sheet.writer.finish()
            warnings = (*sheet.warnings, *sheet.writer.warnings)
            self._parts.append(
                Reading(self._language, document=document, text="\n\f".join(sheet.texts), warnings=warnings)
            )
            self._start_sheet()
