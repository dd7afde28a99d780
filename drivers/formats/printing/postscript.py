"""PostScript and EPS, through Ghostscript."""

import io
import re
import struct

import pikepdf

from drivers import pdfa
from drivers.formats.printing import dsc, faults
from drivers.formats.printing.languages import DOS_EPS
from drivers.formats.printing.sheet import PAPERS
from drivers.pdfa_writer import MAX_INCHES, MAX_PAGES, save, too_many_pages
from drivers.reading import Document, Unreadable

_BOX = re.compile(rb"%%BoundingBox:" + rb"[ \t]*(-?\d{1,9})[.\d]*" * 4)
# Adobe's tagged binary protocol, which Ctrl-A M turns on, sends a control code as Ctrl-A and a letter.
_QUOTED = re.compile(rb"\x01([ACDEQST[\\])")
_PAINTING = "f F f* B B* b b* S s Tj TJ ' \" Do sh BI ID EI"
_FLUSHED = "flushed-the-last-page"


def document(job: bytes, paper: str) -> tuple[Document, tuple[str, ...]]:
    """The pages, and warnings."""
    if job.startswith(DOS_EPS):
        start, length = struct.unpack_from("<2I", job.ljust(12), 4)
        if start + length > len(job):
            raise faults.cut_off("before the end of its PostScript")
        job = job[start : start + length]
    start = max(0, job.find(b"%!", 0, 4096))
    if b"\x01M" in job[:start]:
        job = job[:start] + _QUOTED.sub(lambda quoted: bytes([quoted[1][0] ^ 0x40]), job[start:])
    job = job[start:].rstrip(b"\0\x1a")
    if dsc.lacks_trailer(job):
        raise faults.cut_off("before the end of its PostScript")
    # A printer drops what is drawn after the last showpage. One more brings it out.
    made, said = pdfa.distil(
        job, _paper(job, paper), ("-c", f"systemdict /showpage get exec ({_FLUSHED}) print")
    )
    is_flushed = _FLUSHED.encode() in said
    warnings: tuple[str, ...] = ()
    with pikepdf.open(io.BytesIO(made.pdf)) as pdf:
        if len(pdf.pages) > MAX_PAGES:
            raise too_many_pages()
        is_last_blank = not pikepdf.parse_content_stream(pdf.pages[-1], _PAINTING)
        if is_last_blank and (is_flushed or len(pdf.pages) == 1):
            del pdf.pages[-1]
        elif is_flushed and not dsc.has_ending(job):
            if job.startswith(b"%!PS-Adobe-"):
                raise faults.cut_off("inside a PostScript page")
            warnings = ("The PostScript job did not end its last page. Check that the page is whole.",)
        if not any(pikepdf.parse_content_stream(page, _PAINTING) for page in pdf.pages):
            raise Unreadable("The PostScript job prints nothing. Print the result again.")
        if len(pdf.pages) < dsc.announced_pages(job) and not dsc.has_ending(job):
            raise faults.cut_off("before its last page")
        if any(float(side) > 72 * MAX_INCHES for page in pdf.pages for side in page.mediabox.as_list()):
            raise faults.too_large()
        return save(pdf), warnings


def _paper(job: bytes, paper: str) -> tuple[str, ...]:
    """An EPS picture goes on the paper as a printer puts it, unless it would hang over the edge."""
    paper = paper if paper in PAPERS else "letter"
    if b"EPSF" in job[:40] and (box := _BOX.search(job)):
        left, bottom, right, top = map(int, box.groups())
        if max(right - left, top - bottom) > 72 * MAX_INCHES:
            raise faults.too_large()
        if min(left, bottom) < 0 or right > 72 * PAPERS[paper][0] or top > 72 * PAPERS[paper][1]:
            return ("-dEPSCrop",)
    return "-dNOEPS", f"-sPAPERSIZE={paper}"
