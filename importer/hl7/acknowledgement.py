"""The ACK, in original mode and in the version and character set of what it answers."""

import contextlib
from datetime import datetime

from importer.hl7 import writing
from importer.hl7.errors import BadMessage
from importer.hl7.parsing import Segment

VERSIONS = ("2.3.1", "2.4", "2.5", "2.5.1", "2.6")


def acknowledge(header: Segment, now: datetime, error: BadMessage | None = None) -> bytes:
    def echoed(field: int, components: int = 1) -> tuple[str, ...]:
        with contextlib.suppress(BadMessage):
            return header[field].first(components)
        return ()

    version = next((each for each in echoed(12) if each in VERSIONS), "2.5.1")
    event = "".join(echoed(9, 2)[1:])
    # Latin-1 here means that the character set is not known, so the bytes go back as they came.
    codec = header.encoding.codec
    charsets = header.raw(18).split(header.encoding.repetition) if codec != "latin-1" else []
    fields: dict[int, writing.Field] = {
        3: echoed(5, 3) or writing.APPLICATION,
        4: echoed(6, 3),
        5: echoed(3, 3),
        6: echoed(4, 3),
        11: echoed(11) or "P",
        18: [(each,) for each in charsets],
    }
    status: dict[int, writing.Field] = {1: error.code if error else "AA", 2: echoed(10)}
    details = []
    if error:
        condition = (*error.condition.value, "HL70357")
        if version < "2.5":
            status[3] = str(error)[:80]
            details.append(writing.segment("ERR", {1: (*error.location, condition)}))
        else:
            details.append(writing.segment("ERR", {2: error.location, 3: condition, 4: "E", 8: str(error)}))
    segments = [writing.header(("ACK", event, "ACK"), version, now, fields), writing.segment("MSA", status)]
    return writing.encode(segments + details, codec or ("cp1252" if "8859" in header.raw(18) else "utf-8"))
