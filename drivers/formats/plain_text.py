"""Any other text becomes a PDF, as printed. Asked last."""

import re

from drivers.formats import safe_xml
from drivers.formats.decoding import peek
from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable

_FRAMING = re.compile(r"[\0-\x07\x11\x13\x15\x17\x1a\x1c-\x1f]")  # what serial lines put around their text
_BINARY = re.compile(r"[\x0e-\x10\x12\x14\x16\x18\x19\x1b\x7f]|[^\0]\0+[^\0\n]+\0+[^\0\n]+\0")
_UNDECODED = "\ufffd"
# Instruments print <R> and <L> as headings, so an opening tag alone is no markup.
_MARKUP = re.compile(
    r"\s*(?:<\?xml|<!--|<!doctype|<html|<[\w:.-]+\s+[\w:.-]+\s*=\s*[\"']|<[\w:.-]+\s*>.*?</[\w:.-]+>)",
    re.IGNORECASE | re.DOTALL,
)


def recognises(data: bytes, options: Options) -> bool:
    return options.language == "text" or (
        _is_text(peek(data), options) and _is_text(peek(data, end=True), options)
    )


def is_complete(data: bytes) -> bool:
    return not peek(data).lstrip().startswith("<?xml") or safe_xml.is_complete(data)


def read(source: Source, options: Options) -> Reading:
    from drivers.formats.printing import typed_pages

    start = peek(source.data)
    if options.language != "text":
        if _MARKUP.match(start):
            raise Unreadable(
                "The file is XML or HTML of no known instrument. Describe it in a mapping (the instrument's "
                "`mapping` setting; see docs/mappings.md), or set the instrument to export PDF."
            )
        if start.startswith("{\\rtf"):
            raise Unreadable("The file is Rich Text (RTF). Set the instrument to export PDF or plain text.")
    return typed_pages.read(source.data, options)


def _is_text(text: str, options: Options) -> bool:
    if _BINARY.search(text) or len(_FRAMING.findall(text)) > 4 + len(text) // 8:
        return False
    # Text in a legacy code page has spaces and line ends between its letters; noise seldom does.
    undecoded = text.count(_UNDECODED)
    return (
        bool(options.encoding)
        or undecoded <= len(text) // 4
        or undecoded <= 12 * len(re.findall(r"\s", text))
    )
