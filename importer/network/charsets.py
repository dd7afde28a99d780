"""The character sets of worklist servers, which often declare none or the wrong one."""

import codecs
import re
from contextlib import suppress

from pydicom.charset import decode_bytes, python_encoding

UTF_8 = "ISO_IR 192"
_ESCAPE = b"\x1b"
_DELIMITERS = set(b"\t\n\f\r^=")  # where ISO 2022 returns to the first set (PS3.5 6.1.2.5.3)


def _plain(term: str) -> str:
    return re.sub(r"[ _-]", "", term.upper())


# Servers and people write "ISO_IR 100", "ISO IR 100" and "iso-ir-100".
_TERMS = {_plain(term): term for term in python_encoding}
_LATIN_1 = codecs.lookup("latin-1").name


def codecs_of(charset: str) -> list[str]:
    """The Python codecs for a Specific Character Set or a codec's name. Raises LookupError."""
    terms = [_TERMS.get(_plain(term)) for term in charset.split("\\")]
    if None not in terms:
        return [python_encoding[term or ""] for term in terms]
    try:
        if b"A^b".decode(charset) == "A^b":
            return [charset]
    except (LookupError, ValueError):
        pass
    raise LookupError(
        f'"{charset}" is not a character set. Use a DICOM term such as "ISO_IR 100", or "cp1252".'
    )


def term_of(charset: str) -> str:
    """What to declare in (0008,0005); empty for a codec that DICOM has no term for."""
    terms = [_TERMS.get(_plain(term)) for term in charset.split("\\")]
    if None not in terms:
        return "\\".join(term or "" for term in terms)
    name = codecs.lookup(charset).name
    usual = {term: codec for term, codec in python_encoding.items() if term.startswith(("ISO_IR 1", "GB"))}
    return next((term for term, codec in usual.items() if codecs.lookup(codec).name == name), "")


def decode(value: bytes, declared: str, fallback: str) -> str:
    """The text, by the declared set where there is one and the bytes fit it, else by the fallback."""
    if value.isascii() and _ESCAPE not in value:
        return value.decode()
    says_nothing = _plain(declared) in ("", "ISOIR6", "ISO2022IR6")
    candidates = [codecs_of(fallback)]
    if not says_nothing:
        with suppress(LookupError):
            candidates.insert(0, codecs_of(declared))
    if _ESCAPE in value:
        # pydicom raises nothing for a set that does not fit: it leaves the escapes in the text.
        text = _with_escapes(value, candidates[0])
        if "\x1b" in text and "\x1b" not in (other := _with_escapes(value, candidates[-1])):
            return other
        return text
    for names in candidates:
        with suppress(UnicodeError):
            return _decode(value, names)
    return value.decode(candidates[-1][0], errors="replace")


def _with_escapes(value: bytes, names: list[str]) -> str:
    text = decode_bytes(value, names, _DELIMITERS)
    # pydicom leaves this one to Python's codec, which does not know it.
    return text.replace("\x1b$)A", "") if python_encoding["ISO 2022 IR 58"] in names else text


def _decode(value: bytes, names: list[str]) -> str:
    if codecs.lookup(names[0]).name == _LATIN_1:
        # Latin-1 is what servers claim, or echo, when they do not know. Text in it is almost never
        # valid UTF-8 by chance, and never holds the control codes where Windows has letters.
        for likelier in ("utf-8", "cp1252"):
            with suppress(UnicodeError):
                return value.decode(likelier)
    return value.decode(names[0])


def for_query(text: str, charset: str) -> tuple[str, str]:
    """The term to declare and the codec for a query: the peer's own where it can spell the text."""
    term, codec = term_of(charset), codecs_of(charset)[0]
    if text.isascii():
        return term, "ascii"
    if "2022" not in term:
        with suppress(UnicodeError):
            text.encode(codec)
            return term, codec
    return UTF_8, "utf-8"
