"""The fixed-pitch font of printed text: DejaVu Sans Mono, which typst carries and subsets."""

import functools
import io
import json
import unicodedata
from collections.abc import Iterable

import pikepdf
import typst

ADVANCE = 1233 / 2048  # of every glyph, in ems
STAND_IN = "\ufffd"

# One character a page, between bars so that typst keeps a space.
_SPECIMEN = b"""
#let (characters, bold, italic) = json(bytes(sys.inputs.face))
#set page(width: 1in, height: 1in, margin: 0pt)
#set text(font: "DejaVu Sans Mono", fallback: false, ligatures: false, dir: ltr)
#set text(weight: if bold { "bold" } else { "regular" }, style: if italic { "oblique" } else { "normal" })
#characters.map(each => "|" + each + "|").join(pagebreak())
"""


def subset(characters: Iterable[str], bold: bool, italic: bool) -> tuple[pikepdf.Pdf, dict[str, bytes]]:
    """A PDF whose first page uses the font, and the code of each character that the font has."""
    # A combining mark or a control character has no cell of its own.
    wanted = sorted({STAND_IN, *(each for each in characters if unicodedata.category(each)[0] not in "MC")})
    # PDF/A export fails on a missing glyph, so a plain export finds those first.
    present = wanted if _are_common(wanted) else list(_codes(wanted, _specimen(wanted, bold, italic, False)))
    specimen = _specimen(present, bold, italic, True)
    return specimen, _codes(present, specimen)


@functools.cache
def srgb_profile() -> bytes:
    """PDF/A-1 needs a version 2 ICC profile, which Pillow does not make."""
    with _specimen(["a"], False, False, True) as specimen:
        return specimen.Root.OutputIntents[0].DestOutputProfile.read_bytes()


def _are_common(characters: list[str]) -> bool:
    return all(" " <= each <= "~" or each == STAND_IN for each in characters)


@functools.cache
def _bundled_fonts() -> typst.Fonts:
    return typst.Fonts(include_system_fonts=False)


def _specimen(characters: list[str], bold: bool, italic: bool, archival: bool) -> pikepdf.Pdf:
    compiler = typst.Compiler(
        _SPECIMEN,
        font_paths=_bundled_fonts(),
        sys_inputs={"face": json.dumps([characters, bold, italic])},
    )
    pdf = compiler.compile(
        format="pdf", pdf_standards=["a-1b"] if archival else [], pdf_tags=False, timestamp=0
    )
    assert isinstance(pdf, bytes)
    return pikepdf.open(io.BytesIO(pdf))


def _codes(characters: list[str], specimen: pikepdf.Pdf) -> dict[str, bytes]:
    codes = {}
    for character, page in zip(characters, specimen.pages, strict=True):
        shown = b""
        for instruction in pikepdf.parse_content_stream(page, "Tj TJ"):
            operand = instruction.operands[0]
            parts = list(operand) if isinstance(operand, pikepdf.Array) else [operand]
            shown += b"".join(bytes(part) for part in parts if isinstance(part, pikepdf.String))
        # Two bytes a glyph; glyph 0 is the font's sign for a missing one.
        if len(shown) == 6 and shown[2:4] != b"\0\0":
            codes[character] = shown[2:4]
    return codes
