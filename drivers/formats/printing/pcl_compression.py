"""The row compressions of PCL. Each takes a row's data and the row before it, the seed row."""

from collections.abc import Callable

from drivers.formats.printing import faults

WIDEST_ROW = 3 * 65536  # bytes


def _uncompressed(data: bytes, seed: bytes) -> bytes:
    return data


def _run_length(data: bytes, seed: bytes) -> bytes:
    row = bytearray()
    for position in range(0, len(data) - 1, 2):
        row += data[position + 1 : position + 2] * (data[position] + 1)
        _check(len(row))
    return bytes(row)


def _pack_bits(data: bytes, seed: bytes) -> bytes:
    row, position = bytearray(), 0
    while position < len(data) and len(row) <= WIDEST_ROW:
        control = data[position]
        if control < 128:
            row += data[position + 1 : position + control + 2]
            position += control + 2
        elif control > 128:
            row += data[position + 1 : position + 2] * (257 - control)
            position += 2
        else:
            position += 1
    _check(len(row))
    return bytes(row)


def _delta(data: bytes, seed: bytes) -> bytes:
    """Mode 3: three bits count the bytes to replace, five the bytes to keep before them."""
    if not data:
        return seed
    row, position, column = bytearray(seed), 0, 0
    while position < len(data):
        control = data[position]
        offset, position = control & 31, position + 1
        if offset == 31:
            offset, position = _extended(offset, data, position)
        end = position + (control >> 5) + 1
        column = _replace(row, column + offset, data[position:end])
        position = end
    return bytes(row)


def _replacement_delta(data: bytes, seed: bytes) -> bytes:
    """Mode 9: as mode 3, but the top bit chooses between literal bytes and one repeated byte."""
    if not data:
        return seed
    row, position, column = bytearray(seed), 0, 0
    while position < len(data):
        control = data[position]
        position += 1
        is_run = control > 127
        most_offset, most_count = (3, 31) if is_run else (15, 7)
        offset, count = control >> (5 if is_run else 3) & most_offset, control & most_count
        if offset == most_offset:
            offset, position = _extended(offset, data, position)
        if count == most_count:
            count, position = _extended(count, data, position)
        _check(count)
        end = position + (1 if is_run else count + 1)
        column = _replace(row, column + offset, data[position:end] * (count + 2 if is_run else 1))
        position = end
    return bytes(row)


def _extended(number: int, data: bytes, position: int) -> tuple[int, int]:
    """A full field goes on in the following bytes, up to the first that is not 255."""
    while position < len(data):
        number += data[position]
        position += 1
        if data[position - 1] < 255:
            break
    return number, position


def _replace(row: bytearray, column: int, new: bytes) -> int:
    if column > len(row):
        _check(column)
        row += bytes(column - len(row))
    row[column : column + len(new)] = new
    return column + len(new)


def _check(length: int) -> None:
    if length > WIDEST_ROW:
        raise faults.too_large()


DECODERS: dict[int, Callable[[bytes, bytes], bytes]] = {
    0: _uncompressed,
    1: _run_length,
    2: _pack_bits,
    3: _delta,
    9: _replacement_delta,
}
