"""PDF. It is checked, and passed on with its bytes unchanged."""

from __future__ import annotations

import io
import re
from contextlib import closing
from typing import TYPE_CHECKING

from drivers.options import Options
from drivers.reading import Document, Reading, Source, Unreadable

if TYPE_CHECKING:
    import pikepdf

# Viewers accept a few lines before the header, but not those that make it a print job or XML.
_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?(?:(?!@PJL|%!)[^\x1b<\0]*\s)?%PDF-")
_HEADER_WITHIN = 1024
_LINEARIZED_LENGTH = re.compile(rb"/Linearized\b[^>]*?/L\s+(\d{1,12})")
_ANOTHER_UPDATE = re.compile(rb"\A\s*[\d\s]*\d[\sobj]*\Z|\bobj\b|\bxref\b")
# Of qpdf's warnings, those that mean lost content rather than a careless writer.
_LOST_CONTENT = re.compile(
    "not found in file|error decoding stream|unable to recover|unexpected EOF|output may still be valid"
    "|giving up"
)
# And those of repairs, after which the pages are usually whole.
_REPAIRED = re.compile("file is damaged|unknown token|unexpected|expected end|MediaBox is undefined")

_DAMAGED = "The PDF is damaged. Export the result again."
_ENCRYPTED = "The PDF is encrypted. Turn off password protection on the instrument and export again."


def recognises(data: bytes, options: Options) -> bool:
    header = _HEADER.match(data, 0, _HEADER_WITHIN)
    if header is None:
        return bool(data) and b"%PDF-".startswith(data)
    return b"@PJL" not in header[0]


def is_complete(data: bytes) -> bool:
    data = data.rstrip(b"\0")
    ending = data.rfind(b"%%EOF", -1024)
    if ending < 0 or _ANOTHER_UPDATE.search(data[ending + 5 :]):
        return False
    # A linearized file has an %%EOF near its start too. Its stated length counts the last line break.
    stated = _LINEARIZED_LENGTH.search(data, 0, _HEADER_WITHIN)
    return stated is None or len(data) + 2 >= int(stated[1])


def read(source: Source, options: Options) -> Reading:
    if not is_complete(source.data):
        raise Unreadable("The PDF is cut off before its end. Export the result again.")
    pages, warnings = _checked(source.data.rstrip(b"\0"))
    document = Document(source.data, pages)
    text = _text(document)
    if options.pdfa:
        from drivers import pdfa

        try:
            document = pdfa.convert(document)
        except Unreadable as error:
            warnings += (f"The PDF is stored as it came, not as PDF/A. {error}",)
    return Reading("pdf", document=document, text=text, warnings=warnings)


def _checked(data: bytes) -> tuple[int, tuple[str, ...]]:
    """The number of pages, and warnings."""
    import pikepdf

    try:
        with pikepdf.open(io.BytesIO(data)) as pdf:
            if pdf.is_encrypted:
                raise Unreadable(_ENCRYPTED)
            pages = len(pdf.pages)
            _decode_streams(pdf)
            has_lost_pages = pdf.Root.Pages.get("/Count", pages) != pages or any(
                map(_lacks_content, pdf.pages)
            )
            complaints = "\n".join(map(str, pdf.get_warnings()))
    except pikepdf.PasswordError:
        raise Unreadable(_ENCRYPTED) from None
    except (pikepdf.PikepdfError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        raise Unreadable(_ENCRYPTED if "encryption" in str(error) else _DAMAGED) from error
    if has_lost_pages or _LOST_CONTENT.search(complaints):
        raise Unreadable(_DAMAGED)
    if not pages:
        raise Unreadable("The PDF has no pages. Export the result again.")
    if _REPAIRED.search(complaints):
        return pages, ("The PDF has faults that viewers must repair. Check that its pages look whole.",)
    return pages, ()


def _decode_streams(pdf: pikepdf.Pdf) -> None:
    """A viewer shows half a page of a damaged stream without a word; inflating it finds the damage."""
    import pikepdf

    for each in pdf.objects:
        if isinstance(each, pikepdf.Stream):
            filters = each.get("/Filter")
            names = list(filters.as_list()) if isinstance(filters, pikepdf.Array) else [filters]
            if all(name in ("/FlateDecode", "/LZWDecode", "/ASCII85Decode") for name in names):
                each.get_stream_buffer()


def _lacks_content(page: pikepdf.Page) -> bool:
    import pikepdf

    contents = page.obj.get("/Contents")
    return contents is not None and not isinstance(contents, pikepdf.Stream | pikepdf.Array)


def _text(document: Document) -> str:
    from drivers import pages

    texts = []
    with pages.opened(document.pdf) as opened:
        if len(opened) != document.pages:
            raise Unreadable(_DAMAGED)
        for page in opened:
            with closing(page), closing(page.get_textpage()) as layer:
                texts.append(layer.get_text_bounded().replace("\r\n", "\n"))
    return "\n\f".join(texts) if any(text.strip() for text in texts) else ""
