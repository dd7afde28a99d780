"""Unwraps a stream into UELs, PJL lines and stretches of one printer language."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from drivers.formats.printing import escp_syntax, pcl_syntax
from drivers.formats.printing.languages import UEL, language_of, skip

_PJL = re.compile(rb"[\0\s]*@PJL[^\n\x1b]*\n?", re.IGNORECASE)
_ENTER = re.compile(rb"\bENTER\s+LANGUAGE\s*=\s*(\w+)", re.IGNORECASE)
_NAMES = {"hpgl2": "hpgl", "escp2": "escp", "escpl2": "escp", "auto": None}
_VISIBLE = re.compile(rb"[^\0-\x20\x7f]")
# What drivers send after their closing reset; ESC &l0H ejects the sheet.
_TRAILER = re.compile(rb"(?:\x1b&l0H|[\0\r\n\x0c])*")
_OPENING_BYTES = 6
_POSTSCRIPT_MARKER = re.compile(
    rb"%%(?P<nesting>Begin|End)Document|(?:%%EOF\s*|showpage\s*)\x04|\x04(?=\s*%!)|%%EOF\s*(?=%!PS)"
)


class Piece(NamedTuple):
    kind: str  # "uel", "pjl", a language, or "unknown"
    start: int
    end: int
    prints: bool = False
    is_cut: bool = False  # stops inside a command
    closes: bool = False  # ends with its language's own end of job
    may_go_on: bool = False  # ends with a reset that some drivers send after every page
    is_drawing: bool = False  # stops between the rows of a picture


def pieces(data: bytes, language: str = "auto") -> Iterator[Piece]:
    """They follow each other without a gap. `language` settles what neither PJL nor a signature does."""
    position = 0
    entered: str | None = None
    previous = ""
    while position < len(data):
        if data.startswith(UEL, position):
            piece, entered = Piece("uel", position, position + len(UEL)), None
        elif line := _PJL.match(data, position):
            is_cut = line.end() == len(data) and not re.search(rb"\n|(?i:EOJ)", line[0].lstrip())
            piece = Piece("pjl", position, line.end(), is_cut=is_cut)
            if enter := _ENTER.search(line[0]):
                name = enter[1].decode().lower()
                entered = _NAMES.get(name, name)
        elif UEL.startswith(rest := data[position : position + len(UEL)]) or b"@PJL".startswith(rest):
            piece = Piece("pjl", position, len(data), is_cut=True)
        else:
            kind = _kind(language_of(data, position), entered, language, previous)
            piece = _STRETCHES.get(kind, _up_to_uel)(data, position, kind)
        yield piece
        position, previous = piece.end, piece.kind


def _kind(seen: str | None, entered: str | None, language: str, previous: str) -> str:
    if seen in ("postscript", "pdf", "pclxl", "hpgl"):
        return seen
    if entered:
        return "text" if (entered, seen) == ("pcl", "text") else entered
    if language != "auto":
        return language
    if seen in ("text", None) and previous in ("pcl", "escp"):
        return previous
    return seen or "unknown"


def _up_to_uel(data: bytes, start: int, kind: str) -> Piece:
    end = data.find(UEL, start)
    end = len(data) if end < 0 else end
    return Piece(kind, start, end, bool(_VISIBLE.search(data, start, end)))


def _postscript(data: bytes, start: int, kind: str) -> Piece:
    """A job ends at Ctrl-D or where the next begins; an included picture has an %%EOF of its own."""
    whole, depth = _up_to_uel(data, start, kind), 0
    for marker in _POSTSCRIPT_MARKER.finditer(data, start, whole.end):
        if marker["nesting"]:
            depth += 1 if marker["nesting"] == b"Begin" else -1
        elif depth <= 0 and _VISIBLE.search(data, start, marker.start()):
            return whole._replace(end=marker.end(), closes=True)
    return whole


def _pcl(data: bytes, start: int, kind: str) -> Piece:
    end = start
    prints = is_ejected = keeps_downloads = is_drawing = False
    for key, end, value, _, payload in pcl_syntax.commands(data, start):
        is_drawing = key in ("*bW", "*bV") or (is_drawing and key in ("*bM", "*bY", "*pY", "*pX"))
        if key in ("*bW", "*bV", "*cP", "&pX"):
            prints, is_ejected = True, False
        elif key == pcl_syntax.TEXT:
            _, feed, after = payload.rpartition(b"\x0c")
            prints = prints or bool(_VISIBLE.search(payload))
            is_ejected = (is_ejected or bool(feed)) and not _VISIBLE.search(after)
        elif key == pcl_syntax.CUT:
            return Piece(kind, start, len(data), prints or b"\x1b*b" in data[start:], is_cut=True)
        elif (key, value) in (("*cF", 5), ("*cQ", 5), ("&fX", 10)):
            keeps_downloads = True  # pages after a reset still need this font, pattern or macro
        elif key == "E" and prints and not keeps_downloads:
            is_per_page = data.startswith(b"\x1b&l0H", end) and not is_ejected
            return _at_reset(data, Piece(kind, start, _boundary(data, start, end, is_ejected)), is_per_page)
    return _up_to_uel(data, end, kind)._replace(start=start, prints=prints, is_drawing=is_drawing)


def _escp(data: bytes, start: int, kind: str) -> Piece:
    end = start
    prints = is_ejected = is_drawing = False
    pages = 0
    for key, end, _, payload in escp_syntax.commands(data, start):
        is_drawing = key in ("*", "^", ".")
        if is_drawing or key == "(^":
            prints, is_ejected = True, False
        elif key == escp_syntax.TEXT:
            _, feed, after = payload.rpartition(b"\x0c")
            prints = prints or bool(_VISIBLE.search(payload))
            is_ejected = (is_ejected or bool(feed)) and not _VISIBLE.search(after)
            pages += prints and payload.count(b"\x0c")
        elif key == escp_syntax.CUT:
            return Piece(kind, start, len(data), prints or len(data) - start > 32, is_cut=True)
        elif key == escp_syntax.UNKNOWN:
            prints = True
        elif key == "@" and prints:
            # Programs also send ESC @ within a page, to clear its styles.
            if is_ejected or data.startswith((b"\x0c", b"\x1b@"), end):
                boundary = _boundary(data, start, end, is_ejected)
                is_per_page = pages + data.count(b"\x0c", end, boundary) == 1 and boundary >= end
                return _at_reset(data, Piece(kind, start, boundary), is_per_page)
            if data.startswith(data[start : start + _OPENING_BYTES], end - 2):
                return Piece(kind, start, end - 2, True, closes=True)
    return _up_to_uel(data, end, kind)._replace(start=start, prints=prints, is_drawing=is_drawing)


def _at_reset(data: bytes, piece: Piece, is_per_page: bool) -> Piece:
    """Epson and DeskJet drivers reset after each page, so the job goes on if the same opening may follow."""
    following = data[piece.end : piece.end + _OPENING_BYTES]
    may_go_on = is_per_page and data.startswith(following, piece.start)
    return piece._replace(prints=True, closes=not may_go_on, may_go_on=may_go_on)


def _boundary(data: bytes, start: int, after_reset: int, is_ejected: bool) -> int:
    """A reset closes this job, unless jobs here open with one and no second reset follows."""
    reset = data[after_reset - 2 : after_reset]
    end = skip(_TRAILER, data, after_reset)
    following = data[end : end + 2]
    opens_next = (
        is_ejected and data.startswith(reset, start) and following not in (reset, b"\x1b%", b"\x1b", b"")
    )
    return after_reset - 2 if opens_next and end == after_reset else end


_STRETCHES = {"pcl": _pcl, "escp": _escp, "postscript": _postscript}
