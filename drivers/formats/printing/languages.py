"""Tells a printer language from how a job begins."""

import re

UEL = b"\x1b%-12345X"  # Universal Exit Language: ends a language and starts PJL
DOS_EPS = b"\xc5\xd0\xd3\xc6"

_SIGNATURES = {
    "postscript": re.compile(rb"(?:\xef\xbb\xbf)?[\0\x04\s]*(?:\x01M)?%!|" + DOS_EPS),
    "pdf": re.compile(rb"[\0\s]*%PDF-"),
    "pclxl": re.compile(rb"[\0\s]*['()] HP-PCL XL;"),
    # Plotter set-up escapes, an opening instruction, then two more.
    "hpgl": re.compile(
        rb"[\0\x03\s;]*(?:\x1b\.[(-Z][\d;]*:?\s*)*(?:IN|DF|BP)[\d,]*;"
        rb"(?=(?:\s*[A-Z]{2}[-+\d., ]*;){0,30}?\s*(?:SP|PU|PA|SC|IP)[-\d;])"
    ),
    "escp": re.compile(rb"\0*\x1b\x01@EJL"),
}
_PADDING = re.compile(rb"\0*")
_TEXT = re.compile(rb"[^\0-\x06\x10\x15-\x17\x19\x1b-\x1f]*")
_PCL = re.compile(rb"\x1b(?:[&*][a-z][-+\d.A-Za-z@]|[()](?:s[-+\d.A-Za-z]|\d+[@-Z])|%-?\d*[AB])")
_EITHER = re.compile(rb"\x1b(?:[E9=z]|(?=\x1b))")
_ESCP = re.compile(rb"\x1b(?:[\x0e\x0f!$+\-0-6@-Z\\^a-x]|\*[\0-\x49]|\([A-Za-z$].\0|\.[\0-\x02])", re.DOTALL)
_ESC_POS = re.compile(rb"\x1d(?:v0|\([Lk]|8L)")


def language_of(data: bytes, start: int = 0) -> str | None:
    """postscript, pdf, pclxl, hpgl, pcl or escp; text if no escape comes before the end or a UEL."""
    for language, signature in _SIGNATURES.items():
        if signature.match(data, start):
            return language
    position, language = skip(_PADDING, data, start), "text"
    while True:
        position = skip(_TEXT, data, position)
        if position == len(data) or data.startswith(UEL, position):
            return language
        if _PCL.match(data, position):
            return "pcl"
        if either := _EITHER.match(data, position):
            # ESC E resets a PCL printer and makes an Epson bold; what follows decides.
            position, language = skip(_PADDING, data, either.end()), "pcl"
        elif _ESCP.match(data, position) or _ESC_POS.match(data, position):
            return "escp"
        else:
            return "pcl" if language == "pcl" else None


def skip(pattern: re.Pattern[bytes], data: bytes, position: int) -> int:
    """The position after the pattern, if it matches there."""
    found = pattern.match(data, position)
    return found.end() if found else position
