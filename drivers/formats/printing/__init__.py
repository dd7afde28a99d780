"""Print jobs: PJL, PCL, ESC/P and PostScript, from a printer port or spooled to a file."""

import re

from drivers.formats.printing import dsc, jobs
from drivers.formats.printing.languages import DOS_EPS, language_of
from drivers.formats.printing.pieces import pieces
from drivers.options import Options
from drivers.reading import Reading, Source

_WRAPPER = re.compile(rb"[\0\s]*(?:\x1b%-1|@PJL)")


def recognises(data: bytes, options: Options) -> bool:
    if _WRAPPER.match(data):
        return True
    if options.language != "auto":
        return options.language != "text"
    return language_of(data) not in (None, "text")


def is_complete(data: bytes) -> bool:
    if data.startswith(DOS_EPS):
        return len(data) >= max(
            30, int.from_bytes(data[4:8], "little") + int.from_bytes(data[8:12], "little")
        )
    found = list(pieces(data))
    if not found or found[-1].is_cut or found[-1].is_drawing or jobs.lacks_ending(data, found):
        return False
    return found[-1].kind != "postscript" or dsc.is_complete(data[found[-1].start :])


def read(source: Source, options: Options) -> Reading:
    from drivers.formats.printing import spool

    return spool.read(source.data, options)
