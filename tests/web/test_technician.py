"""The technician's flows, in Chromium."""

import dataclasses
import io
import random

import pydicom
from PIL import Image
from playwright.sync_api import expect
from pydicom import uid

from importer.appliance import Appliance
from importer.demo.exports.refraction import autorefraction
from importer.demo.peers import Archive
from importer.web.access import sign_in_link
from tests import practice
from tests.clinic_setup import on_folder, peer_table, write_settings
from tests.peers.orthanc import Orthanc
from tests.peers.validators import assert_valid_dicom
from tests.practice import ALICE, HER_NAMESAKE, ITEMS, JOSE, JURGEN, OMAR, SAM, field_report, photograph
from tests.waiting import until
from tests.web.browsing import assert_accessible, sign_in
from tests.web.technician import archived, at, ended_steps, result, row, shows_picture, start, tap


def test_from_the_first_sign_in_to_an_object_that_orthanc_commits_in_three_taps(tmp_path, page):
    with Orthanc(tmp_path / "orthanc") as orthanc:
        orthanc.schedule(ITEMS)
        data = write_settings(
            tmp_path / "data",
            dicom={"listen": f"127.0.0.1:{orthanc.report_port}"},
            peers={"pacs": peer_table(orthanc, "worklist", "archive", "commitment")},
            instruments={"perimeter": on_folder(tmp_path / "exports")},
        )
        with Appliance(data) as appliance:
            page.goto(appliance.url + sign_in_link(appliance.app, None))
            for label, text in {
                "Name": "Demo Admin",
                "Password": "a long one",
                "again": "a long one",
            }.items():
                page.get_by_label(label).fill(text)
            tap(page, "Make admin and sign in")
            tap(page, "Sign out")
            assert_accessible(page)
            page.get_by_label("Name").fill("Demo Admin")
            page.get_by_label("Password").fill("a long one")
            page.keyboard.press("Enter")

            expect(row(page, ALICE)).to_contain_text("Same name")
            expect(row(page, OMAR)).not_to_contain_text("Same name")
            assert_accessible(page)
            row(page, ALICE).click()
            expect(page.get_by_text("Tape the upper lid")).to_be_visible()
            assert_accessible(page)
            tap(page, "Start")
            page.get_by_text("Waiting for the instrument").wait_for()
            (tmp_path / "exports" / "field.pdf").write_bytes(field_report(ALICE))
            shows_picture(result(page).locator("img"))
            assert_accessible(page)
            page.mouse.wheel(0, 2000)
            expect(page.get_by_role("region", name="Patient")).to_be_in_viewport()
            tap(page, "Finish")

            expect(row(page, ALICE)).to_contain_text("Done")
            page.get_by_text("Delivered", exact=True).click()
            expect(page.get_by_text("Safely stored in pacs")).to_be_visible()
            shows_picture(page.locator(".viewer img"))
            assert_accessible(page)
        [stored] = map(orthanc.fetch, orthanc.uids())
    assert (stored.PatientID, stored.OperatorsName, stored.ImageLaterality) == (ALICE, "Demo Admin", "R")
    assert_valid_dicom(stored)


def test_a_scanner_and_a_keyboard_are_enough_and_the_instrument_is_remembered(clinic, page):
    sign_in(page, clinic.appliance)
    assert_accessible(page)
    page.get_by_text("Perimeter, room 2").click()
    page.goto(clinic.appliance.url)
    expect(page.get_by_role("heading", level=1)).to_have_text("Perimeter, room 2")

    def tab_to(target):
        target.wait_for()
        for _ in range(30):
            page.keyboard.press("Tab")
            if target.evaluate("target => target === document.activeElement"):
                return page.keyboard.press("Enter")
        raise AssertionError("the keyboard does not reach it")

    page.keyboard.type(f"{next(item.accession for item in ITEMS if item.patient.id == OMAR)}\n")
    expect(page.get_by_text("Found for")).to_be_visible()
    expect(page.locator(".row")).to_have_count(1)
    tab_to(row(page, OMAR))
    expect(page.get_by_role("button", name="Start")).to_be_focused()
    page.keyboard.press("Enter")
    page.get_by_text("Waiting for the instrument").wait_for()
    clinic.export("perimeter", photograph())
    left = page.get_by_role("button", name="Left eye")
    tab_to(left)
    expect(left).to_have_attribute("aria-pressed", "true")
    expect(left).to_be_focused()
    tab_to(page.get_by_role("button", name="Finish", exact=True))
    [stored] = archived(clinic, 1)
    assert (stored.PatientID, stored.get("ImageLaterality") or stored.Laterality) == (OMAR, "L")


def test_photographs_with_eyes_positions_a_stereo_pair_contrast_and_ticks(clinic, new_page):
    page = at(new_page(768, 1024), clinic, "camera")
    start(page, SAM)
    page.get_by_text("Contrast agent").click()
    page.get_by_label("Agent").select_option(label="Fluorescein")
    tap(page, "Save the contrast")
    page.get_by_text("Contrast agent: Fluorescein").wait_for()
    for number in (1, 2, 3):
        clinic.export("camera", photograph(number), f"{number}.jpg")
        result(page, number).wait_for()
    tap(page, "Finish")
    expect(page.get_by_role("alert")).to_contain_text("Choose the eye of 1.jpg")

    for number in (1, 2):
        result(page, number).get_by_role("button", name="Right eye").click()
    result(page, 3).get_by_role("button", name="Reject").click()
    expect(result(page, 3)).to_contain_text("Will not be sent")
    result(page).get_by_label("Position").select_option(label="Macula centered")
    page.get_by_text("Make a stereo pair").click()
    page.get_by_label("Left view").select_option(index=0)
    page.get_by_label("Right view").select_option(index=1)
    tap(page, "Pair them")
    page.get_by_role("article", name="Stereo pair").wait_for()
    assert_accessible(page)
    result(page, 2).get_by_label("Key object").check()
    tap(page, "Finish")

    first, second, pair = archived(clinic, 3)
    assert (first.ImageLaterality, first.RelativeImagePositionCodeSequence[0].CodeValue) == ("R", "111900")
    assert first.ContrastBolusAgentSequence[0].CodeMeaning == "Fluorescein"
    assert pair.SOPClassUID == uid.StereometricRelationshipStorage
    page.get_by_text("Delivered", exact=True).click()
    assert set(clinic.emr.objects) == {second.SOPInstanceUID}
    expect(page.get_by_text("Rejected, not sent")).to_be_visible()
    for each in (first, second, pair):
        assert_valid_dicom(each)


def test_an_unscheduled_patient_with_an_upload_whose_pages_turn_and_zoom(clinic, page):
    at(page, clinic, "perimeter").get_by_text(ALICE).wait_for()
    tap(page, "Unscheduled patient")
    assert_accessible(page)
    name = "<b>O'Demo</b>"
    for label, text in {"Family name": name, "Patient ID": ALICE, "Date of birth": "1980-02-01"}.items():
        page.get_by_label(label).fill(text)
    page.get_by_label("Visual Field 10-2").check()
    tap(page, "Start")
    expect(page.get_by_text(f"The ID {ALICE} is known as that of Example, Alice")).to_be_visible()
    page.get_by_label("Patient ID").fill("DEMO-77")
    tap(page, "Start")
    expect(page.get_by_role("heading", level=1)).to_have_text(name)

    file, sheets = io.BytesIO(), [Image.new("RGB", size, "teal") for size in ((300, 200), (200, 300))]
    sheets[0].save(file, "PDF", save_all=True, append_images=sheets[1:])
    page.get_by_text("Upload a file").click()
    page.get_by_label("files").set_input_files({"name": "<i>.pdf", "mimeType": "", "buffer": file.getvalue()})
    tap(page, "Upload")
    expect(result(page)).to_contain_text("by upload · <i>.pdf")
    tap(page, "Next page")
    until(lambda: result(page).locator("img").evaluate("image => image.naturalHeight > image.naturalWidth"))
    result(page).locator("img").click()
    enlarged = page.get_by_role("dialog")
    expect(enlarged).to_contain_text("DEMO-77")
    width = enlarged.locator("img").evaluate("image => image.width")
    tap(page, "Larger")
    assert enlarged.locator("img").evaluate("image => image.width") > width
    assert_accessible(page)
    page.keyboard.press("Escape")
    tap(page, "Finish")
    [stored], [step] = archived(clinic, 1), ended_steps(clinic, 1)
    assert (stored.PatientName, stored.PatientID, stored.PatientBirthDate) == (name, "DEMO-77", "19800201")
    assert step.PerformedProtocolCodeSequence[0].CodeValue == "111801"


def test_a_held_result_and_a_wrong_entry_end_with_the_right_patient(clinic, page):
    start(at(page, clinic, "perimeter"), HER_NAMESAKE)
    clinic.export("perimeter", field_report(ALICE))
    expect(page.get_by_text("A result is held.")).to_be_visible()
    tap(page, "Look at it")
    expect(page.locator(".compared section")).to_contain_text([ALICE, HER_NAMESAKE])
    assert_accessible(page)
    page.get_by_label("I have checked").evaluate("box => box.required = false")
    tap(page, "Add to this exam")
    expect(page.get_by_role("alert")).to_contain_text("Confirm that it belongs to")
    page.get_by_label("I have checked").check()
    tap(page, "Add to this exam")

    expect(page.get_by_text("The result says that Visual Field 24-2")).to_be_visible()
    page.get_by_text("Wrong patient, or cannot be done").click()
    page.get_by_label("Reason").select_option(label="Incorrect worklist entry selected")
    tap(page, "Discontinue")
    page.get_by_role("navigation").get_by_text("Inbox").click()
    assert_accessible(page)
    page.get_by_text("Needs a patient").click()
    tap(page, "Choose the patient")
    row(page, ALICE).click()
    tap(page, "Start with this result")
    result(page).wait_for()
    tap(page, "Finish")

    assert [each.PatientID for each in archived(clinic, 1)] == [ALICE]
    assert [(s.PatientID, s.PerformedProcedureStepStatus) for s in ended_steps(clinic, 2)] == [
        (HER_NAMESAKE, "DISCONTINUED"),
        (ALICE, "COMPLETED"),
    ]


def test_the_guided_correction_says_who_holds_the_wrong_results(clinic, page):
    start(at(page, clinic, "perimeter"), OMAR)
    clinic.export("perimeter", photograph())
    result(page).get_by_label("Key object").check()
    tap(page, "Finish")
    page.get_by_text("Delivered", exact=True).click()
    tap(page, "Wrong patient or eye?")
    expect(page.get_by_text("emr already holds the wrong results")).to_contain_text("someone must remove")
    assert_accessible(page)
    tap(page, "Choose the right patient")
    row(page, JURGEN).click()
    expect(page.locator(".compared section")).to_contain_text([OMAR, JURGEN])
    tap(page, "Move the results")
    expect(page.get_by_text("These results were moved here")).to_be_visible()
    page.go_back()
    expect(page.get_by_text("These results were moved here")).to_be_visible()

    wrong, note, right = archived(clinic, 3)
    assert (wrong.PatientID, note.PatientID, right.PatientID) == (OMAR, OMAR, JURGEN)
    assert note.ConceptNameCodeSequence[0].CodeValue == "113038"
    tap(page, "an exam of the wrong patient")
    expect(page.get_by_role("article")).to_contain_text(["Withdrawn", "Rejection note"])


def test_two_people_a_double_click_and_back_do_no_harm(clinic, new_page):
    one, other = at(new_page(), clinic, "perimeter"), at(new_page(), clinic, "perimeter", "Demo Colleague")
    other.route(
        "**/start?*", lambda route: route.abort() if "x-live" in route.request.headers else route.continue_()
    )
    for page in (one, other):
        row(page, OMAR).click()
    one.get_by_role("button", name="Start").dblclick()
    tap(one, "Finish")  # where the second half of a slower double click lands
    expect(one.get_by_role("alert")).to_contain_text("still open")
    tap(other, "Start")
    expect(other).to_have_url(one.url)

    clinic.export("perimeter", field_report(OMAR))
    result(one).get_by_label("Key object").uncheck()
    expect(result(other).get_by_label("Key object")).not_to_be_checked()
    one.get_by_role("button", name="Finish", exact=True).dblclick()
    expect(other.get_by_text("Safely stored in pacs")).to_be_visible()
    one.go_back()
    expect(one.get_by_text("Safely stored in pacs")).to_be_visible()
    assert (len(ended_steps(clinic, 1)), len(clinic.archive.objects), len(clinic.emr.objects)) == (1, 1, 0)


def test_several_items_in_one_exam_and_adding_to_it_later(clinic, page):
    first = next(item for item in ITEMS if item.patient.id == OMAR)
    second = dataclasses.replace(
        first, step_id="S2", step_description="Central field", protocols=ITEMS[1].protocols
    )
    clinic.worklist.items = lambda: [first, second]
    at(page, clinic, "perimeter")
    tap(page, "More ways to search")
    tap(page, "Search by day")
    assert_accessible(page)
    until(lambda: len(clinic.api.get("/worklist?instrument=perimeter")["items"]) == 2)
    page.locator(".row", has_text="30-2").click()
    page.get_by_label("Central field").check()
    tap(page, "Start")
    for seed in (1, 2):
        page.get_by_text("Waiting for the instrument").wait_for()
        clinic.export("perimeter", photograph(seed))
        result(page).wait_for()
        tap(page, "Finish")
        expect(page.get_by_text("Done", exact=True)).to_have_count(2)
        if seed == 1:
            page.get_by_text("Delivered", exact=True).click()
            tap(page, "Add more results")
            tap(page, "Start")

    group, _ = ended_steps(clinic, 2)
    assert len(group.ScheduledStepAttributesSequence) == len(group.PerformedProtocolCodeSequence) == 2
    earlier, later = archived(clinic, 2)
    assert earlier.StudyInstanceUID == later.StudyInstanceUID and earlier.SeriesNumber != later.SeriesNumber


class Choosy(Archive):
    takes_measurements = False

    def syntaxes_for(self, sop_class):
        is_refused = "Measurements" in uid.UID(sop_class).name and not self.takes_measurements
        return [] if is_refused else super().syntaxes_for(sop_class)


def test_refused_measurements_are_told_retried_found_in_the_store_and_sent_later(tmp_path, page):
    with practice.running(tmp_path, Choosy()) as clinic:
        start(at(page, clinic, "refractor"), JOSE)
        clinic.export("refractor", sent := autorefraction(random.Random(1)), "=line.txt")
        expect(page.get_by_role("table", name="Autorefraction").get_by_role("rowheader")).to_have_count(2)
        page.get_by_role("listitem").filter(has_text="Keratometry").get_by_label("Key object").uncheck()
        tap(page, "Finish")
        page.get_by_text("Not all delivered").wait_for()

        tap(page, "Store")
        page.get_by_label("Name, ID").fill("munoz")
        page.get_by_label("State").select_option(label="Refused")
        tap(page, "Search")
        assert_accessible(page)
        row(page, JOSE).click()
        expect(page.get_by_text("pacs refused these measurements, but has the report")).to_have_count(2)
        clinic.archive.takes_measurements = True
        tap(page, "Retry")
        expect(page.get_by_text("Safely stored in pacs")).to_have_count(3)

        keratometry = page.get_by_role("article", name="Keratometry")
        keratometry.get_by_label("Choose for sending").check()
        page.get_by_label("Send the chosen objects to").select_option("emr")
        tap(page, "Send")
        expect(keratometry).to_contain_text("Sent to emr")
        downloads = []
        for link in (keratometry.get_by_text("Download DICOM"), page.get_by_text("Download original")):
            with page.expect_download() as download:
                link.click()
            downloads.append(download.value)
        assert pydicom.dcmread(downloads[0].path()).SOPInstanceUID in clinic.emr.objects
        assert (downloads[1].suggested_filename, downloads[1].path().read_bytes()) == ("_line.txt", sent)


def test_an_outage_and_an_unreadable_file_are_told_plainly(clinic, page):
    at(page, clinic, "perimeter").get_by_text(ALICE).wait_for()
    clinic.worklist.stop()
    clinic.appliance.site.refresh_worklist("perimeter")
    expect(page.get_by_text("This list is stale: it was fetched")).to_be_visible()
    expect(row(page, ALICE)).to_be_visible()

    clinic.export("perimeter", b"\1\2\x80\0" * 9)
    tap(page, "Look at it")
    expect(page.get_by_text("of no known format")).to_be_visible()
    tap(page, "Dismiss")
    expect(page.get_by_text("The inbox is empty.")).to_be_visible()
    tap(page, "Dismissed")
    page.locator(".row").click()
    tap(page, "Put back in the inbox")
    expect(page.get_by_text("Unreadable")).to_be_visible()
    clinic.appliance.stop()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
