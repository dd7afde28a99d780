"""The structure of a JPEG stream (ITU-T T.81 Annex B): where it ends, and whether DICOM can wrap it."""

import re
from dataclasses import dataclass

from drivers.formats.pictures.endings import Ending

_BASELINE, _LOSSLESS, _HUFFMAN_TABLES, _END, _SCAN, _ADOBE = 0xC0, 0xC3, 0xC4, 0xD9, 0xDA, 0xEE
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_HOLE = bytes(512)


@dataclass(frozen=True)
class Stream:
    data: bytes  # up to the end marker; cameras append previews and padding
    segments: tuple[tuple[int, bytes], ...]  # marker and content
    scan_start: int

    def _first(self, marker: int, prefix: bytes = b"") -> bytes | None:
        return next(
            (body for each, body in self.segments if each == marker and body.startswith(prefix)), None
        )

    @property
    def is_lossless(self) -> bool:
        return self._first(_LOSSLESS) is not None

    @property
    def can_be_wrapped(self) -> bool:
        """Baseline, grey or YCbCr, and with its own tables (PS3.5 8.2.1), which video frames leave out."""
        frame = self._first(_BASELINE)
        if frame is None or self._first(_HUFFMAN_TABLES) is None:
            return False
        components = frame[6::3]
        adobe = self._first(_ADOBE, b"Adobe")
        is_rgb = adobe[11:12] == b"\0" if adobe else components == b"RGB"
        return len(components) == 1 or (len(components) == 3 and not is_rgb)

    @property
    def has_hole(self) -> bool:
        """A run of zeros amid the scan, as a broken copy leaves. Decoders show it without complaint."""
        if self._first(_BASELINE) is None or self._flat_areas_are_zeros():
            return False
        hole = self.data.find(_HOLE, self.scan_start)
        return hole >= 0 and len(self.data[hole:].lstrip(b"\0")) > 2

    def _flat_areas_are_zeros(self) -> bool:
        """So it is when the first code of an AC table is End of Block, as optimised tables can have it."""
        for marker, body in self.segments:
            while marker == _HUFFMAN_TABLES and len(body) > 17:
                if body[0] == 0x10 and body[17] == 0:
                    return True
                body = body[17 + sum(body[1:17]) :]
        return False


def parse(data: bytes) -> Stream | None:
    """None without an end marker after a scan. Segments are skipped whole: a thumbnail has its own end."""
    segments: list[tuple[int, bytes]] = []
    at, scan_start = 2, 0
    while found := _MARKER.search(data, at):
        marker, at = found[0][1], found.end()
        if marker == _END:
            return Stream(data[:at], tuple(segments), scan_start) if scan_start else None
        size = int.from_bytes(data[at : at + 2])
        segments.append((marker, data[at + 2 : at + size]))
        at += size
        if marker == _SCAN:
            scan_start = at
    return None


def ending(data: bytes) -> Ending:
    return Ending.WHOLE if parse(data) else Ending.CUT_OFF
