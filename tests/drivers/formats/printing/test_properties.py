"""Seeded properties of both decoders: any picture comes back, and no bytes give anything but a refusal."""

import contextlib
import itertools

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from drivers import formats
from drivers.formats.printing import jobs
from drivers.formats.printing.pcl_compression import DECODERS
from drivers.options import Options
from drivers.reading import Unreadable
from tests.drivers.formats.printing.printed import dots, pcl, raster, read, row


def seeded(count):
    return settings(
        derandomize=True, database=None, deadline=None, max_examples=count, suppress_health_check=HealthCheck
    )


# Long runs, and the bytes that mean something outside a row.
BYTE = st.sampled_from([0, 0, 1, 2, 3, 8, 0x0C, 0x14, 0x1B, 0x45, 0x80, 0xFF])
RUNS = st.lists(st.tuples(BYTE, st.sampled_from([1, 1, 2, 9, 40, 290])), max_size=8)
ROW = RUNS.map(lambda runs: b"".join(bytes([value]) * count for value, count in runs)[:300].ljust(300, b"\0"))


def runs(data, longest):
    for value, run in itertools.groupby(data):
        count = len(list(run))
        yield from ((value, min(longest, count - done)) for done in range(0, count, longest))


def pack_bits(data, seed=None):
    return b"".join(bytes([(1 - count) % 256, value]) for value, count in runs(data, 128))


def overflow(number, most):
    return b"" if number < most else b"\xff" * ((number - most) // 255) + bytes([(number - most) % 255])


def changes(data, seed, longest):
    """Offset, value and count of each run that differs from the seed row."""
    at = end = 0
    for value, count in runs(data, longest):
        if data[at : at + count] != seed[at : at + count]:
            yield at - end, value, count
            end = at + count
        at += count


def delta(data, seed):
    return b"".join(
        bytes([count - 1 << 5 | min(offset, 31)]) + overflow(offset, 31) + bytes([value]) * count
        for offset, value, count in changes(data, seed, 8)
    )


def replacement_delta(data, seed):
    encoded = b""
    for offset, value, count in changes(data, seed, 300):
        if count > 1 and value != 0x1B:
            encoded += bytes([128 | min(offset, 3) << 5 | min(count - 2, 31)])
            encoded += overflow(offset, 3) + overflow(count - 2, 31) + bytes([value])
        else:
            encoded += bytes([min(offset, 15) << 3 | min(count - 1, 7)])
            encoded += overflow(offset, 15) + overflow(count - 1, 7) + bytes([value]) * count
    return encoded


ENCODERS = {
    0: lambda data, seed: data.rstrip(b"\0"),
    1: lambda data, seed: b"".join(bytes([count - 1, value]) for value, count in runs(data, 256)),
    2: pack_bits,
    3: delta,
    9: replacement_delta,
}


def bits(rows):
    return np.unpackbits(np.array([list(each) for each in rows], np.uint8), axis=1).view(bool)


@seeded(150)
@given(st.sampled_from(sorted(ENCODERS)), ROW, ROW)
def test_any_row_decodes_over_any_seed(mode, data, seed):
    assert DECODERS[mode](ENCODERS[mode](data, seed), seed).ljust(300, b"\0") == data


@seeded(12)
@given(st.lists(st.tuples(st.sampled_from([*ENCODERS, 5]), ROW), min_size=3, max_size=8))
def test_any_pcl_picture_comes_back_in_any_mix_of_modes(rows):
    rows = [(0, b"\xff" * 300), *rows]
    sent, seed = [], bytes(300)
    for mode, data in rows:
        encoded = ENCODERS.get(mode, delta)(data, seed)
        block = b"\3" + len(encoded).to_bytes(2) if mode == 5 else b""
        sent.append(b"\x1b*b%dM" % mode + row(block + encoded))
        seed = data
    job = pcl(b"\x1b*p0x0Y", raster(*sent))
    printed, expected = dots(job), bits([data for _, data in rows])
    assert np.array_equal(printed[150 : 150 + len(rows), 75:2475], expected)
    assert printed.sum() == expected.sum()
    assert jobs.split(job + job) == ([job, job], b"")


@seeded(25)
@given(st.lists(ROW, min_size=1, max_size=3), st.sampled_from(["columns", "raster", "compressed"]))
def test_any_escp_picture_comes_back(bands, kind):
    job, expected = b"\x1b@\x1b3\x18", []
    for band in [b"\xff" * 288, *(each[:288] for each in bands)]:
        if kind == "columns":
            job += b"\x1b*\x27\x60\0" + band
            expected.append(bits([band]).reshape(96, 24).T)
        else:
            is_packed = kind == "compressed"
            job += b"\x1b.%c\x14\x14\x18\x60\0" % is_packed + (pack_bits(band) if is_packed else band)
            expected.append(bits([band]).reshape(24, 96))
        job += b"\r\n"
    printed, expected = dots(job + b"\x0c"), np.vstack(expected)
    assert np.array_equal(printed[45 : 45 + len(expected), 45:141], expected)
    assert printed.sum() == expected.sum()


DATA = st.lists(BYTE, max_size=20).map(bytes)
TEXT = st.sampled_from([b"Ab c", b"\r\n", b"\t", b"\x08", b"\x0b", b"\x0c", b"\x0e", b"\xe4", b"\x1b"])
PCL_GROUPS = {
    **{"&a": "CHLMPRV", "&f": "SXY", "&k": "GHS", "&l": "ACDEFHOPUZ", "&u": "D", "(s": "HPV", "(": "UX"},
    **{"*b": "MY", "*c": "ABDEFGHPV", "*p": "PRXY", "*r": "ABCFSTU", "*t": "HRV", "*v": "AINST"},
}
PCL = st.one_of(
    st.builds(
        lambda key, value: f"\x1b{key[:-1]}{value}{key[-1]}".encode(),
        st.sampled_from([group + letter for group, letters in PCL_GROUPS.items() for letter in letters]),
        st.sampled_from(["", 1, 2, 3, 5, 9, -3, ".001", "+90", 300, 32767, 10**12]),
    ),
    st.builds(
        lambda key, data: b"\x1b%b%d%b%b" % (key[:2], len(data), key[2:], data),
        st.sampled_from([b"*bW", b"*bV", b"*vW", b"*gW", b"*cW", b")sW", b"(sW", b"&pX"]),
        DATA,
    ),
    TEXT,
)
ESCP = st.one_of(
    st.builds(
        lambda key, data: b"\x1b%c%b" % (key, data[:3]), st.sampled_from(b"!$+-3ABCDJQWX\\cfjlrt"), DATA
    ),
    st.builds(
        lambda key, data: b"\x1b%b%c\0%b" % (key, len(data), data),
        st.sampled_from([b"K", b"Z", b"(U", b"(V", b"(v", b"(C", b"(c", b"($", b"(\\", b"(t", b"(^"]),
        DATA,
    ),
    DATA.map(lambda data: b"\x1b.\1" + data),
    TEXT,
)


def survives(job, language):
    finished, rest = jobs.split(job)
    assert b"".join(finished) + rest == job
    formats.is_complete(job, Options())
    with contextlib.suppress(Unreadable):
        assert read(job, language=language).pages > 0


@seeded(80)
@given(st.lists(PCL, min_size=4, max_size=25))
def test_any_pcl_gives_pages_or_a_refusal(commands):
    survives(pcl(*commands), "pcl")


@seeded(80)
@given(st.lists(ESCP, min_size=2, max_size=12))
def test_any_escp_gives_pages_or_a_refusal(commands):
    survives(b"\x1b@" + b"".join(commands), "escp")
