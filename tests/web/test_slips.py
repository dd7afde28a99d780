"""A hurried technician's slips, and an appliance that falters, must not give the wrong patient or eye."""

import dataclasses

from playwright.sync_api import expect

from importer.clinic.actor import APPLIANCE
from importer.workflow import correction, exams, worklists
from tests.practice import ALICE, HER_NAMESAKE, ITEMS, OMAR, SAM, photograph
from tests.waiting import until
from tests.web.browsing import assert_accessible
from tests.web.technician import archived, at, result, row, start, tap


def take_photographs(clinic, page, count):
    for number in range(1, count + 1):
        clinic.export("camera", photograph(number), f"{number}.jpg")
        result(page, number).wait_for()


def stop_the_clock(page):
    """So that two actions are moments apart, however slow the machine."""
    page.evaluate("() => { const now = Date.now(); Date.now = () => now; }")


def test_finish_stops_for_a_switch_that_failed_and_for_a_form_that_was_not_saved(clinic, page):
    start(at(page, clinic, "camera"), SAM)
    take_photographs(clinic, page, 2)
    tap(page, "All right eye")
    page.get_by_text("Make a stereo pair").click()
    page.get_by_label("Left view").select_option(index=1)
    page.route("**/eye?*", lambda route: route.abort(), times=1)
    for number in (1, 2):
        tap(result(page, number), "Left eye")
    expect(result(page, 2).get_by_role("button", name="Left eye")).to_have_attribute("aria-pressed", "true")
    assert page.get_by_label("Left view").evaluate("select => select.selectedIndex") == 1

    tap(page, "Finish")
    expect(page.get_by_role("alert")).to_contain_text("A change was not saved")
    expect(page.get_by_role("alert")).to_contain_text("not paired. Check the page")
    assert clinic.appliance.site.store.exams.open_on("camera")


def test_a_tap_aimed_before_the_list_moved_and_a_scan_on_the_start_page_do_nothing(clinic, page):
    row(at(page, clinic, "perimeter"), HER_NAMESAKE).wait_for()
    page.reload()
    box = row(page, HER_NAMESAKE).bounding_box()
    stop_the_clock(page)
    clinic.export("perimeter", photograph())
    page.get_by_text("is waiting in the inbox").wait_for()
    page.mouse.click(box["x"] + 200, box["y"] + box["height"] / 2)
    expect(page.get_by_role("alert")).to_contain_text("nothing was done")

    page.reload()
    row(page, ALICE).click()
    expect(page.get_by_role("button", name="Start")).to_be_focused()
    page.wait_for_load_state()
    stop_the_clock(page)
    page.evaluate("addEventListener('submit', (event) => { window.started = true; event.preventDefault(); })")
    page.keyboard.type(f"{OMAR}\n")
    assert not page.evaluate("window.started")


def test_a_double_click_on_reject_rejects(clinic, page):
    start(at(page, clinic, "camera"), SAM)
    take_photographs(clinic, page, 1)
    stop_the_clock(page)
    result(page).get_by_role("button", name="Reject").click()
    result(page).get_by_role("button", name="Undo reject").click()
    result(page).get_by_role("button", name="Right eye").click()
    expect(result(page).get_by_role("button", name="Right eye")).to_have_attribute("aria-pressed", "true")
    expect(result(page)).to_contain_text("Will not be sent")


def test_orders_for_either_eye_in_one_exam_give_no_eye_and_a_wrong_eye_can_be_corrected(
    clinic, page, monkeypatch
):
    ordered = next(item for item in ITEMS if item.patient.id == SAM)
    orders = [dataclasses.replace(ordered, eye=eye, step_id=eye) for eye in "RL"]
    monkeypatch.setattr(worklists.worklist, "find", lambda *_: orders)
    until(lambda: len(clinic.api.get("/worklist?instrument=camera")["items"]) == 2)
    at(page, clinic, "camera").locator(".row", has_text="right eye").click()
    page.get_by_label("photographs, left eye").check()
    tap(page, "Start")
    page.get_by_text("Waiting for the instrument").wait_for()
    take_photographs(clinic, page, 1)
    expect(result(page)).to_contain_text("Choose the eye")
    tap(page, "Right eye")
    tap(page, "Finish")

    page.get_by_text("Delivered", exact=True).click()
    tap(page, "Wrong patient or eye?")
    assert_accessible(page)
    page.get_by_label("Left eye").check()
    tap(page, "Correct the eye")
    expect(page.get_by_role("heading", name="Photograph, left eye")).to_be_visible()
    wrong, note, right = archived(clinic, 3)
    assert (wrong.ImageLaterality, note.ConceptNameCodeSequence[0].CodeValue, right.ImageLaterality) == (
        "R",
        "113037",
        "L",
    )


def test_a_correction_to_a_typed_in_patient_shows_both_first(clinic, page):
    exam = clinic.api.start("perimeter", OMAR)
    clinic.export("perimeter", photograph())
    clinic.api.post(f"/exams/{exam['id']}/finish")
    at(page, clinic, f"perimeter/start?correct={exam['id']}")
    page.get_by_label("Family name").fill("Walk-in")
    page.get_by_label("Patient ID").fill("DEMO-77")
    page.keyboard.press("Enter")
    expect(page.locator(".compared section")).to_contain_text([OMAR, "DEMO-77"])
    assert not clinic.appliance.site.exam(exam["id"]).corrected_by
    page.get_by_label("I have checked").check()
    tap(page, "Move the results")
    expect(page.get_by_text("These results were moved here")).to_be_visible()


def test_an_exam_that_is_corrected_in_its_turn_tells_of_that_correction(clinic, page):
    site, first = clinic.appliance.site, clinic.api.start("perimeter", OMAR)
    clinic.export("perimeter", photograph())
    [capture] = clinic.api.with_captures(first)["captures"]
    clinic.api.post(f"/exams/{first['id']}/finish")
    second = correction.correct_eyes(site, APPLIANCE, first["id"], {capture["id"]: "L"})
    correction.correct(site, APPLIANCE, second.id, exams.Choice(items=(ITEMS[0],)))
    at(page, clinic, "perimeter").goto(f"{clinic.appliance.url}/exams/{second.id}")
    assert "These results are not this patient's" in page.locator("#objects").inner_text()


def test_odd_queries_get_words_and_not_a_failure(clinic, page):
    at(page, clinic, "perimeter/query?form=broad&modality=山")
    expect(page.get_by_role("alert").last).to_contain_text("only plain letters")
    assert page.goto(f"{clinic.appliance.url}/instruments/perimeter/start?item=%0A").status == 200
