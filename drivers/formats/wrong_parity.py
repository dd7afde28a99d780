"""Seven-bit serial output that was received as eight bits: the commonest wrong setting of a line.

Each byte's top bit is then its parity bit. No text and no other format has one parity throughout.
"""

from drivers.options import Options
from drivers.reading import Reading, Source, Unreadable

_ENOUGH_DIFFERENT_BYTES = 18  # to rule out chance


def recognises(data: bytes, options: Options) -> bool:
    found = set(data[:4096]) - {0}
    return (
        len(found) >= _ENOUGH_DIFFERENT_BYTES
        and max(found) > 0x7F
        and len({each.bit_count() % 2 for each in found}) == 1
    )


def is_complete(data: bytes) -> bool:
    return True


def read(source: Source, options: Options) -> Reading:
    parity = "odd" if max(source.data[:4096]).bit_count() % 2 else "even"
    raise Unreadable(
        f"The instrument sends 7 data bits with {parity} parity, but the line is set to 8. "
        f'Set its serial framing to "7{parity[0].upper()}1" or "7{parity[0].upper()}2", and send again.'
    )
