import random
from datetime import datetime

import pytest

from drivers.reading import Claim, Unreadable
from importer.demo.exports import refraction as demo
from tests.drivers.formats.refraction import invented
from tests.drivers.formats.refraction.invented import nidek, phoropter, read, values

REQUEST = "\x01C**\x02RS\x17\x04\r"


def test_nidek_takes_the_medians_of_the_capital_blocks():
    assert values(invented.NIDEK_SERIAL) == {
        "autorefraction": {
            "R": None,
            "L": {"sphere": 1.25, "cylinder": -0.5, "axis": 45},
            "pd": 61,
            "vertex_distance": 12,
        },
        "keratometry": {
            "R": None,
            "L": {
                "k1": {"radius": 7.91, "power": 42.75, "axis": 170},
                "k2": {"radius": 7.63, "power": 44.25, "axis": None},
            },
        },
        "iop": {"R": None, "L": {"average": 15, "readings": [14, 16]}},
        "cct_um": {"R": None, "L": 547},
        "cct_um_readings": {"R": None, "L": [547]},
        "corneal_size": {"R": None, "L": 11.9},
        "pupil_size": {"R": None, "L": 4.4},
    }
    reading = read(invented.NIDEK_SERIAL)
    assert (reading.model, reading.claims, reading.warnings) == ("ARK-X", (Claim("the file", eye="L"),), ())


@pytest.mark.parametrize("written", ["03/FEB/2024.04:05PM", "FEB/03/2024.16:05", "2024.02.03.16:05"])
def test_nidek_dates(written):
    assert read(nidek(DRM=[f"DA{written}"])).taken_at == datetime(2024, 2, 3, 16, 5)


def test_one_changed_digit_fails_the_checksum():
    with pytest.raises(Unreadable, match="checksum"):
        read(invented.NIDEK_SERIAL.replace("OL+01.25-00.50045", "OL+07.25-00.50045"))


def test_the_request_and_line_noise_before_a_transmission_are_ignored():
    assert read(b"\xf8\0" + (REQUEST + invented.NIDEK_SERIAL).encode()) == read(invented.NIDEK_SERIAL)
    assert read(REQUEST).measurements is None


@pytest.mark.parametrize(
    "whole", [nidek(False, DRM=["OL+01.25-00.50045"], DKM=[" L07.9107.6317007.77"]), invented.NIDEK_PHOROPTER]
)
def test_a_transmission_that_lost_its_start_or_runs_into_the_next_is_refused(whole):
    for broken in (whole[8:], whole[:24] + whole):
        with pytest.raises(Unreadable):
            read(broken)


def test_two_keratometry_readings_have_no_median():
    reading = read(nidek(DKM=[" R07.9007.6001007.75", " R07.8007.5001007.65"]))
    assert (
        "(1) 7.90 / 7.60 mm at 10°; (2) 7.80 / 7.50 mm at 10°. Reading 2 was used."
        in reading.tables()[0].notes[0]
    )


def test_what_is_not_read_is_named():
    reading = read(nidek(DRM=["OL+01.25-00.50045", "ZZ1"], DXY=["1"]))
    assert "'DXY', 'ZZ'" in reading.warnings[0]


def test_nidek_lensmeter():
    found = values(invented.NIDEK_LENSMETER)["lensometry"]
    prism = {"horizontal": 1.5, "horizontal_base": "out", "vertical": 0.75, "vertical_base": "down"}
    assert found["R"] == {"sphere": -3.25, "cylinder": -1, "axis": 85, "add": 1, "add2": 2.5, "prism": prism}
    assert found["L"] == {"sphere": -3, "cylinder": 0, "axis": 0}


def test_a_lens_without_a_side_gets_one_only_from_the_settings():
    single = nidek(DLM=["  -03.25-01.00085", "A 01.00"])
    reading = read(single)
    assert (reading.eye, reading.tables()[0].rows[0][:2]) == (None, ("No side", "-3.25"))
    assert "single_lens" in reading.warnings[0]
    assert values(single, single_lens="L")["lensometry"]["L"] == {
        "sphere": -3.25,
        "cylinder": -1,
        "axis": 85,
        "add": 1,
    }


def test_phoropter_codes_belong_to_their_section():
    found = values(invented.NIDEK_PHOROPTER, acuity_notation="decimal")
    subjective, final = found["subjective"]
    assert subjective["R"] == {
        "sphere": -1.5,
        "cylinder": -0.25,
        "axis": 25,
        "add": 2.25,
        "pd": 30.5,
        "va": 1.25,
    }
    assert (final["type"], final["R"]["sphere"], final["R"]["add"], final["near_pd"]) == (
        "final",
        -1.25,
        2,
        58,
    )
    assert tuple(final["R"]["prism"].values()) == (1.5, "in", 0.5, "down")
    assert (found["lensometry"]["R"]["add"], found["unaided_va"]) == (1, {"R": 0.4})
    assert all(found[key]["passed_on"] for key in ("lensometry", "autorefraction", "keratometry", "iop"))


def test_phoropter_identity_in_the_heading_or_on_lines_of_its_own():
    spread = phoropter("IDTEST-77", "DA2024/02/03 01", "@RT", "FR- 1.25  0.00  0", heading="NIDEK RT-3100")
    for reading in read(invented.NIDEK_PHOROPTER), read(spread):
        assert reading.claims == (Claim("the file", "TEST-77", eye="R"),)
        assert reading.taken_at == datetime(2024, 2, 3)


def test_night_values_are_not_the_result():
    reading = read(phoropter("@rt", "FR- 2.25  0.00  0", "@RT", "FR- 1.25  0.00  0"))
    found = [(each.kind, each.lenses["R"].sphere) for each in reading.measurements.refractions]
    assert found == [("other", -2.25), ("final", -1.25)]


@pytest.mark.parametrize(
    ("written", "notation", "decimal"),
    [
        (" 0.5 ", None, None),
        (" 0.5 ", "decimal", 0.5),
        ("-0.1 ", "logmar", 1.26),
        (" 0.0 ", "logmar", 1),
        ("  40 ", "snellen-20", 0.5),
        ("  24 ", "snellen-6", 0.25),
        ("20/25", None, 0.8),
        ("<0.04", "decimal", None),
    ],
)
def test_an_acuity_is_a_number_only_where_its_notation_is_settled(written, notation, decimal):
    reading = read(phoropter("@RT", f"WL{written}"), acuity_notation=notation)
    assert reading.measurements.refractions[0].acuity["L"].decimal == decimal
    assert bool(reading.warnings) == (decimal is None)
    assert written.strip() in reading.tables()[0].rows[0][1]


def test_huvitz_messages():
    found = values(invented.HUVITZ + "S-K-L 7.91 7.63 +12 ET-L01 14\rT-L-A 14.5\rP-L-A 540\r")
    assert found["autorefraction"] == {
        "R": {"sphere": 2.25, "cylinder": -1.25, "axis": 7},
        "L": {"sphere": 2, "cylinder": -0.75, "axis": 171},
        "pd": 64,
    }
    assert found["keratometry"]["L"]["k1"] == {"radius": 7.91, "power": None, "axis": 12}
    assert (found["iop"]["L"], found["cct_um"]["L"]) == ({"average": 14.5, "readings": [14]}, 540)


def test_huvitz_lensmeter_with_no_prism_needs_no_setting():
    reading = read(invented.HUVITZ_LENSMETER)
    assert reading.tables()[0].rows == (("Right (OD)", "-1.75", "-0.25", "44°", "+1.25", "31.5"),)
    assert reading.warnings == ()


def test_tomey_lensmeter():
    assert values(invented.TOMEY_LENSMETER)["lensometry"] == {
        "R": {"sphere": 0.75, "cylinder": -1.25, "axis": 160, "add": 2.5},
        "L": {"sphere": 1, "cylinder": -1, "axis": 5},
    }


def test_a_printed_value_by_itself_belongs_to_its_column():
    assert values(invented.TOMEY_PRINTOUT) == {
        "iop": {"R": {"average": 19.4, "readings": [19]}, "L": {"average": 21.5, "readings": [21, 22]}},
        "cct_um": {"R": None, "L": 562},
    }
    with pytest.raises(Unreadable, match="damaged"):
        read(invented.TOMEY_PRINTOUT.replace("CCT                     562", "CCT 562"))


@pytest.mark.parametrize(
    ("export", "keys"),
    [(demo.autorefraction, {"autorefraction", "keratometry"}), (demo.lensometry, {"lensometry"})],
)
def test_the_demo_exports_are_read_without_a_warning(export, keys):
    for seed in range(30):
        reading = read(export(random.Random(seed)))
        assert (reading.measurements.as_json().keys(), reading.eye, reading.warnings) == (keys, "B", ())
        assert all(claim.id_is_counter or not claim.patient_id for claim in reading.claims)


def test_a_garbled_checksum_is_not_taken_for_none():
    with pytest.raises(Unreadable, match="checksum is Z"):
        read(invented.NIDEK_SERIAL[:-5] + "Z" + invented.NIDEK_SERIAL[-4:])


@pytest.mark.parametrize(("odd", "framing"), [(0, "7E1"), (1, "7O1")])
@pytest.mark.parametrize("sent", [invented.NIDEK_PHOROPTER, invented.HUVITZ_LENSMETER])
def test_seven_bits_received_as_eight_name_the_framing(sent, odd, framing):
    with pytest.raises(Unreadable, match=framing):
        read(bytes(each | (each.bit_count() + odd) % 2 << 7 for each in sent.encode()))


def test_nidek_says_why_an_eye_has_no_value():
    reading = read(nidek(DRM=["OL+01.25-00.50045", "ELAL", "ERCO"], DNT=[" R02   OVR   OVR  AV"]))
    assert reading.warnings == (
        "Right (OD): no refraction; the instrument reported CO.",
        "Right (OD): no pressure; the instrument reported OVR.",
    )


def test_nidek_half_distances():
    found = values(nidek(DRM=["OL+01.25-00.50045", "PD61303157"]))["autorefraction"]
    assert [found[key] for key in ("pd", "pd_right", "pd_left", "near_pd")] == [61, 30, 31, 57]


def test_a_blank_date_is_no_part_of_the_patient_id():
    reading = read(phoropter("@RT", "FR- 1.25  0.00  0", heading="NIDEK RT-5100 ID     TEST-77 DA    /  /  "))
    assert (reading.claims[0].patient_id, reading.taken_at) == ("TEST-77", None)


def test_a_phoropter_passes_on_pressure_in_kilopascals():
    assert values(phoropter("@NT", "tL 2.0"))["iop"]["L"]["average"] == 15


def test_near_values_alone_are_said_to_give_no_object():
    assert "no distance values" in read(phoropter("@RT", "Nr+ 2.00  0.00  0")).warnings[0]
