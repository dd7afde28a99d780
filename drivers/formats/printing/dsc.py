"""What a PostScript job's structuring comments announce about its end."""

import re

_HEADER_BYTES = 4096
_PAGES = re.compile(rb"%%Pages:[ \t]*(\d{1,6})")
_ENDING = re.compile(rb"%%EOF[\0\x04\x1a\s]*\Z|%%Trailer")


def has_ending(job: bytes) -> bool:
    return bool(_ENDING.search(job[-_HEADER_BYTES:]))


def announced_pages(job: bytes) -> int:
    pages = _PAGES.search(job, 0, _HEADER_BYTES)
    return int(pages[1]) if pages else 0


def lacks_trailer(job: bytes) -> bool:
    """Whether the header puts values off to a trailer that never comes."""
    return b"(atend)" in job[:_HEADER_BYTES] and not has_ending(job)


def is_complete(job: bytes) -> bool:
    tail = job[-_HEADER_BYTES:].rstrip(b"\0\x1a \t\r\n")
    if b"%!PS-Adobe-" not in job[:64] or tail.endswith((b"%%EOF", b"\x04")):
        return True
    # Some writers claim the conventions and keep none of them.
    return not (announced_pages(job) or b"(atend)" in job[:_HEADER_BYTES]) and tail.endswith(b"showpage")
