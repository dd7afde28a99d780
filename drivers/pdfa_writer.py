"""Writes PDF/A-1b page by page: one picture, with fixed-pitch text over it. Lengths are in inches."""

import dataclasses
import io
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pikepdf
from numpy.typing import NDArray
from pikepdf import Dictionary, Name
from PIL import Image, TiffImagePlugin

from drivers import pages, pdfa_font
from drivers.picture import Picture
from drivers.reading import Document, Unreadable

MAX_PAGES = 2000
MAX_INCHES = 200  # PDF 1.4, appendix C: a page is at most 14,400 units long
_DITHERED_BYTES = 300_000  # Group 4 makes a dithered page larger than its raw dots; Flate does not
# Viewers round a picture's edges outwards, and would blur every dot to fill one more pixel.
_INSET = 0.002  # points

Colour = tuple[int, int, int]
BLACK: Colour = (0, 0, 0)
WHITE: Colour = (255, 255, 255)

_XMP = b"""<?xpacket begin="\xef\xbb\xbf" id="W5M0MpCehiHzreSzNTczkc9d"?>
<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description rdf:about="" xmlns:pdfaid="http://www.aiim.org/pdfa/ns/id/">
<pdfaid:part>1</pdfaid:part><pdfaid:conformance>B</pdfaid:conformance>
</rdf:Description></rdf:RDF></x:xmpmeta>
<?xpacket end="w"?>"""


@dataclass(frozen=True, slots=True)
class Run:
    """Characters at even steps, from a point on their baseline measured from the page's top left."""

    text: str
    x: float
    y: float
    advance: float
    size: float
    bold: bool = False
    italic: bool = False
    turn: int = 0  # quarter turns counter-clockwise
    colour: Colour | None = BLACK  # None: searchable only, over characters that the picture shows

    @property
    def direction(self) -> tuple[int, int]:
        return ((1, 0), (0, -1), (-1, 0), (0, 1))[self.turn]


class Writer:
    """Keeps each page compressed, so that memory does not grow with the pages' pixels."""

    def __init__(self) -> None:
        self._pdf = pikepdf.new()
        self._pages: list[tuple[pikepdf.Object, float, bytes, Sequence[Run]]] = []
        self.warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self._pages)

    def add_page(
        self, width: float, height: float, picture: Picture | None = None, runs: Sequence[Run] = ()
    ) -> None:
        """The picture fills the page."""
        if len(self) == MAX_PAGES:
            raise too_many_pages()
        size = round(72 * width, 4), round(72 * height, 4)
        page = Dictionary(Type=Name.Page, MediaBox=[0, 0, *size], Resources=Dictionary())
        content = b""
        if picture:
            page.Resources.XObject = Dictionary(Picture=self._image(picture))
            inner = (size[0] - 2 * _INSET, size[1] - 2 * _INSET, _INSET, _INSET)
            content = b"q %.4f 0 0 %.4f %.4f %.4f cm /Picture Do Q\n" % inner
        self._pages.append((self._pdf.make_indirect(page), height, content, runs))

    def finish(self) -> Document:
        used: dict[tuple[bool, bool], set[str]] = {}
        for *_, runs in self._pages:
            for run in runs:
                used.setdefault((run.bold, run.italic), set()).update(run.text)
        fonts = self._pdf.make_indirect(Dictionary())
        codes = {face: self._embed(face, characters, fonts) for face, characters in used.items()}
        for page, height, content, runs in self._pages:
            shown = (_show(run, height, codes[run.bold, run.italic]) for run in runs)
            page.Contents = self._pdf.make_stream(content + b"".join(shown))
            if runs:
                page.Resources.Font = fonts
            page.Parent = self._pdf.Root.Pages
        # Appending through `pages` walks the whole tree for each page.
        self._pdf.Root.Pages.Kids = [page for page, *_ in self._pages]
        self._pdf.Root.Pages.Count = len(self)
        return dataclasses.replace(save(self._pdf), pages=len(self))

    def _embed(self, face: tuple[bool, bool], characters: set[str], fonts: pikepdf.Object) -> dict[int, str]:
        """Add the face to `fonts`; the result translates text into its codes, in hexadecimal."""
        specimen, codes = pdfa_font.subset(characters, *face)
        (font,) = specimen.pages[0].Resources.Font.values()
        fonts[f"/F{face[0]:d}{face[1]:d}"] = self._pdf.copy_foreign(font)
        if characters - codes.keys():
            self.warnings = (
                f"Some characters are not in the built-in font and show as {pdfa_font.STAND_IN} on the page. "
                "The original file holds them.",
            )
        return {ord(each): codes.get(each, codes[pdfa_font.STAND_IN]).hex() for each in characters}

    def _image(self, picture: Picture) -> pikepdf.Object:
        channels, bits = picture.channels, 8
        encoding: dict[str, Any]
        if picture.is_jpeg:
            data, encoding = picture.data, {"Filter": Name.DCTDecode}
        else:
            pixels = _plainest(picture.array())
            channels = 1 if pixels.ndim == 2 else 3
            if pixels.dtype == bool:
                layout = Dictionary(K=-1, Columns=picture.width, Rows=picture.height)
                data, bits = _group_4(pixels), 1
                encoding = {"Filter": Name.CCITTFaxDecode, "DecodeParms": layout}
                if len(data) > _DITHERED_BYTES:
                    data = zlib.compress(np.packbits(~pixels, axis=1).tobytes())
                    encoding = {"Filter": Name.FlateDecode}
            else:
                data, encoding = zlib.compress(pixels.tobytes(), 4), {"Filter": Name.FlateDecode}
        return self._pdf.make_stream(
            data,
            Type=Name.XObject,
            Subtype=Name.Image,
            Width=picture.width,
            Height=picture.height,
            ColorSpace=Name.DeviceGray if channels == 1 else Name.DeviceRGB,
            BitsPerComponent=bits,
            **encoding,
        )


def too_many_pages() -> Unreadable:
    return Unreadable(f"The document has more than {MAX_PAGES} pages. Send one result at a time.")


def save(pdf: pikepdf.Pdf, archival: bool = True) -> Document:
    """With `archival`, add what PDF/A-1b asks of the file. Its pages must conform already, in grey or RGB."""
    if archival:
        intent = Dictionary(
            Type=Name.OutputIntent,
            S=Name.GTS_PDFA1,
            OutputConditionIdentifier="sRGB",
            DestOutputProfile=pdf.make_stream(pdfa_font.srgb_profile(), N=3),
        )
        pdf.Root.OutputIntents = [intent]
        pdf.Root.Metadata = pdf.make_stream(_XMP, Type=Name.Metadata, Subtype=Name.XML)
        del pdf.docinfo  # ISO 19005-1, 6.7.3: it would have to agree with the metadata
    output = io.BytesIO()
    pdf.save(
        output,
        force_version="1.4" if archival else "",
        min_version="" if archival else "1.7",
        object_stream_mode=pikepdf.ObjectStreamMode.disable,
        fix_metadata_version=False,
        deterministic_id=True,
    )
    return Document(output.getvalue(), len(pdf.pages))


def _show(run: Run, page_height: float, codes: dict[int, str]) -> bytes:
    across, down = run.direction
    size, stretch = 72 * run.size, run.advance / (pdfa_font.ADVANCE * run.size)
    paint = (
        "3 Tr"
        if run.colour is None
        else "0 Tr {:.3f} {:.3f} {:.3f} rg".format(*(each / 255 for each in run.colour))
    )
    return (
        f"BT /F{run.bold:d}{run.italic:d} {size:.3f} Tf {100 * stretch:.3f} Tz {paint} "
        f"{across} {-down} {down} {across} {72 * run.x:.3f} {72 * (page_height - run.y):.3f} Tm "
        f"<{run.text.translate(codes)}> Tj ET\n"
    ).encode()


def _plainest(pixels: NDArray[Any]) -> NDArray[Any]:
    """The same picture as RGB, grey or, where True is black, bilevel samples."""
    if pixels.dtype.itemsize == 2:
        pixels = pages.windowed(pixels)  # PDF/A-1 has no 16-bit samples
    if pixels.ndim == 3:
        if not all(np.array_equal(pixels[..., 0], pixels[..., each]) for each in (1, 2)):
            return pixels
        pixels = pixels[..., 0]
    black = pixels == 0
    return black if np.count_nonzero(black) + np.count_nonzero(pixels == 255) == pixels.size else pixels


def _group_4(black: NDArray[np.bool_]) -> bytes:
    """The one strip of a Group 4 TIFF is a CCITTFaxDecode stream; the coder takes a 1 bit as black."""
    height, width = black.shape
    tiff = io.BytesIO()
    Image.fromarray(black).save(tiff, "TIFF", compression="group4", strip_size=height * (width + 7))
    tiff.seek(0)
    tags = TiffImagePlugin.TiffImageFile(tiff).tag_v2
    (start,), (length,) = tags[TiffImagePlugin.STRIPOFFSETS], tags[TiffImagePlugin.STRIPBYTECOUNTS]
    return tiff.getvalue()[start : start + length]
