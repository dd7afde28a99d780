"""Hands a job that the built-in interpreter cannot draw to GhostPCL, if that is installed."""

import tempfile
from pathlib import Path

from drivers import pdfa, programs
from drivers.formats import pdf
from drivers.formats.printing.faults import Lacking
from drivers.formats.printing.languages import UEL
from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable

_ARGUMENTS = (
    *("-dSAFER", "-dNOPAUSE", "-dBATCH", "-sDEVICE=pdfwrite", "-sOutputFile=output.pdf"),
    *pdfa.LOSSLESS,
    "input",
)


def read(job: bytes, language: str, lacking: Lacking, options: Options) -> Reading:
    """`language` is that of the stretch that failed."""
    if programs.find(programs.GHOSTPCL) is None:
        raise Lacking(
            lacking.feature,
            f"Install {programs.GHOSTPCL.install} and have the capture read again, "
            "or set the instrument to a PostScript printer or to print as graphics.",
        )
    if not job.lstrip(b"\0").startswith(UEL):
        body = b"\x1bE\x1b&l1O\x1b%0B" + job + b"\x1b%0A\x1bE" if language == "hpgl" else job
        job = UEL + f"@PJL SET PAPER={options.paper.upper()}\r\n".encode() + body + UEL
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "input").write_bytes(job)
        programs.run(programs.GHOSTPCL, _ARGUMENTS, folder=folder, environment={"TMPDIR": name})
        output = folder / "output.pdf"
        if not output.is_file():
            raise Unreadable("GhostPCL made no pages of the print job. Print the result again.")
        return pdf.read(Source(output.read_bytes()), options.model_copy(update={"pdfa": True}))
