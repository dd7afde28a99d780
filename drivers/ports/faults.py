"""What ports say when something goes wrong. None of it may quote an instrument's data or file names."""

import os

from drivers.reading import MAX_CAPTURE_BYTES

TOO_LARGE = (
    f"It is larger than the limit of {MAX_CAPTURE_BYTES >> 20} MB. "
    "Set the instrument to a lower resolution or fewer pages, and send it again."
)
BROKEN_OFF = "The connection broke before all of it had arrived. Send it again from the instrument."
STOPPED = "The importer was stopped while it was arriving. Send it again from the instrument."
TOO_SLOW = "It was still arriving when the time limit ran out. Check the cable, and send it again."


def cause(error: BaseException) -> str:
    """The system's own words. The exception's text is left out, because it may hold a file name."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return type(error).__name__


def not_kept(error: BaseException) -> str:
    return f"A result could not be stored ({cause(error)}). Check that the data folder's disk has room."
