"""A report's content → PDF/A-1a, through typst. The content goes in as data and never as markup."""

import functools
import json
import unicodedata
from collections.abc import Callable
from datetime import datetime
from importlib.resources import files
from typing import Any

import typst

from importer.objects.context import CannotBuild

_SPECIMEN = b'#set document(title: "Specimen", date: datetime.today())\n#sys.inputs.content'
_STAND_IN_NOTE = "Characters that no installed font has are shown by their Unicode number, as [U+…]."


def typeset(content: dict[str, Any], made: datetime) -> bytes:
    """With typst's own fonts, else with the system's too, else with numbers for what they all lack."""
    template = (files("templates") / "reports" / "results.typ").read_bytes()
    content = _rewritten(content, _printable) | {"made": made.timetuple()[:6]}
    for system_fonts in (False, True):
        try:
            return _compile(template, json.dumps(content), system_fonts)
        except typst.TypstError:
            continue
    content = _rewritten(content, _with_stand_ins)
    content["warnings"].append(_STAND_IN_NOTE)
    try:
        return _compile(template, json.dumps(content), system_fonts=True)
    except typst.TypstError as error:
        raise CannotBuild(f"The report could not be laid out: {error}") from None


@functools.cache
def _fonts(system_fonts: bool) -> typst.Fonts:
    return typst.Fonts(include_system_fonts=system_fonts)


def _compile(template: bytes, content: str, system_fonts: bool) -> bytes:
    compiler = typst.Compiler(template, font_paths=_fonts(system_fonts), sys_inputs={"content": content})
    pdf = compiler.compile(format="pdf", pdf_standards=["a-1a"])
    assert isinstance(pdf, bytes)
    return pdf


def _rewritten(value: Any, rewrite: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _rewritten(each, rewrite) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rewritten(each, rewrite) for each in value]
    return rewrite(value) if isinstance(value, str) else value


def _printable(text: str) -> str:
    """PDF/A admits no control, private-use or unassigned characters."""
    composed = unicodedata.normalize("NFC", text)
    return "".join(" " if unicodedata.category(each).startswith("C") else each for each in composed)


def _with_stand_ins(text: str) -> str:
    return "".join(each if each.isascii() or _has_glyph(each) else f"[U+{ord(each):04X}]" for each in text)


@functools.lru_cache(maxsize=4096)
def _has_glyph(character: str) -> bool:
    try:
        _compile(_SPECIMEN, character, system_fonts=True)
    except typst.TypstError:
        return False
    return True
