"""What holds for every measuring format."""

import contextlib
import json
import pickle
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import formats
from drivers.formats import gdt, huvitz, joia, nidek_rt, nidek_serial, nidek_xml, tomey
from drivers.options import Options
from drivers.reading import Source, Unreadable
from tests.drivers.formats.refraction.invented import EXPORTS, read

MODULES = (joia, nidek_xml, nidek_serial, nidek_rt, huvitz, tomey, gdt)
each_export = pytest.mark.parametrize(("name", "text"), EXPORTS.values(), ids=EXPORTS)
seeded = settings(derandomize=True, database=None, deadline=None)

SAVED = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian without a mark": lambda text: text.encode("utf-16-be"),
    "LF": lambda text: re.sub("\r\n?", "\n", text).encode(),
    "CR": lambda text: re.sub("\r?\n", "\r", text).encode(),
    "CR LF": lambda text: re.sub("\r\n?|\n", "\r\n", text).encode(),
    "padded": lambda text: f"\r\n{text}\r\n\r\n\0\0\0".encode(),
}


@each_export
def test_it_is_told_by_content_and_survives_the_trip_between_processes(name, text):
    reading = read(text)
    assert reading.format == name
    assert formats.is_complete(text.encode(), Options())
    assert pickle.loads(pickle.dumps(reading)) == reading


@each_export
def test_it_reads_the_same_however_it_was_saved(name, text):
    assert {how: read(save(text)) for how, save in SAVED.items()} == dict.fromkeys(SAVED, read(text))


@pytest.mark.parametrize("export", [name for name, (_, text) in EXPORTS.items() if text.startswith("<")])
def test_decimal_commas_and_other_prefixes_change_nothing(export):
    text = EXPORTS[export][1]
    changed = re.sub(r"(>[ +-]*\d+)\.(\d)", r"\1,\2", text).replace("n:", "other:").replace(":n=", ":other=")
    assert changed != text
    assert read(changed) == read(text)


@each_export
def test_a_cut_off_export_is_refused_and_never_passes_for_plain_text(name, text):
    whole = read(text)
    refused = 0
    for length in range(1, len(text)):
        try:
            assert read(text[:length]) == whole, text[:length]
        except Unreadable:
            refused += 1
    assert refused > len(text) - 10


@each_export
def test_half_an_export_is_not_complete(name, text):
    assert not formats.is_complete(text[: len(text) // 2].encode(), Options())


@pytest.mark.parametrize(
    "pair",
    [
        ("joia", "joia lensmeter"),
        ("nidek serial", "nidek lensmeter"),
        *((name, name) for name, (form, _) in EXPORTS.items() if form != "nidek-serial"),
    ],
    ids=" + ".join,
)
def test_results_run_together_are_refused_not_mixed(pair):
    first, second = (EXPORTS[name][1] for name in pair)
    with pytest.raises(Unreadable, match=r"by itself|of its own"):
        read(first + (second if first != second else second.replace("7", "6")))


@pytest.mark.parametrize("export", ["nidek serial", "nidek phoropter", "huvitz", "huvitz lensmeter"])
def test_a_transmission_sent_twice_is_one_result(export):
    text = EXPORTS[export][1]
    assert read(text * 2) == read(text)


def reads_or_refuses(data):
    for module in MODULES:
        module.is_complete(data)
        if module.recognises(data, Options()):
            with contextlib.suppress(Unreadable):
                reading = module.read(Source(data), Options(acuity_notation="logmar"))
                assert reading.measurements or reading.findings or reading.refers_to or reading.warnings
                reading.tables()
                json.dumps(reading.measurements and reading.measurements.as_json(), allow_nan=False)


@seeded
@given(st.binary(max_size=80))
def test_any_bytes_give_a_reading_or_a_clear_error(data):
    reads_or_refuses(data)


@pytest.mark.parametrize("export", EXPORTS)
@settings(seeded, max_examples=60)
@given(st.randoms(use_true_random=False))
def test_a_damaged_export_gives_a_reading_or_a_clear_error(export, rng):
    # Without a checksum, so that the damage reaches the parser.
    data = bytearray(re.sub(r"(?<=\x04)[0-9A-F]{4}", "", EXPORTS[export][1]).encode())
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data[at : at + rng.randint(0, 3)] = rng.choices(
            b"09 .-+RLE@\r\x01\x02\x17\xb2\0", k=rng.randint(0, 3)
        )
    reads_or_refuses(bytes(data))


@pytest.mark.parametrize("text", [text for _, text in EXPORTS.values() if text.lstrip().startswith("<")])
def test_xml_with_a_byte_that_is_not_utf_8_says_that_letters_may_be_wrong(text):
    text = re.sub(r"<\?xml .*?\?>", "", text)
    reading = formats.read(Source(b"<!-- \xe9 -->" + text.encode()))
    assert sum("code page" in warning for warning in reading.warnings) == 1
