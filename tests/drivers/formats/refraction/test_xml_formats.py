from datetime import date, datetime

import pytest

from drivers.reading import Claim, Unreadable
from tests.drivers.formats.refraction import invented
from tests.drivers.formats.refraction.invented import joia, joia_distance, joia_test, n, read, values

CORNEA = {
    "k1": {"radius": 7.91, "power": 42.75, "axis": 12},
    "k2": {"radius": 7.63, "power": 44.25, "axis": 102},
}


def test_joia_takes_the_median_and_keeps_vendor_elements_apart():
    assert values(invented.JOIA) == {
        "autorefraction": {
            "R": {"sphere": -2.25, "cylinder": -0.75, "axis": 14},
            "L": None,
            "pd": 63,
            "vertex_distance": 12,
        },
        "keratometry": {"R": CORNEA, "L": None},
        "iop": {"R": {"average": 14.5, "readings": [14]}, "L": None},
        "cct_um_readings": {"R": [532], "L": None},
    }


def test_a_running_number_is_marked_and_a_failed_eye_is_explained():
    reading = read(invented.JOIA)
    assert reading.claims == (Claim("the file", "0007", eye="R", id_is_counter=True),)
    assert reading.taken_at == datetime(2024, 2, 3, 4, 5, 6)
    assert reading.warnings == ("Left (OS): no refraction; the instrument reported NO CENTER.",)


@pytest.mark.parametrize(("encoding", "family"), [("Shift-JIS", "試験"), ("windows-1252", "Prüfling")])
def test_an_entered_identity_is_claimed_in_the_declared_encoding(encoding, family):
    patient = "<n:No.>7</n:No.>" + n(ID="TEST-77", FirstName="A", LastName=family, DOB="1961-07-23")
    (claim,) = read(joia(patient=patient).replace("UTF-8", encoding).encode(encoding)).claims
    assert claim == Claim("the file", "TEST-77", f"{family}^A", date(1961, 7, 23))


def test_a_file_without_values_has_no_measurements():
    reading = read(
        joia(REF=n(VD=12, REF=n(R=n(Median=n(Sphere="", Cylinder="", Axis=""))), PD=n(Distance=60)))
    )
    assert reading.measurements is None
    assert "no measurement" in reading.warnings[0]


def test_without_a_median_the_middle_reading_is_used_and_named():
    readings = "".join(n(List=n(Sphere=sphere, Cylinder=0, Axis=0)) for sphere in (1, 3, 2))
    reading = read(joia(REF=n(REF=n(L=readings))))
    assert reading.measurements.as_json()["autorefraction"]["L"]["sphere"] == 2
    (note,) = reading.tables()[0].notes
    assert "(1) +1.00 0.00 × 0°; (2) +3.00 0.00 × 0°; (3) +2.00 0.00 × 0°. Reading 3 was used." in note


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (">14<", ">214<", "axis of 214"),
        (" -2.25", "-225", "sphere of -225"),
        (" -2.25", "nan", "where a number belongs"),
        (" -2.25", "", "no sphere"),
        ("<n:Axis>14</n:Axis>", "", "no axis"),
        ("7.91", "0", "radius of 0"),
        ("14.5", "145", "pressure of 145"),
        ("n:L>", "n:R>", "more than once"),
    ],
)
def test_an_impossible_value_is_named(old, new, cause):
    with pytest.raises(Unreadable, match=cause):
        read(invented.JOIA.replace(old, new))


def test_a_signed_prism_needs_the_settings():
    assert "prism" not in values(invented.JOIA_LENSMETER)["lensometry"]["L"]
    assert "prism_positive_left" in read(invented.JOIA_LENSMETER, prism_positive_right="in").warnings[0]
    settled = read(invented.JOIA_LENSMETER, prism_positive_left="out", prism_positive_vertical="up")
    assert settled.warnings == ()
    assert settled.tables()[0].rows == (
        ("Left (OS)", "+1.50", "0.00", "0°", "+2.25", "1.50 base in, 0.50 base up"),
    )


def test_phoropter_tests_are_told_by_name_and_the_near_entry_gives_the_addition():
    found = values(invented.JOIA_PHOROPTER)
    final, full, near = found["subjective"]
    assert (final["type"], final["R"]["prism"]["horizontal_base"], final["L"]) == (
        "Prescription",
        "out",
        None,
    )
    assert (full["R"]["sphere"], full["R"]["add_derived"], full["R"]["va"]) == (-1.25, 2, 1.2)
    assert (near["distance_cm"], found["working_distance_cm"]) == (40, 40)
    assert found["autorefraction"]["passed_on"]


def test_a_near_sphere_below_the_far_one_is_no_addition():
    test = joia_test("Full Correction", joia_distance(500, "-1.00"), joia_distance(33, "-3.00"))
    reading = read(joia(SBJ=n(RefractionTest=test)))
    assert "add_derived" not in reading.measurements.as_json()["subjective"][0]["R"]
    assert "no addition" in reading.warnings[0]


def test_a_test_distance_in_metres_is_not_near():
    test = joia_test("Full Correction", joia_distance(5, "-1.00")).replace(
        "<n:Distance>", '<n:Distance unit="m">'
    )
    (refraction,) = read(joia(SBJ=n(RefractionTest=test))).measurements.refractions
    assert (refraction.distance_cm, refraction.near) == (500, False)


def test_nidek_data_takes_the_median_not_the_trial_lens():
    found = values(invented.NIDEK_DATA, acuity_notation="decimal")
    assert found["autorefraction"] == {
        "R": {"sphere": -3.12, "cylinder": -0.37, "axis": 171},
        "L": None,
        "vertex_distance": 13.75,
    }
    assert found["keratometry"] == {"R": CORNEA, "L": None}
    assert (found["iop"]["R"]["average"], found["cct_um_readings"]["R"]) == (13, [541])
    assert found["lensometry"]["passed_on"]
    assert found["acuity"] == [{"type": "unaided", "R": {"written": "<0.1", "decimal": None}}]
    assert read(invented.NIDEK_DATA).claims == (Claim("the file", "TEST-77", eye="R"),)


def test_nidek_lensmeter_with_either_spelling_and_either_prism_form():
    found = values(invented.NIDEK_LENSMETER_XML)["lensometry"]
    assert (found["R"]["sphere"], found["R"]["add_derived"], found["L"]["sphere"]) == (2, 2.5, 1)
    assert tuple(found["R"]["prism"].values()) == (1.25, "out", None, None)
    assert tuple(found["L"]["prism"].values()) == (1.73, "in", 1, "down")


def test_nidek_phoropter_marks_what_it_passes_on():
    reading = read(invented.NIDEK_PHOROPTER_XML)
    assert [(each.title, each.rows[0][1]) for each in reading.tables()] == [
        ("Subjective refraction", "+2.50"),
        ("Final prescription", "+2.25"),
        ("Autorefraction (passed on from another instrument)", "+2.75"),
        ("Keratometry (passed on from another instrument)", "42.75"),
    ]
    assert (reading.eye, reading.taken_at) == ("L", datetime(2024, 2, 3, 4, 5, 6))


@pytest.mark.parametrize("text", [invented.HUVITZ_XML, invented.HUVITZ_XML.replace("</", "<\\")])
def test_huvitz_file(text):
    found = values(text)
    assert found["autorefraction"] == {
        "R": None,
        "L": {"sphere": -3.5, "cylinder": -1.25, "axis": 95},
        "pd": 60,
    }
    assert (found["iop"]["L"], found["cct_um"]["L"]) == ({"average": 12, "readings": [11, 13]}, 533.5)
    assert read(text).tables()[1].rows == (("Left (OS)", "43.27", "7.80", "5°", "45.00", "7.50", "95°"),)


def test_tomey_file_takes_dashes_as_not_measured_and_refuses_other_units():
    assert values(invented.TOMEY_XML) == {"iop": {"R": None, "L": {"average": 21.4, "readings": [21]}}}
    with pytest.raises(Unreadable, match="not in mmHg"):
        read(invented.TOMEY_XML.replace("mmHg", "kPa"))


@pytest.mark.parametrize(
    ("export", "shown"),
    [
        (invented.JOIA_PHOROPTER.replace(">BO<", "><"), "H 2.00 base unknown"),
        (
            invented.JOIA_LENSMETER.replace("<n:H>", '<n:H Prism="mm">'),
            "H -1.5, V 0.5 (unit and base unknown)",
        ),
        (invented.NIDEK_LENSMETER_XML.replace(">210<", "><"), "2.00 base unknown"),
        (invented.NIDEK_LENSMETER_XML.replace("L>", "S>"), "2.00 base 210°"),
    ],
    ids=["no base", "other unit", "no angle", "no side"],
)
def test_an_unsettled_prism_is_shown_and_costs_nothing_else(export, shown):
    reading = read(export, prism_positive_left="in", prism_positive_vertical="up")
    first = reading.measurements.refractions[0]
    assert [*first.lenses.values(), *first.unsided][-1].prism is None
    assert shown in reading.tables()[0].rows[-1]
    assert any("report only" in each for each in reading.warnings)


def test_a_failed_pressure_attempt_leaves_the_others():
    right = n(List=n(IOP_mmHg="ERR")) + n(List=n(IOP_mmHg=14), Average=n(IOP_mmHg=14))
    reading = read(joia(TM=n(TM=n(R=right, L=n(List=n(IOP_mmHg="OVER"))))))
    assert reading.measurements.as_json() == {"iop": {"R": {"average": 14, "readings": [14]}, "L": None}}
    assert reading.warnings == ("Left (OS): no pressure; the instrument reported OVER.",)


@pytest.mark.parametrize("export", [invented.NIDEK_LENSMETER_XML, invented.NIDEK_PHOROPTER_XML])
def test_nidek_layouts_under_another_brand(export):
    assert values(export.replace("NIDEK", "OTHER")) == values(export)


def test_a_near_pd_that_repeats_the_distance_pd_is_doubted():
    reading = read(invented.JOIA.replace(n(Distance=63), n(Distance=63, Near=63)))
    assert "may not have measured it" in reading.tables()[0].notes[-1]
