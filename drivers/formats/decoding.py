"""Bytes → text, as instruments, Notepad and spreadsheets really save it."""

import codecs
import re

from drivers.reading import Unreadable

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Two double-byte characters in a row with these lead bytes do not occur in Western text.
_JAPANESE = re.compile(rb"(?:[\x81-\x9f][\x40-\x7e\x80-\xfc]){2}")
_PEEK_BYTES = 16384


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text, with every line end as \\n and without a mark or trailing padding.

    A byte-order mark decides, then valid UTF-8, then `encoding`, then Shift-JIS or Windows-1252.
    """
    name = _unicode_form(data) or (
        "utf-8" if _decodes(data, "utf-8") else encoding or _likely_code_page(data)
    )
    try:
        return _tidy(data.decode(_superset(name)))
    except LookupError:
        raise Unreadable(f"The text is in the code page {name}, which is not known.") from None
    except UnicodeError:
        raise Unreadable(
            f"The text is cut off or is not valid {name}. Save it as UTF-8, or set the instrument's encoding."
        ) from None


def peek(data: bytes, end: bool = False, encoding: str | None = None) -> str:
    """The start or the end of the text, good enough to tell a format by. Quick, and never raises."""
    start = max(0, len(data) - _PEEK_BYTES) // 4 * 4 if end else 0
    decoder = codecs.getincrementaldecoder(_unicode_form(data) or encoding or "utf-8")("replace")
    return _tidy(decoder.decode(data[start : start + _PEEK_BYTES + 4]))


def code_page_warnings(data: bytes, encoding: str | None, assumed: str | None = None) -> tuple[str, ...]:
    """A warning if nothing settles the code page, so that `decode_text` has to assume one."""
    if encoding or _unicode_form(data) or _decodes(data, "utf-8"):
        return ()
    return (
        f"The text names no code page and was read as {assumed or _likely_code_page(data)}. "
        "If letters look wrong, set the instrument's encoding.",
    )


def _unicode_form(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero that accompanies each Latin letter.
    head = data[:512].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _likely_code_page(data: bytes) -> str:
    if _JAPANESE.search(data) and _decodes(data, "cp932"):
        return "shift_jis"
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _superset(name: str) -> str:
    """Windows writes its own extension of Shift-JIS under that name."""
    return "cp932" if name.lower() == "windows-31j" or codecs.lookup(name).name == "shift_jis" else name


def _decodes(data: bytes, name: str) -> bool:
    try:
        data.decode(name)
    except UnicodeError:
        return False
    return True


def _tidy(text: str) -> str:
    # 1A is the end-of-file mark of DOS.
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
