"""Makes PDF/A-1b from pictures, and through Ghostscript from PostScript and other PDFs."""

import io
import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from drivers import programs
from drivers.picture import Picture
from drivers.reading import Document, Unreadable

SECONDS, MEGABYTES = 60, 1536
_ERROR = re.compile(rb"Error: /([A-Za-z]{1,20}) in ")
# Left to themselves, Ghostscript and GhostPCL store pictures as JPEG.
LOSSLESS = (
    *("-dAutoFilterColorImages=false", "-dColorImageFilter=/FlateEncode"),
    *("-dAutoFilterGrayImages=false", "-dGrayImageFilter=/FlateEncode"),
)
_PDFWRITE = (
    *("-q", "-dSAFER", "-dBATCH", "-dNOPAUSE", "-sDEVICE=pdfwrite", "-sOutputFile=output.pdf"),
    *("-dPDFA=1", "-dPDFACompatibilityPolicy=1", "-sColorConversionStrategy=RGB", "-dAutoRotatePages=/None"),
    *LOSSLESS,
)


def from_pictures(pictures: Iterable[Picture]) -> Document:
    """A page for each picture. A JPEG stays as it is; the only loss is from 16 bits to 8."""
    from drivers.pdfa_writer import Writer

    writer = Writer()
    for picture in pictures:
        writer.add_page(*_inches(picture), picture)
    if not writer:
        raise ValueError("a PDF needs at least one picture")
    return writer.finish()


def convert(document: Document) -> Document:
    """The same pages as PDF/A-1b, or Unreadable. A page that uses transparency becomes a bitmap."""
    converted, _ = distil(document.pdf, before=("-dPDFSTOPONERROR", "-r300"))
    if converted.pages != document.pages:
        raise Unreadable(
            f"Ghostscript converted {converted.pages} of the {document.pages} pages to PDF/A. "
            "Turn `pdfa` off for this instrument."
        )
    return converted


def distil(data: bytes, before: Sequence[str] = (), after: Sequence[str] = ()) -> tuple[Document, bytes]:
    """PostScript or PDF through Ghostscript, with arguments around it. Also gives what Ghostscript said."""
    import pikepdf

    from drivers.pdfa_writer import save

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "input").write_bytes(data)
        # -dSAFER leaves the temporary folder open to the job, so it gets one of its own.
        result = programs.run(
            programs.GHOSTSCRIPT,
            [*_PDFWRITE, *before, "-f", "input", *after],
            folder=folder,
            seconds=SECONDS,
            megabytes=MEGABYTES,
            environment={"TMPDIR": name, "GS_OPTIONS": ""},
            check=False,
        )
        if result.returncode:
            raise _failure(result.returncode, result.stdout)
        try:
            with pikepdf.open(folder / "output.pdf") as pdf:
                if not _claims_pdfa(pdf.Root.get("/Metadata")):
                    raise Unreadable("Ghostscript could not make PDF/A of this file. Export it as a picture.")
                return save(pdf), result.stdout
        except (OSError, pikepdf.PdfError):
            raise Unreadable("Ghostscript made no pages of this file. Export or print it again.") from None


def join(documents: Sequence[Document], archival: bool) -> Document:
    """All their pages in order. `archival` says that this module made every one of them."""
    import pikepdf

    from drivers.pdfa_writer import save

    if len(documents) == 1:
        return documents[0]
    parts = [pikepdf.open(io.BytesIO(each.pdf)) for each in documents]
    joined = pikepdf.new()
    for part in parts:
        joined.pages.extend(part.pages)
    return save(joined, archival)


def _failure(status: int, said: bytes) -> Unreadable:
    """Only the error's name is passed on: the rest can quote the page."""
    error = _ERROR.search(said)
    if error is None:
        return programs.failure(programs.GHOSTSCRIPT, status)
    if error[1] == b"VMerror":
        return Unreadable("Ghostscript ran out of memory on this file. Print it at a lower resolution.")
    return Unreadable(
        f"Ghostscript stopped at the PostScript error “{error[1].decode()}”. "
        "Print the result again, or set the instrument to a LaserJet printer."
    )


def _claims_pdfa(metadata: object) -> bool:
    import pikepdf

    return isinstance(metadata, pikepdf.Stream) and b"pdfaid:part" in metadata.read_bytes()


def _inches(picture: Picture) -> tuple[float, float]:
    """Its own size where that is like paper; cameras state 72 dpi or nothing, and get 11 inches."""
    across, down = picture.dpi if picture.dpi and min(picture.dpi) > 0 else (1, 1)
    width, height = picture.width / across, picture.height / down
    longest = max(width, height)
    scale = 1 if picture.dpi and 1 <= longest <= 17 else 11 / longest
    return max(width * scale, 3 / 72), max(height * scale, 3 / 72)  # PDF's smallest page
