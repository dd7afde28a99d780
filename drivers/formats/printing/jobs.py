"""Where one print job ends and the next begins, for ports that receive them back to back."""

import re
from collections.abc import Iterable, Iterator

from drivers.formats.printing.languages import UEL, skip
from drivers.formats.printing.pieces import Piece, pieces

_VERB = re.compile(rb"@PJL[ \t]*([A-Z]*)", re.IGNORECASE)
_QUESTIONS = {b"INFO", b"INQUIRE", b"DINQUIRE", b"ECHO", b"USTATUS", b"USTATUSOFF"}
_CLOSING = re.compile(rb"(?:(?:@PJL[ \t]*(?:(?:EOJ|RESET)[^\n\x1b]*|\r)?\n)+\x1b%-12345X)?")
_LAST_WORDS = re.compile(rb"(?:\x1b%-12345X|\x1b[E@]|\x1b&l0H|%%EOF|\x04|(?i:@PJL\s+EOJ)[^\n]*)[\0\s]*\Z")
# No job ends without one of these after its first bytes.
_POSSIBLE_ENDS = (b"\x1bE", b"\x1b@", UEL, b"\x04", b"%%EOF")
_LOOK_AHEAD = 512


def split(data: bytes) -> tuple[list[bytes], bytes]:
    """The finished jobs, and the rest. No byte is dropped, so a finished job can be an enquiry."""
    ends = (each for each in _POSSIBLE_ENDS if each != b"\x04" or b"%!" in data)
    last = max(data.rfind(each) for each in ends)
    if last < 1:
        return [], data
    # Rows that arrive after the last possible end need no parsing.
    head = data[: last + _LOOK_AHEAD]
    jobs, start = [], 0
    for end in job_ends(head, pieces(head)):
        jobs.append(data[start:end])
        start = end
    return jobs, data[start:]


def is_enquiry(data: bytes) -> bool:
    """Whether there is nothing to print: no bytes, bare resets and UELs, or PJL alone."""
    return not any(piece.prints for piece in pieces(data))


def lacks_ending(data: bytes, found: Iterable[Piece]) -> bool:
    """Whether PJL opened a job and nothing closed it."""
    verbs = [_verb(data, piece) for piece in found if piece.kind == "pjl"]
    if b"JOB" in verbs and b"EOJ" not in verbs[len(verbs) - verbs[::-1].index(b"JOB") :]:
        return True
    is_wrapped = bool(verbs) or data.startswith(UEL)
    return is_wrapped and not _LAST_WORDS.search(data[-_LOOK_AHEAD:])


def job_ends(data: bytes, found: Iterable[Piece]) -> Iterator[int]:
    start = last_uel = depth = 0
    is_wrapped = has_printed = False
    verbs: set[bytes] = set()
    for piece in found:
        if piece.start < start:
            continue
        end = None
        if piece.kind == "uel":
            last_uel = piece.start
            is_answered = not has_printed and verbs and verbs <= _QUESTIONS
            if has_printed and not is_wrapped and data[piece.end : piece.end + 1].strip():
                end = piece.start  # the next job's wrapper
            elif (has_printed or is_answered) and not depth:
                end = skip(_CLOSING, data, piece.end)
        elif piece.kind == "pjl":
            verb = _verb(data, piece)
            verbs |= {verb} - {b""}
            if verb == b"JOB" and has_printed:
                end, depth = (last_uel if last_uel > start else piece.start), 0
            depth = max(0, depth + (verb == b"JOB") - (verb == b"EOJ"))
        else:
            has_printed = has_printed or piece.prints
            if piece.closes and not is_wrapped:
                end = piece.end
        if end is not None:
            yield end
            start, is_wrapped, has_printed, verbs = end, False, False, set()
        if piece.kind in ("uel", "pjl") and piece.start >= start:
            is_wrapped = True


def _verb(data: bytes, piece: Piece) -> bytes:
    verb = _VERB.search(data, piece.start, piece.end)
    return verb[1].upper() if verb else b""
