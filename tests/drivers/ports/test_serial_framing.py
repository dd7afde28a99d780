import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.ports.serial_framing import Quiet, next_piece
from tests.drivers.ports.senders import REQUEST, RT, XML, nidek, print_job

TAP = b"\x01*PC_RCV_S\x04\x02*FN\x17\x02*SP|-1.00|-2.00|\x17\x01*PC_RCV_E\x04"
FRAMED = [
    *(nidek(), nidek(line_end=b"\r"), nidek(checksum=False), nidek(line_end=b"\r", checksum=False), RT, TAP),
    *(XML.encode(), XML.encode("utf-8-sig"), XML.encode("utf-16"), b"\xfe\xff" + XML.encode("utf-16-be")),
]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def cut(reads, quiet=Quiet.NO):
    """The pieces but noise, from these reads and then a silence."""
    pieces, rest = [], b""
    for data, how_quiet in (*((each, quiet) for each in reads), (b"", Quiet.SILENCE)):
        rest += data
        while piece := next_piece(rest, how_quiet):
            assert 0 < piece.length <= len(rest)
            pieces.append((piece.kind, rest[: piece.length]))
            rest = rest[piece.length :]
    assert rest == b""
    return [piece for piece in pieces if piece[0] != "noise"]


def bytewise(data):
    return [bytes([byte]) for byte in data]


@seeded
@given(st.lists(st.sampled_from(FRAMED), min_size=1, max_size=4), st.integers(1, 400))
def test_split_or_run_together_reads_give_the_same_transmissions(sent, size):
    stream = b"".join(sent)
    assert cut(stream[at : at + size] for at in range(0, len(stream), size)) == [
        ("ended", each) for each in sent
    ]


@seeded
@given(
    st.lists(st.binary(max_size=8) | st.sampled_from([*FRAMED, REQUEST, b"\x01", b"\x04", b"\x1bE", b"<"]))
)
def test_any_bytes_are_used_up_in_order(reads):
    stream, at = b"".join(reads), 0
    for _, data in cut(reads, Quiet.PAUSE):
        at = stream.index(data, at) + len(data)


def test_a_checksum_is_waited_for_beyond_a_pause():
    assert cut([nidek()[:-4], nidek()[-4:-1], nidek()[-1:]], Quiet.PAUSE) == [("ended", nidek())]
    assert next_piece(nidek(), Quiet.PAUSE).length == len(nidek())


def test_a_damaged_checksum_stays_with_its_transmission():
    assert cut([nidek()[:-2] + b"?!"]) == [("ended", nidek()[:-2] + b"?!")]


@pytest.mark.parametrize("whole", [nidek(), RT])
def test_a_broken_off_transmission_does_not_swallow_the_next(whole):
    for length in range(45 if whole is RT else 5, whole.index(b"\x04")):
        pieces = cut([whole[:length] + whole])
        assert pieces == [("open", whole[:length]), ("ended", whole)]


def test_a_transmission_without_its_start_is_not_cut_down_to_a_whole_block():
    assert cut([nidek()[9:]]) == [("open", nidek()[9:])]


@pytest.mark.parametrize("request_", [REQUEST, REQUEST.replace(b"**", b"  "), REQUEST + b"0158\r"])
def test_a_request_is_told_from_data(request_):
    assert [kind for kind, _ in cut(bytewise(request_ + nidek()))] == ["request", "ended"]
    assert [kind for kind, _ in cut(bytewise(request_))] == ["request"]


@pytest.mark.parametrize(
    "noise", [b"\0", b"\r\n", b"\xff\xfe\x80\0\xf8", b"\x04", b"\x01", b"\0" * 500, b"\xe0x\x9c~"]
)
def test_noise_is_no_capture_and_spoils_none(noise):
    assert cut([noise]) == []
    assert cut([noise + RT + noise]) == [("ended", RT)]


@pytest.mark.parametrize(
    "data",
    [
        b"\nLM\nLR- 1.75- 0.25 10\n",
        b"R 15 L 16",
        "右 15 左 16".encode("cp932"),
        bytes(range(128, 256)),
        b"<R> -1.25",
    ],
)
def test_anything_else_ends_with_silence(data):
    assert cut(bytewise(data), Quiet.PAUSE) == [("open", data)]


def test_print_jobs_end_by_their_own_language():
    one, two = print_job(b"one"), print_job(b"two")
    assert cut([one[:70], one[70:] + two], Quiet.PAUSE) == [("ended", one), ("ended", two)]


def test_real_transmissions_come_through_whole(samples):
    files = [*samples.glob("refraction/nidek-serial*/*.bin"), *samples.glob("refraction/*/*serial.*")]
    assert files
    for file in files:
        assert [data for _, data in cut(bytewise(file.read_bytes()))] == [file.read_bytes()], file.name
