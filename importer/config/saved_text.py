"""Text that a person saved from Notepad or a spreadsheet, which names no code page."""

import re

from drivers.formats.decoding import code_page_warnings, decode_text
from drivers.reading import Unreadable

# No Western word has this many such letters in a row. Cyrillic, Greek or Chinese read as Western does.
_NOT_WESTERN = re.compile("[\x80-\xff]{4}")


def decode(data: bytes) -> str:
    """Raises Unreadable where assuming a code page would plainly garble the letters."""
    try:
        text = decode_text(data)
    except Unreadable:
        raise Unreadable("The text is cut off or damaged. Save it again as UTF-8.") from None
    if not code_page_warnings(data, None):
        return text
    as_utf8 = data.decode(errors="replace")
    if sum(not each.isascii() for each in as_utf8) >= 2 * as_utf8.count("\ufffd"):
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise Unreadable(f"Line {line} is not UTF-8, but other text is. Retype it, and save as UTF-8.")
    if garbled := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, garbled.start()) + 1
        raise Unreadable(f"Line {line} is in a code page that cannot be told. Save the file as UTF-8.")
    return text
