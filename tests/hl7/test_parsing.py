from datetime import date, datetime

import hl7
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from importer.clinic.patient import Patient
from importer.hl7 import mllp, order_reading, parsing, values, writing
from importer.hl7.acknowledgement import acknowledge
from importer.hl7.errors import BadMessage
from tests.hl7.talking import order, update

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
ORDER = order("NTE|1|LPI|Tape the lid", "ZDS|1.2.3^^Application^DICOM", _46="R^Right").encode()


def patient_of(data):
    return values.demographics(parsing.parse(data).first("PID"), "").patient


@pytest.mark.parametrize(
    ("charset", "codec", "name"),
    [
        ("UNICODE UTF-8", "utf-8", "Müster^Zoé"),
        ("", "utf-8", "Müster^Zoé"),
        ("", "cp1252", "Šimek^Zoé"),
        ("8859/1", "latin-1", "Müster^Zoé"),
        ("ISO-8859-2", "iso8859-2", "Przykład^Łucja"),
        ("8859/5", "iso8859-5", "Пример^Анна"),
        ("8859/15", "iso8859-15", "Cœur^Zoé"),
        # The bytes of these letters include those of the separators.
        ("~ISO IR87", "iso2022_jp", "宮本^万次"),
        ("GB 18030-2000", "gb18030", "億^皘"),
        ("BIG-5", "big5", "許^四"),
        ("KS X 1001", "euc_kr", "홍^길동"),
    ],
)
def test_character_sets(charset, codec, name):
    patient = patient_of(update(f"P1||{name}||19560314", charset=charset).encode(codec))
    assert (patient.name, patient.birth_date) == (name, date(1956, 3, 14))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"a\F\b\S\c\T\d\R\e\E\f", "a|b^c&d~e\\f"),
        (r"\E\F\E\ x", r"\F\ x"),
        (r"one\.br\two~three", "one\ntwo\nthree"),
        (r"\H\now\N\ please", "now please"),
        (r"M\XC3BC\ller M\XC3\\XBC\ller M\XFC\ller", "Müller Müller Müller"),
        (r"R & L, C:\notes\today", r"R & L, C:\notes\today"),
        ("one\nIOP\ntwo", "one\nIOP\ntwo"),
    ],
)
def test_escapes(written, meant):
    assert parsing.parse(order(f"NTE|1|LPI|{written}").encode()).first("NTE").prose(3) == meant


@pytest.mark.parametrize(
    "changed",
    [
        ORDER.replace(b"\r", b"\n"),
        ORDER.replace(b"\r", b"\r\n\r\n"),
        b"\xef\xbb\xbf" + ORDER + b"\x1a",
        b"\r\n" + ORDER.rstrip(),
        ORDER.replace(b"\r", b"|||\r"),
        ORDER.translate(bytes.maketrans(b"|^~\\&", b"#$*!@")),
    ],
)
def test_a_message_reads_the_same_however_it_is_laid_out(changed):
    def item(data):
        return order_reading.requests(parsing.parse(data), patient_of(data), date.today())[0].order.item

    assert item(changed) == item(ORDER)


@pytest.mark.parametrize(
    ("pid", "patient"),
    [
        ("1||Example^Ada^May^Jr^Dr", Patient("1", "Example^Ada^May^Dr^Jr")),
        ("1||Maiden^Ada^^^^^M~van Example&van&Example^Ada^^^^^L", Patient("1", "van Example^Ada")),
        ("1||見本^花^^^^^L^I~Mihon^Hana^^^^^L^A", Patient("1", "Mihon^Hana=見本^花")),
        (r'1||A\S\B=C^""^May', Patient("1", "A B C^^May")),
        ("9^^^STATE^SS~1^^^&1.2.3&ISO^MR", Patient("1", issuer="1.2.3")),
        ("1||||195603142330-1100|U", Patient("1", birth_date=date(1956, 3, 14))),
        ("1||||1956|a", Patient("1", sex="O")),
    ],
)
def test_patients(pid, patient):
    assert patient_of(update(pid).encode()) == patient


def test_undeclared_text_may_be_mixed_but_is_not_guessed_at_beyond_western_letters():
    mixed = update("P1\0\0||Müster^Zoé").encode() + b"NTE|1||20\xb0\r"
    assert patient_of(mixed) == Patient("P1", "Müster^Zoé")
    for codec in ("cp1251", "gbk", "utf-16"):
        with pytest.raises(BadMessage, match="MSH-18"):
            patient_of(update("P1||Пример^Анна").encode(codec))


@seeded
@given(st.text(st.characters(codec="utf-8") | st.sampled_from('|^~\\&\r\n\x0b\x1c"XFE0D.br')))
def test_any_text_stays_one_value(text):
    text = f"<{text}>"
    header = writing.header(("ADT", "A08"), "2.5.1", datetime.now(), {})
    data = writing.encode([header, writing.segment("PID", {3: (text, "after"), 5: "last"})])
    [frame] = mllp.Frames().feed(mllp.framed(data))
    pid = parsing.parse(frame.data).first("PID")
    assert (pid[3].first(2), pid[5]()) == ((text, "after"), "last")
    assert hl7.parse(data.decode())["PID.F3.R1.C1"] == text


@settings(seeded, max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(ORDER)),
            st.integers(0, 9),
            st.binary(max_size=3)
            | st.sampled_from([b"|", b"^", b"\r", b'""', b"\\XFF\\", b"~", b"&", b"99"]),
        ),
        max_size=5,
    )
)
def test_a_damaged_message_is_read_or_refused_and_can_be_answered(damage):
    data, error = ORDER, None
    for at, length, junk in damage:
        data = data[:at] + junk + data[at + length :]
    try:
        order_reading.requests(parsing.parse(data), patient_of(data), date.today())
    except BadMessage as bad:
        error = bad
    answer = acknowledge(parsing.header_of(data), datetime.now(), error)
    assert parsing.parse(answer).first("MSA")[1]() == (error.code if error else "AA")


@seeded
@given(st.lists(st.text("MSH|^\r abc", max_size=20).map(str.encode), max_size=4), st.integers(1, 30))
def test_frames_do_not_depend_on_how_the_stream_is_cut(messages, size):
    stream, frames = b"\n".join(map(mllp.framed, messages)), mllp.Frames()
    pieces = (stream[at : at + size] for at in range(0, len(stream), size))
    assert [frame.data for piece in pieces for frame in frames.feed(piece)] == messages


def test_a_file_separator_amid_text_does_not_cut_a_message_short():
    message = b"MSH|^~\\&|EHR\rNTE|1||Right\x1ceye\rZDS|2.25.1\r"
    assert [each.data for each in mllp.Frames().feed(mllp.framed(message))] == [message]


@pytest.mark.parametrize("end", [b"\x1c\r", b"\x1c\n", b"\x1c"])
def test_a_frame_ends_without_its_carriage_return_too(end):
    found = mllp.Frames().feed(b"\x0bone" + end + b"\x0btwo" + end)
    assert [each.data for each in found] == [b"one", b"two"]
