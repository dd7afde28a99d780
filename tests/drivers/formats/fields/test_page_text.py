"""A Humphrey page's header, dates, file names and an admin's patterns: all that needs no recognition."""

from datetime import date, datetime, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.formats.humphrey import header
from drivers.formats.page_reading import dates, patterns
from drivers.formats.page_reading.pieces import DOUBT
from drivers.reading import Claim
from drivers.visual_field import Rate, VisualField
from tests.drivers.formats.fields.invented import BORN, PAGE, read

seeded = settings(derandomize=True, database=None, deadline=None)


def test_a_page_gives_its_patient_test_and_instrument():
    reading = read(PAGE)
    assert reading.claims == (Claim("the page", "007", "Exämple^Alice", BORN, "R"),)
    assert reading.title == "Single Field Analysis 24-2 SITA Fast"
    assert (reading.model, reading.serial_number, reading.software) == ("HFA II 750", "12345", "5.1")
    assert reading.taken_at == datetime(2025, 4, 3, 14, 5)
    assert reading.visual_field == VisualField(
        eye="R",
        pattern="24-2",
        strategy="SITA Fast",
        test_date=date(2025, 4, 3),
        test_time=time(14, 5),
        age=69,
        stimulus="III, White",
        fixation_monitor="Gaze/Blind Spot",
        fixation_losses=Rate(5, 14, excessive=True),
        false_positives=Rate(percent=3),
        duration_s=252,
        fovea_db=35,
        pupil_mm=4.5,
        ght="Borderline",
        vfi=94,
        md=-4.21,
        md_p=1,
        psd=1.9,
        psd_p=0,
    )


@pytest.mark.parametrize(
    ("clean", "printed", "key", "value"),
    [
        ("-4.21", "−4,21", "md", -4.21),
        ("-4.21 dB P < 1%", "+0.35 dB", "md", 0.35),
        ("MD\t", "MD24-2:\t", "md", -4.21),
        ("-4.21", "-421", "md", None),
        ("-4.21", "-64.21", "md", None),
        ("-4.21", f"{DOUBT}4.21", "md", None),
        ("PSD\t", "MD\t-1.00 dB\nPSD\t", "md", None),
        ("PSD\t", "CPSD\t", "psd", None),
        ("P < 1%", "P < 7%", "md_p", None),
        ("94%", "194%", "vfi", None),
        ("5/14", "15/14", "fixation_losses", None),
        ("3 %", "1/12", "false_positives", Rate(1, 12)),
        ("SITA-Fast", "SITA Faster", "strategy", "SITA Faster"),
        ("SITA-Fast", "SITA-Fas", "strategy", None),
        ("24-2", "24-2C", "pattern", "24-2C"),
        ("24-2", "21-2", "pattern", None),
        ("2:05 PM", "12:05 AM", "test_time", time(0, 5)),
        ("Eye: Right", "Eye: Lght", "eye", None),
        ("Single Field Analysis\t\tEye: Right", "OS\tSingle Field Analysis", "eye", "L"),
        ("Single Field Analysis\t\tEye: Right", "OD\t\tCentral 24-2 Threshold Test", "eye", "R"),
        (
            "Borderline",
            "Borderline/General Reduction",
            "ght",
            "Borderline and general reduction in sensitivity",
        ),
        ("Borderline", "Borderline/Gxneral Reduction", "ght", None),
    ],
)
def test_a_value_is_read_as_printed_or_left_out(clean, printed, key, value):
    assert getattr(header.read(PAGE.replace(clean, printed), None).visual_field, key) == value


def test_an_empty_label_does_not_take_its_neighbour():
    (claim,) = read(PAGE.replace("Exämple, Alice", "").replace("007", "")).claims
    assert claim == Claim("the page", birth_date=BORN, eye="R")


def test_pages_of_two_patients_and_eyes_name_both_and_give_no_numbers():
    reading = read(PAGE + "\f" + PAGE.replace("Right", "Left").replace("007", "008"))
    assert {claim.patient_id for claim in reading.claims} == {"007", "008"}
    assert reading.eye == "B"
    assert reading.visual_field == VisualField("B", "24-2", "SITA Fast", tests=2)


@pytest.mark.parametrize(
    ("born", "order", "expected", "warning"),
    [
        ("04-03-1956", None, [None, None], dates.AMBIGUOUS),
        ("04-03-1956", "dmy", [date(1956, 3, 4), date(2025, 4, 3)], None),
        ("04-03-1956", "mdy", [date(1956, 4, 3), date(2025, 3, 4)], None),
        ("03-14-1956", None, [BORN, date(2025, 3, 4)], None),
        ("Mar 14, 1956", None, [BORN, None], dates.AMBIGUOUS),
        ("14-03-1956", "mdy", [None, None], dates.CONTRADICTED),
        ("14-03-56", "dmy", [None, date(2025, 4, 3)], None),
    ],
)
def test_day_and_month_are_never_guessed(born, order, expected, warning):
    reading = read(PAGE.replace("14-03-1956", born), date_order=order)
    assert [reading.claims[0].birth_date, reading.visual_field.test_date] == expected
    assert reading.warnings == ((warning,) if warning else ())


@seeded
@given(st.lists(st.dates(date(1900, 1, 1), date(2099, 1, 1)), max_size=3), st.sampled_from(["dmy", "mdy"]))
def test_dates_come_back_with_their_order_and_are_never_wrong_without_it(days, order):
    printed = [f"{day:%d-%m-%Y}" if order == "dmy" else f"{day:%m/%d/%Y}" for day in days]
    assert dates.read(printed, order) == (days, ())
    assert all(found in (day, None) for found, day in zip(dates.read(printed, None)[0], days, strict=True))


@seeded
@given(st.sets(st.integers(0, PAGE.count(" ") + 30), max_size=12))
def test_doubtful_words_only_ever_remove_values(doubted):
    words = PAGE.replace("\t", " \t ").replace("\n", " \n ").split(" ")
    text = " ".join(DOUBT if n in doubted and word.strip() else word for n, word in enumerate(words))
    clean, found = (header.read(each, "dmy") for each in (PAGE, text.replace(" \t ", "\t")))
    for whole, part in ((clean.visual_field, found.visual_field), (clean.claims[0], found.claims[0])):
        assert all(value in (getattr(whole, key), None) for key, value in vars(part).items())


@pytest.mark.parametrize(
    ("name", "eyes"),
    [
        ("EXA_20250403_140509_OD_86012345_SFA_007.Pdf", {"R"}),
        ("EXA_20250403_90509_OS_860 12345_SFA.pdf", {"R", "L"}),
        ("OS EXA_20250403_140509_OD_86012345_SFA.pdf", {"R", "L"}),
        ("OSB_20250403_140509_OD_86012345_SFA.pdf", {"R"}),
        ("Osborne, Cleft Road.pdf", {"R"}),
    ],
)
def test_an_export_name_states_an_eye_but_no_patient(name, eyes):
    reading = read(PAGE, name)
    assert reading.stated_eyes == eyes
    assert reading.eye == ("R" if len(eyes) == 1 else None)
    assert [claim.patient_id for claim in reading.claims if claim.patient_id] == ["007"]
    assert not reading.warnings


def test_the_other_eye_in_a_name_of_no_known_scheme_warns():
    reading = read(PAGE, "field_left_01.txt")
    assert reading.eye == "R"
    assert "suggests the left eye, but the test is of the right eye" in reading.warnings[0]
    assert not read(PAGE, "field - OD.txt").warnings


def test_patterns_find_the_patient_of_any_instrument():
    reading = read(
        "Biometry\nRecord no. 0042      Born 1956-03-14\nSide: OS\n",
        "C:\\out\\Example-Alice_L.txt",
        name_pattern=r"^(?P<family>\w+)-(?P<given>[^_]+)_(?P<eye>[RL])",
        text_patterns=(r"Record no\. (?P<id>\S+)", r"Born (?P<birth_date>\S+)", r"Side: (?P<eye>\w+)"),
    )
    assert reading.claims == (
        Claim("the page", "0042", birth_date=BORN, eye="L"),
        Claim("the file name", name="Example^Alice", eye="L"),
    )
    assert reading.visual_field is None


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Name: Ann Lee\tWard 3", ["Ann Lee"]),
        ("Name: Ann Lee\nName: Bo Lee", ["Ann Lee", "Bo Lee"]),
        (f"Name: Ann {DOUBT}", []),
    ],
)
def test_a_pattern_finds_every_patient_and_no_half_of_one(text, names):
    claims, _ = patterns.find([r"Name: (?P<name>[\w ]+)"], text, "the page", None)
    assert [claim.name for claim in claims] == names
